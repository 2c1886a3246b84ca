"""A PI law whose gains grow with the feed, as the culture's appetite does."""

from dataclasses import dataclass

from fermloop.api import Law, Sample


@dataclass
class RelativePi(Law):
    kp: float = 2.0
    """The feed's relative change for each 1/h of error."""
    ki: float = 400.0

    def track(self, sample: Sample) -> float:
        self.last_error = sample.error
        return sample.output

    def update(self, sample: Sample) -> float:
        change = self.kp * (sample.error - self.last_error) + self.ki * sample.error * sample.dt
        self.last_error = sample.error
        return sample.output + max(sample.output, 0.01) * change
