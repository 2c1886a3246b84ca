"""Feed forward from the estimated biomass, with a PI trim that adapts to the sensor noise."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from fermloop.controller.law import Law, Sample
from fermloop.core.component import Port
from fermloop.core.values import Hours, NonNegative, Positive

_MAX_STEP_FRACTION = 0.6
"""The share of an error that one step may remove. At 2 the loop would oscillate."""
_MAX_GAIN = 4.0
"""Limits the proportional gain, since the glucose lag that it cancels is known only roughly."""
_SATURATED = 0.9
"""The largest fraction of mu_max to aim for, since the glucose needed diverges at 1."""
_MIN_GROWTH_RATE = 0.02
"""1/h. Keeps the trim's gain finite at a setpoint of zero."""
_MAX_TRIM = 2.0
"""Anti-windup for a stopped pump. Three times the feed forward still makes up for a weak one."""


@dataclass
class FeedForwardPi(Law):
    """Growth-rate control by feed forward from the estimated biomass, with a PI trim.

    feed = ((r/y_xs + m)·(1 + trim) + (pulse + P)/y_xs)·x·w/s_f. The pulse moves glucose to
    the Monod level of a new setpoint r. The noise of μ is σ = ``noise``/(x·w). The PI removes
    the part of an error beyond ``band``·σ with the time constant ``response``, and the rest
    with ``response``·(1 + σ/``quiet``). Its zero cancels the glucose lag.
    """

    response: Annotated[Hours, Field(gt=0)] = 0.002
    quiet: Positive = 0.0005
    band: NonNegative = 3.0
    noise: NonNegative = 0.1
    y_xs: Positive = 0.46
    m: NonNegative = 0.0242
    s_f: Positive = 151.0
    mu_max: Positive = 0.737
    k_s: Positive = 0.01
    biomass: str = "estimator.x"
    weight: str = "sensor.weight"

    outputs = (
        Port("feed_forward", "kg/h", "Feed that the setpoint needs, by the nominal constants"),
        Port("trim", "", "Correction, as a share of the feed forward"),
    )

    def __post_init__(self) -> None:
        self.inputs = (self.biomass, self.weight)
        self.feed_forward = self.trim = self.smoothed = self.glucose = 0.0
        self.aligned = False

    def track(self, sample: Sample) -> float:
        x, weight = sample.signals
        self.glucose, self.smoothed = self._glucose_for(sample.setpoint), 0.0
        self.aligned = x > 0 < weight
        if self.aligned:
            scale, need = self._feed_forward(sample)
            excess = self._beyond_noise_band(sample.error, self.noise / (x * weight))
            proportional = self._gain(sample, self.response) * excess
            self.trim = (sample.output / scale - proportional - need) / max(need, _MIN_GROWTH_RATE)
        return sample.output

    def update(self, sample: Sample) -> float:
        x, weight = sample.signals
        if not (self.aligned and x > 0 < weight and sample.dt > 0):
            # Without biomass there is nothing to scale a feed by, so the output holds.
            return self.track(sample)
        scale, need = self._feed_forward(sample)
        # While glucose is on its way to a new level, the trim has nothing to correct.
        level = self._glucose_for(sample.setpoint)
        pending = self._monod(level) - self._monod(self.glucose)
        error, deviation = sample.error - pending, self.noise / (x * weight)
        excess = self._beyond_noise_band(error, deviation)
        slow = self.response * (1 + deviation / self.quiet)
        self.smoothed += _step_fraction(sample.dt, slow / 8) * (error - excess - self.smoothed)
        proportional = (
            self._gain(sample, self.response) * excess + self._gain(sample, slow) * self.smoothed
        )
        base = max(need, _MIN_GROWTH_RATE)
        output = scale * (need + base * self.trim + proportional)
        wanted = _step_fraction(sample.dt, self.response) * excess
        wanted += _step_fraction(sample.dt, slow) * (error - excess)
        wanted = min(wanted, base * max(_MAX_TRIM - self.trim, 0.0))
        change = sample.room(scale * wanted, output)
        self.trim += change / (scale * base)
        output += change

        ratio = sample.dt / self._lag(x, self.glucose, level)
        pulse = scale * pending * _decay(ratio) / (1 - _decay(ratio))
        given = sample.room(pulse, output)
        unapplied = 1 - given / pulse if pulse else 0.0
        self.glucose = level + (self.glucose - level) * _decay(ratio) * unapplied
        return output + given

    def report(self) -> Sequence[float]:
        return self.feed_forward, self.trim

    def _feed_forward(self, sample: Sample) -> tuple[float, float]:
        """The feed for each 1/h of growth, and the growth that setpoint and maintenance cost."""
        x, weight = sample.signals
        scale = x * weight / (self.y_xs * self.s_f)
        need = max(sample.setpoint, 0.0) + self.m * self.y_xs
        self.feed_forward = scale * need
        return scale, need

    def _beyond_noise_band(self, error: float, deviation: float) -> float:
        return math.copysign(max(abs(error) - self.band * deviation, 0.0), error)

    def _gain(self, sample: Sample, response: float) -> float:
        """The proportional gain that goes with a closed loop of this time constant."""
        level = self._glucose_for(sample.setpoint)
        lag = self._lag(sample.signals[0], level, level)
        if sample.dt == 0:
            return min(lag / response, _MAX_GAIN)
        decay = _decay(sample.dt / lag)
        return min(_step_fraction(sample.dt, response) * decay / (1 - decay), _MAX_GAIN)

    def _lag(self, x: float, start: float, end: float) -> float:
        """The time constant of glucose between two levels, from the chord of Monod's curve."""
        slope = self.mu_max * self.k_s / ((self.k_s + start) * (self.k_s + end))
        return self.y_xs / (slope * x)

    def _glucose_for(self, mu: float) -> float:
        mu = min(max(mu, 0.0), _SATURATED * self.mu_max)
        return self.k_s * mu / (self.mu_max - mu)

    def _monod(self, glucose: float) -> float:
        return self.mu_max * glucose / (self.k_s + glucose)


def _decay(ratio: float) -> float:
    """The fraction of a difference that remains after this many time constants. Below 1."""
    return math.exp(-max(ratio, 1e-9))


def _step_fraction(dt: float, time_constant: float) -> float:
    return min(1 - _decay(dt / time_constant), _MAX_STEP_FRACTION)


KIND = FeedForwardPi
