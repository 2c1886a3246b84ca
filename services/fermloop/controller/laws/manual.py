"""No feedback: the output follows a profile."""

from dataclasses import dataclass

from fermloop.controller.law import Law, Sample
from fermloop.core.component import State
from fermloop.core.errors import under
from fermloop.core.ticks import HOUR
from fermloop.core.values import Plain
from fermloop.scenario.profile import parse_profile


@dataclass
class Manual(Law):
    """An open-loop profile. Without one, the output stays where it is."""

    profile: Plain = None

    feedback = False
    several_outputs = True

    def __post_init__(self) -> None:
        with under("profile"):
            self._profile = None if self.profile is None else parse_profile(self.profile)
        self.inputs = self._profile.inputs if self._profile else ()

    def update(self, sample: Sample) -> float:
        hours = sample.signals[0] if self.inputs else sample.time
        return self._profile.at(round(hours * HOUR)) if self._profile else sample.output

    track = update

    def external_reset(self, sample: Sample, share: float) -> None:
        """Without an integral, nothing can wind up."""

    def save(self) -> State:
        return {}


KIND = Manual
