"""The estimator of Galvanauskas, Simutis and Vaitkus 2019, equations 23 and 24."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from fermloop.core.component import Port
from fermloop.core.values import NonNegative, Positive
from fermloop.estimator.estimator import Estimator

_LONGEST_STEP = 20 / 3600
"""Hours. The equations are an Euler step, so a longer gap is crossed in parts."""


@dataclass
class OxygenUptake(Estimator):
    """Growth rate and biomass from oxygen uptake and broth weight.

    μ = (OUR/w − m_ox·x)/(y_ox·x), and x grows at μ while feed dilutes it. OUR is in g/h,
    w in kg, and ``x0``, the biomass at the start, in g/kg. ``withdrawn`` names a signal with the
    broth drawn off so far in kg, which lowers the weight but concentrates nothing.
    """

    x0: Positive
    y_ox: Positive = 0.7
    m_ox: NonNegative = 0.05
    our: str = "sensor.our"
    weight: str = "sensor.weight"
    withdrawn: str | None = None

    outputs = (Port("mu", "1/h", "Specific growth rate"), Port("x", "g/kg", "Biomass"))

    def __post_init__(self) -> None:
        self.inputs = (self.our, self.weight, *([self.withdrawn] if self.withdrawn else []))
        self.x = self.x0
        self.last: list[float] = []

    def update(self, time: float, signals: Sequence[float]) -> Sequence[float]:
        our, weight = signals[0], signals[1]
        filled = weight + signals[2] if self.withdrawn else weight
        if not weight > 0 or our != our or filled != filled:
            return math.nan, math.nan
        then, our_then, weight_then, filled_then = self.last or (time, our, weight, filled)
        self.last = [time, our, weight, filled]
        dt, fed = time - then, filled - filled_then
        if dt > _LONGEST_STEP:
            parts = math.ceil(dt / _LONGEST_STEP)
            dt, fed = dt / parts, fed / parts
            our_rise, rise = (our - our_then) / parts, (weight - weight_then) / parts
            for part in range(1, parts):
                self._grow(dt, our_then + part * our_rise, weight_then + part * rise, fed)
        return self._grow(dt, our, weight, fed), self.x

    def _grow(self, dt: float, our: float, weight: float, fed: float) -> float:
        x = self.x
        mu = (our / weight - self.m_ox * x) / (self.y_ox * x)
        self.x = x + dt * mu * x - fed * x / weight
        return mu


KIND = OxygenUptake
