"""What a control law is given, and what it must do."""

from collections.abc import Sequence
from dataclasses import dataclass

from fermloop.core.algorithm import Algorithm, Kinds


@dataclass(slots=True)
class Sample:
    """The loop at one instant. Times are in hours, and every number is good."""

    time: float = 0.0
    dt: float = 0.0
    """The time since the last sample."""
    setpoint: float = 0.0
    measurement: float = 0.0
    error: float = 0.0
    """Setpoint less measurement."""
    output: float = 0.0
    """The output in force."""
    low: float = 0.0
    high: float = 0.0
    """What the output can reach in this step, within its limits and its rate limit."""
    signals: Sequence[float] = ()
    """The values of the law's ``inputs``."""

    def room(self, change: float, output: float) -> float:
        """As much of ``change`` as does not push ``output`` into a limit: the anti-windup."""
        if self.low <= output + change <= self.high:
            return change
        if change > 0:
            return min(change, max(self.high - output, 0.0))
        return max(change, min(self.low - output, 0.0))


class Law(Algorithm):
    """A control law. The controller around it applies limits, modes and bad-data handling."""

    feedback = True
    """False for a law that reads neither setpoint nor measurement."""

    def update(self, sample: Sample) -> float:
        """The next output."""
        raise NotImplementedError(f"{type(self).__name__} has no update method")

    def track(self, sample: Sample) -> float:
        """Align the state so that control goes on from ``sample.output``, and return that.

        Called in place of ``update`` at the start, in manual, and on the first step after
        manual, bad data or new parameters.
        """
        return sample.output

    def report(self) -> Sequence[float]:
        """The values of the law's ``outputs``."""
        return ()


LAWS = Kinds(Law, "fermloop.controller.laws", "fermloop.laws")
