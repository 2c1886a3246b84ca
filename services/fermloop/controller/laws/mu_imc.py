"""Internal model control of the growth rate, for an oxygen uptake that is measured late."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from fermloop.controller.law import Law, Sample
from fermloop.core.component import Port
from fermloop.core.values import Hours, NonNegative, Positive

_MIN_GAIN, _MAX_GAIN = 0.7, 1.4
"""The yields that are believable, over the nominal one. The bounds are also the anti-windup."""
_MAX_INNOVATION = 0.1
"""Limits what one sample does to the gain, so that a pump's short fault leaves little overshoot."""
_SIGNAL_TO_NOISE = 15.0
"""The ratio at which the gain adapts at half its speed."""
_SATURATED = 0.9
"""The largest fraction of mu_max to aim for, since the glucose needed diverges at 1."""
_GLUCOSE_TIME = 20 / 3600
"""Hours in which the feed moves the model's glucose to a new level."""
_LONGEST_PERIOD = 0.25
"""Hours. A longer wait for a sample is an outage, and the next sample does not stand for it."""
_CUT = 0.15
"""How far the cap puts the feed below the measured uptake, and later lets it rise above it."""
_TOLERANCE = 0.05
"""An uptake this close to the expected one, as a fraction, has followed the feed."""
_RESTART_RATE = 0.03
"""1/h. What the rising cap allows on top, so that feeding restarts from an uptake of zero."""
_LONGEST_CUT = 1.0
"""Hours after which a cut ends as soon as OUR has accounted for the surplus."""
_TRUST_TIME = 0.5
"""Hours for which a higher yield must last before the glucose balance relies on it."""


