"""An extended Kalman filter that learns the oxygen yield from late offline samples."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from fermloop.core.component import Port
from fermloop.core.values import Hours, NonNegative, Positive
from fermloop.estimator.estimator import Estimator

_FilterState = list[float]
"""Time, weight, the states b, o and c, and their covariances bb, bo, bc, oo, oc and cc.

b is the biomass in g, o the oxygen uptake in g/h, and c = 1/y_ox. Both measurements are linear
in these, so noise in OUR is not mistaken for a change of yield, as it would with μ as a state.
"""

_OUTLIER = 3.0
"""Standard deviations. A sample further off than this counts for less."""
_TIME_TOLERANCE = 1e-9


@dataclass
class ExtendedKalman(Estimator):
    """Growth rate, biomass and oxygen yield with their uncertainty, using offline samples.

    d(x·w)/dt = μ·x·w and OUR = (y_ox·μ + m_ox)·x·w. μ, the biomass and the yield are random
    walks, with their ``_drift`` as the deviation after one hour. A result on ``sample`` describes
    the broth ``delay`` ago: it corrects the filter's state of then, and later readings are redone.
    ``withdrawn`` names a signal with the broth drawn off so far in kg.
    """

    x0: Positive
    y_ox: Positive = 0.7
    m_ox: NonNegative = 0.05
    delay: Annotated[Hours, Field(ge=0)] = 0.0
    our_variance: Positive = 0.005
    sample_error: Positive = 0.05
    x0_error: NonNegative = 0.05
    y_ox_error: NonNegative = 0.1
    mu_drift: Positive = 0.5
    x_drift: NonNegative = 0.005
    y_ox_drift: NonNegative = 0.005
    our: str = "sensor.our"
    weight: str = "sensor.weight"
    sample: str = "sensor.biomass"
    withdrawn: str | None = None

    outputs = (
        Port("mu", "1/h", "Specific growth rate"),
        Port("x", "g/kg", "Biomass"),
        Port("y_ox", "g/g", "Oxygen used for growth"),
        Port("mu_sd", "1/h", "Standard deviation of mu"),
        Port("x_sd", "g/kg", "Standard deviation of x"),
        Port("y_ox_sd", "g/g", "Standard deviation of y_ox"),
    )

    def __post_init__(self) -> None:
        self.inputs = (self.our, self.weight, self.sample, *filter(None, [self.withdrawn]))
        self.now: _FilterState = []
        self.then: _FilterState = []
        self.since: list[list[float]] = []
        self.shown: float | None = None
        self.gone = 0.0

    def update(self, time: float, signals: Sequence[float]) -> Sequence[float]:
        our, weight, sample = signals[:3]
        gone = signals[3] if self.withdrawn else 0.0
        good = weight > 0 and math.isfinite(our + gone)
        if good and not self.now:
            self.now = self.then = self._initial_state(time, our, weight)
        elif good:
            # A reset of the counter does not return broth to the vessel.
            kept = weight / (weight + max(gone - self.gone, 0.0))
            self.now = self._update_with_our(self.now, time, our, weight, kept)
            self.since.append([time, our, weight, kept])
        if good:
            self.gone = gone
        drawn = time - self.delay
        while self.since and self.since[0][0] <= drawn + _TIME_TOLERANCE:
            self.then = self._update_with_our(self.then, *self.since.pop(0))
        # A tag holds its last result, so only a changed value is a new sample.
        if self.now and sample > 0 and sample != self.shown:
            self.now = self.then = self._update_with_sample(self._predict(self.then, drawn), sample)
            for reading in self.since:
                self.now = self._update_with_our(self.now, *reading)
        if self.now and sample > 0:
            self.shown = sample
        return self._estimates(self.now) if good else [math.nan] * len(self.outputs)

    def _initial_state(self, time: float, our: float, weight: float) -> _FilterState:
        b, c = self.x0 * weight, 1 / self.y_ox
        bb, cc = (self.x0_error * b) ** 2, (self.y_ox_error * c) ** 2
        return [time, weight, b, our, c, bb, 0.0, 0.0, self.our_variance, 0.0, cc]

    def _predict(self, state: _FilterState, time: float) -> _FilterState:
        """One trapezoidal step, which also bridges a gap once the next reading is in."""
        before, weight, b, o, c, bb, bo, bc, oo, oc, cc = state
        if (dt := time - before) <= 0:
            return state
        growth = o - self.m_ox * b
        rise = o * max(c * growth / b, 0.0) * dt
        span = dt / (1 + c * self.m_ox * dt / 2)
        gained = span * (growth + rise / 2)
        # The Jacobian's first row. The others are those of the identity.
        fb, fo, fc = 1 - c * self.m_ox * span, c * span, gained
        rb, ro, rc = (
            fb * bb + fo * bo + fc * bc,
            fb * bo + fo * oo + fc * oc,
            fb * bc + fo * oc + fc * cc,
        )
        process_noise = (self.mu_drift * b / c) ** 2 * dt
        bb = (
            fb * rb + fo * ro + fc * rc + process_noise * fo * fo / 3 + (self.x_drift * b) ** 2 * dt
        )
        bo, oo, cc = (
            ro + process_noise * fo / 2,
            oo + process_noise,
            cc + (self.y_ox_drift * c) ** 2 * dt,
        )
        return [time, weight, _positive(b, c * gained), o + rise, c, bb, bo, rc, oo, oc, cc]

    def _update_with_our(
        self, state: _FilterState, time: float, our: float, weight: float, kept: float
    ) -> _FilterState:
        state = self._predict(state, time)
        if kept < 1:
            state = _after_withdrawal(state, kept)
        _, _, _, o, _, _, bo, _, oo, oc, _ = state
        return [time, weight, *_correct(state, (bo, oo, oc), our - o, oo + self.our_variance)]

    def _update_with_sample(self, state: _FilterState, sample: float) -> _FilterState:
        time, weight, b, _, _, bb, bo, bc, *_ = state
        innovation, variance = sample * weight - b, bb + (self.sample_error * b) ** 2
        variance = max(variance, (innovation / _OUTLIER) ** 2)
        return [time, weight, *_correct(state, (bb, bo, bc), innovation, variance)]

    def _estimates(self, state: _FilterState) -> list[float]:
        _, weight, b, o, c, bb, bo, bc, oo, oc, cc = state
        db, do, dc = -c * o / (b * b), c / b, o / b - self.m_ox
        squares = db * db * bb + do * do * oo + dc * dc * cc
        variances = (
            squares + 2 * (db * do * bo + db * dc * bc + do * dc * oc),
            bb / weight**2,
            cc / c**4,
        )
        return [c * dc, b / weight, 1 / c, *(math.sqrt(max(v, 0.0)) for v in variances)]


def _correct(
    state: _FilterState, column: tuple[float, float, float], innovation: float, variance: float
) -> list[float]:
    """States and covariances after a measurement of the state whose covariances are ``column``."""
    _, _, b, o, c, bb, bo, bc, oo, oc, cc = state
    pb, po, pc = column
    kb, ko, kc = pb / variance, po / variance, pc / variance
    return [
        *(_positive(b, kb * innovation), o + ko * innovation, _positive(c, kc * innovation)),
        *(bb - kb * pb, bo - kb * po, bc - kb * pc, oo - ko * po, oc - ko * pc, cc - kc * pc),
    ]


def _after_withdrawal(state: _FilterState, kept: float) -> _FilterState:
    """Broth that leaves takes its share of the biomass and of the oxygen uptake along."""
    time, weight, b, o, c, bb, bo, bc, oo, oc, cc = state
    both = kept * kept
    covariances = (both * bb, both * bo, kept * bc, both * oo, kept * oc, cc)
    return [time, weight, kept * b, kept * o, c, *covariances]


def _positive(value: float, change: float) -> float:
    """Biomass and yield are divisors, so an outlier may at most halve them."""
    return max(value + change, value / 2, 1e-12)


KIND = ExtendedKalman
