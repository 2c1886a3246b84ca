"""The gain-scheduled PI of Galvanauskas, Simutis and Vaitkus 2019, equations 21 and 22."""

from collections.abc import Sequence
from dataclasses import dataclass

from fermloop.controller.law import Law, Sample
from fermloop.core.component import Port
from fermloop.core.values import Positive


@dataclass
class GainScheduledPi(Law):
    """PI for the growth rate, scheduled on oxygen uptake and broth weight.

    Kc = κ0·w and τi = κ1/(OUR/w + κ2), with OUR in g/h, w in kg and τi in h.
    """

    kappa0: Positive = 0.14
    kappa1: Positive = 0.008
    kappa2: Positive = 0.8
    our: str = "sensor.our"
    weight: str = "sensor.weight"

    outputs = (Port("kc", "kg", "Proportional gain"), Port("ti", "h", "Integral time"))

    def __post_init__(self) -> None:
        self.inputs = (self.our, self.weight)
        self.integral = self.kc = self.ti = 0.0

    def track(self, sample: Sample) -> float:
        self._schedule(*sample.signals)
        self.integral = sample.output - self.kc * sample.error
        return sample.output

    def update(self, sample: Sample) -> float:
        self._schedule(*sample.signals)
        proportional = self.kc * sample.error
        output = proportional + self.integral
        if sample.overridden:
            return output  # the external reset has moved the integral
        # The gain stays inside the integral, so that a change of gain makes no bump.
        change = proportional / self.ti * sample.dt
        if sample.room(change, output) == change:
            self.integral += change
        return output + change

    def external_reset(self, sample: Sample, share: float) -> None:
        self.integral += share * (sample.applied - self.integral)

    def external_reset_time(self) -> float | None:
        return self.ti

    def report(self) -> Sequence[float]:
        return self.kc, self.ti

    def _schedule(self, our: float, weight: float) -> None:
        # Noise or a fault can make either negative, which would turn the loop's sign.
        self.kc = self.kappa0 * weight if weight > 0 else 0.0
        self.ti = self.kappa1 / ((our / weight if our > 0 < weight else 0.0) + self.kappa2)


KIND = GainScheduledPi