@dataclass
class GrowthRateImc(Law):
    """Growth-rate control through a slow off-gas analyser, with the feed capped by uptake.

    A model of the glucose balance runs on the applied feed, and the output is the feed that
    this model needs. Its uptake passes through the analyser's ``lag`` and ``delay``. Each new
    sample of OUR is compared with that, and corrects one gain with the time constant
    ``response``. Once more than ``max_surplus`` of glucose is fed and not accounted for by OUR,
    the feed is cut below the uptake until OUR falls, which shows that the surplus is gone.
    """

    lag: Annotated[Hours, Field(ge=0)] = 1 / 60
    delay: Annotated[Hours, Field(ge=0)] = 1 / 60
    response: Annotated[Hours, Field(gt=0)] = 0.2
    noise: NonNegative = 0.07
    max_surplus: Positive = 1.0
    y_xs: Positive = 0.46
    m: NonNegative = 0.0242
    y_ox: Positive = 0.7
    m_ox: NonNegative = 0.05
    s_f: Positive = 151.0
    mu_max: Positive = 0.737
    k_s: Positive = 0.01
    our: str = "sensor.our"
    biomass: str = "estimator.x"
    weight: str = "sensor.weight"

    outputs = (
        Port("target", "1/h", "Growth rate that the feed aims for: the setpoint, unless capped"),
        Port("gain", "", "Effect of the feed, over what the nominal constants predict"),
        Port("surplus", "g/kg", "Glucose that was fed and that OUR does not account for"),
    )

    def __post_init__(self) -> None:
        self.inputs = (self.our, f"{self.our}.age", self.biomass, self.weight)
        self.time: float | None = None
        self.age = self.period = self.target = self.surplus = self.glucose = 0.0
        self.gain = self.trusted_gain = 1.0
        # The mean growth rate over the time by which the biomass estimate is behind.
        self.recent_mu = 0.0
        # In g/h. An estimator starts from the present biomass, but then adds the growth that
        # the analyser shows from before the start.
        self.first_growth = 0.0
        # Rows of time, specific uptake and uptake/gain, both behind the analyser's lag.
        self.history: list[list[float]] = []
        # The highest specific uptake measured since the surplus was last shown to be gone.
        self.peak = 0.0
        self.followed_since: float | None = None
        self.cap: float | None = None
        self.cut_at: float | None = None

    def track(self, sample: Sample) -> float:
        # A cut shows nothing unless it is applied throughout.
        self.cut_at = self.followed_since = None
        self._observe(sample, in_control=False)
        return sample.output

    def update(self, sample: Sample) -> float:
        x = self._observe(sample, in_control=True)
        if x is None:
            return sample.output
        level = self._glucose_for(self.target)
        refill = (level - self.glucose) / max(_GLUCOSE_TIME, 2 * sample.dt)
        weight = sample.signals[3]
        return (self._uptake(self.target) * x + refill) * weight / (self.gain * self.s_f)

    def external_reset(self, sample: Sample, share: float) -> None:
        """The model runs on the applied feed, so nothing can wind up."""

    def report(self) -> Sequence[float]:
        return self.target, self.gain, self.surplus

    def _observe(self, sample: Sample, in_control: bool) -> float | None:
        """Advance the model, and correct it by a new sample. Returns the present biomass."""
        _, age, x, weight = sample.signals
        if not x > 0 < weight:
            return None
        supply = self.gain * max(sample.applied, 0.0) * self.s_f / weight
        if self.time is None:
            self._start(sample.time, supply / x, x * weight)
            elapsed = 0.0
        else:
            # This is longer than sample.dt after bad data, during which a law is not called.
            elapsed = sample.time - self.time
        behind = self.lag + self.delay + self.period / 2
        x = max(x - self.first_growth * behind / weight, x / 2)
        present = x * (1 + self.recent_mu * behind)
        if elapsed > 0:
            self._advance(sample.time, elapsed, supply, present, behind)
            if age < self.age + elapsed / 2:
                self.period = min(max(self.age + sample.dt - age, sample.dt), _LONGEST_PERIOD)
                # The estimator has integrated held samples, so it trails even a new one.
                sampled = x * (1 + self.recent_mu * (self.period / 2 - age))
                self._correct(sample, max(sampled, x / 2), in_control)
        self.time, self.age = sample.time, age
        self.target = min(max(sample.setpoint, 0.0), _SATURATED * self.mu_max)
        if self.cap is not None:
            if self.cap >= self.target and self.cut_at is None:
                self.cap = None
            else:
                self.target = min(self.target, self.cap)
        return present

    def _start(self, time: float, specific_supply: float, biomass: float) -> None:
        """Take the culture to be at rest on the feed in force."""
        self.glucose = self._glucose_for((specific_supply - self.m) * self.y_xs)
        self.recent_mu = self._monod(self.glucose)
        if time == 0:
            self.first_growth = self.recent_mu * biomass
        uptake = self._uptake(self.recent_mu)
        self.history = [[time, uptake, uptake]]

    def _advance(self, time: float, dt: float, supply: float, x: float, behind: float) -> None:
        # Glucose settles within seconds at high biomass. A backward Euler step is stable for
        # any dt, and is a quadratic in the new level.
        available = max(self.glucose + dt * (supply - self.m * x), 0.0)
        half = (available - self.k_s - dt * self.mu_max * x / self.y_xs) / 2
        self.glucose = half + math.sqrt(half * half + available * self.k_s)
        mu = self._monod(self.glucose)
        self.recent_mu += _share(dt, behind) * (mu - self.recent_mu)
        uptake, share = self._uptake(mu), _share(dt, self.lag)
        _, lagged, nominal = self.history[-1]
        lagged += share * (uptake - lagged)
        nominal += share * (uptake / self.gain - nominal)
        self.history.append([time, lagged, nominal])
        while self.history[1][0] < time - dt - self.delay:
            del self.history[0]

    def _correct(self, sample: Sample, x: float, in_control: bool) -> None:
        """Compare a new OUR, drawn at the biomass ``x``, with what the analyser should show."""
        our, age, _, weight = sample.signals
        time = sample.time - age
        _, expected, nominal = min(self.history, key=lambda row: abs(row[0] - time + self.delay))
        mu = (our / (x * weight) - self.m_ox) / self.y_ox
        measured = self._uptake(mu)
        self.surplus += (self.trusted_gain * nominal - measured) * x * self.period
        self.surplus = max(self.surplus, 0.0)
        # Only the OUR that the feed causes tells of the yield. A batch phase tells nothing.
        signal = (expected - self.m) * self.y_xs * self.y_ox * x * weight
        if signal <= 1e-9:
            seen, confidence = self.gain, 0.0
        else:
            seen = min(max(measured / nominal, _MIN_GAIN), _MAX_GAIN)
            confidence = 1 / (1 + (_SIGNAL_TO_NOISE * self.noise / signal) ** 2)
        if self.cut_at is None:
            change = min(max(seen - self.gain, -_MAX_INNOVATION), _MAX_INNOVATION)
            self.gain += confidence * _share(self.period, self.response) * change
        if self.surplus == 0:
            rise = (self.gain if self.cut_at is None else seen) - self.trusted_gain
            self.trusted_gain += confidence * _share(self.period, _TRUST_TIME) * max(rise, 0.0)
        self.peak = max(self.peak, measured)
        if not in_control:
            return
        if self.cut_at is not None:
            self._continue_cut(time, mu, self.trusted_gain * nominal, time - self.cut_at)
        elif self.surplus > self.max_surplus:
            self._cut(time, mu)
        elif self.cap is not None:
            self.cap = max(self.cap, (1 + _CUT) * max(mu, 0.0) + _RESTART_RATE)
        else:
            # A lower setpoint that OUR follows shows what a cut would, and spares one.
            lowered = not sample.overridden and expected < (1 - _CUT) * self.peak
            followed = lowered and abs(measured - expected) < _TOLERANCE * expected
            self._clear_surplus_if(followed, time, self.gain / self.trusted_gain)

    def _cut(self, time: float, mu: float) -> None:
        self.cap = max(mu - _CUT * (mu + _RESTART_RATE), 0.0)
        self.cut_at, self.followed_since, self.gain = time, None, self.trusted_gain

    def _continue_cut(self, time: float, mu: float, explained: float, lasted: float) -> None:
        """End the cut once the uptake is no more than what the feed has ``explained``."""
        # Near zero growth a ratio of uptakes is mostly noise, which the offset damps.
        offset = _RESTART_RATE / self.y_xs
        ratio = (self._uptake(mu) + offset) / (explained + offset)
        if lasted < self.delay + self._settling_time():
            return
        if ratio < 1 - 2 * _CUT and self.cap:
            # No yield explains this, so the uptake is still falling.
            self._cut(time, mu)
            return
        drained = self.surplus == 0 and lasted > _LONGEST_CUT
        followed = ratio <= 1 + _TOLERANCE or mu < _RESTART_RATE
        self._clear_surplus_if(followed or drained, time, ratio)
        self.gain = self.trusted_gain

    def _clear_surplus_if(self, followed: bool, time: float, ratio: float) -> None:
        """No glucose is left when OUR has ``followed`` the feed down for several samples."""
        if not followed:
            self.followed_since = None
        elif self.followed_since is None:
            self.followed_since = time
        elif time - self.followed_since >= self._settling_time():
            # What OUR still lacks is put down to the yield, but at most a tenth at a time.
            self.trusted_gain = max(self.trusted_gain * min(max(ratio, 0.9), 1.0), _MIN_GAIN)
            self.cut_at = self.followed_since = None
            self.surplus = self.peak = 0.0

    def _settling_time(self) -> float:
        return 2 * self.lag + 3 * _GLUCOSE_TIME

    def _uptake(self, mu: float) -> float:
        return mu / self.y_xs + self.m

    def _glucose_for(self, mu: float) -> float:
        mu = min(max(mu, 0.0), _SATURATED * self.mu_max)
        return self.k_s * mu / (self.mu_max - mu)

    def _monod(self, glucose: float) -> float:
        return self.mu_max * glucose / (self.k_s + glucose)


def _share(dt: float, time_constant: float) -> float:
    """The fraction of a difference that a first-order lag removes in ``dt``."""
    return -math.expm1(-dt / time_constant) if time_constant > 0 else 1.0


KIND = GrowthRateImc
