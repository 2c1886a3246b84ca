"""A transfer function by least squares on the simulated output.

The numerator and the offset enter linearly and are solved for, so only the denominator and the
delay are searched. Each order starts from the best fits of the two orders below it.
"""

from math import comb
from typing import NamedTuple

import numpy as np

from fermloop.identification.response import Array, InputSteps, responses

_SEARCH_ROWS = 400


class LinearFit(NamedTuple):
    """A transfer function with a delay and an offset. Coefficients go from the highest power."""

    numerator: Array
    denominator: Array
    delay: float
    offset: float

    def output(self, jumps: InputSteps, times: Array) -> Array:
        columns = responses(self.denominator, jumps, times - self.delay)
        return self.offset + columns[:, : len(self.numerator)] @ self.numerator[::-1]


class _Candidate(NamedTuple):
    cost: float
    denominator: Array
    delay: float


def fit_transfer_function(
    times: Array,
    jumps: InputSteps,
    outputs: Array,
    *,
    order: int,
    zeros: int,
    delay: bool,
) -> LinearFit:
    """The process is at rest before the input's first change. The input is held between rows."""
    start, span = jumps.times[0], times[-1] - jumps.times[0]
    scale = float(np.ptp(outputs))
    full = _ScaledProblem(
        (times - start) / span,
        InputSteps((jumps.times - start) / span, jumps.sizes),
        (outputs - outputs[0]) / scale,
        delay,
    )
    quick = full.thinned()
    best = [_Candidate(np.inf, np.ones(1), 0.0)]
    for size in range(1, order + 1):
        count = min(zeros, size - 1)
        starts = sorted(
            (quick.evaluate(denominator, lag, count) for denominator, lag in quick.starts(best)),
            key=lambda found: found.cost,
        )
        rough = [quick.refine(found, count, 15) for found in starts[: 4 + 2 * size]]
        rough.sort(key=lambda found: found.cost)
        refined = (quick.refine(found, count, 80) for found in rough[:3])
        best.append(min(refined, key=lambda found: found.cost))
    found = full.refine(best[-1], zeros, 100)
    linear = full.solve(found.denominator, found.delay, zeros)[0] * scale
    return LinearFit(
        (linear[1:] / span ** (order - np.arange(zeros + 1)))[::-1],
        found.denominator / span ** np.arange(order + 1),
        float(found.delay * span),
        float(linear[0] + outputs[0]),
    )


class _ScaledProblem:
    """The fit in scaled time, with the first input change at 0 and the last row at 1."""

    def __init__(self, times: Array, jumps: InputSteps, outputs: Array, delay: bool) -> None:
        self._times, self._jumps, self._outputs, self._delay = times, jumps, outputs, delay
        steps = np.diff(times)
        self._fastest = min(1e5, 1 / float(np.quantile(steps[steps > 0], 0.05)))

    def thinned(self) -> "_ScaledProblem":
        """The problem on fewer rows, denser after the first change, to compare starts quickly."""
        first, count = int(np.searchsorted(self._times, 0)), len(self._times)
        even = np.linspace(0, count - 1, _SEARCH_ROWS)
        early = first - 1 + np.geomspace(1, count - first, _SEARCH_ROWS // 4)
        rows = np.unique(np.concatenate([even, early]).round().astype(int))
        jumps = self._jumps
        if len(jumps.times) > _SEARCH_ROWS:
            # A noisy input: keep its large changes, and its mean in between.
            large = np.argsort(-np.abs(jumps.sizes))[: _SEARCH_ROWS // 2]
            spread = np.linspace(0, len(jumps.times) - 1, _SEARCH_ROWS // 4).astype(int)
            kept = np.union1d(large, spread)
            means = np.add.reduceat(np.cumsum(jumps.sizes), kept)
            means /= np.diff(kept, append=len(jumps.times))
            jumps = InputSteps(jumps.times[kept], np.diff(means, prepend=0))
        return _ScaledProblem(self._times[rows], jumps, self._outputs[rows], self._delay)

    def starts(self, best: list[_Candidate]) -> list[tuple[Array, float]]:
        """Denominators and delays to try: the best lower orders, with poles added."""
        speeds = np.geomspace(1, max(self._fastest, 10), 7)
        grown = [np.convolve(best[-1].denominator, [1, s]) for s in (-2, *speeds)]
        if len(best) > 1:
            pairs = [[1, 2 * z * s, s * s] for s in np.geomspace(3, 100, 7) for z in (0.2, 0.8)]
            grown += [np.convolve(best[-2].denominator, pair) for pair in pairs]
        lags = [0.0]
        if self._delay and len(best) == 1:
            lags += np.geomspace(0.002, 0.7, 16).tolist()
        elif self._delay:
            lags += [share * best[-1].delay for share in (0.5, 0.8, 1)] + [best[1].delay]
        return [(denominator, lag) for denominator in grown for lag in dict.fromkeys(lags)]

    def solve(self, denominator: Array, delay: float, zeros: int) -> tuple[Array, Array]:
        """The offset and the numerator from s⁰ up, and the residuals."""
        with np.errstate(all="ignore"):
            columns = responses(denominator, self._jumps, self._times - delay)[:, : zeros + 1]
            basis = np.column_stack([np.ones(len(columns)), columns])
            sizes = np.abs(basis).max(axis=0)
        if not np.all((sizes > 0) & (sizes < 1e100)):
            return np.zeros(zeros + 2), self._outputs + 10
        weights = np.linalg.lstsq(basis / sizes, self._outputs)[0] / sizes
        return weights, self._outputs - basis @ weights

    def evaluate(self, denominator: Array, delay: float, zeros: int) -> _Candidate:
        residuals = self.solve(denominator, delay, zeros)[1]
        return _Candidate(float(residuals @ residuals), denominator, delay)

    def refine(self, start: _Candidate, zeros: int, rounds: int) -> _Candidate:
        from scipy.optimize import least_squares

        order = len(start.denominator) - 1

        # asinh spans decades as a logarithm does, yet passes through an integrator.
        def unpack(point: Array) -> tuple[Array, float]:
            return np.r_[1, np.sinh(point[:order])], point[order] / 20 if self._delay else 0.0

        # A pole far beyond the sampling rate is no better than one at this limit.
        limit = [comb(order, k) * (20 * self._fastest) ** k for k in range(1, order + 1)]
        high = np.r_[np.arcsinh(limit), [0.9 * 20] * self._delay]
        low = np.r_[-high[:order], [0.0] * self._delay]
        point = np.r_[np.arcsinh(start.denominator[1:]), [start.delay * 20] * self._delay]
        result = least_squares(
            lambda point: self.solve(*unpack(point), zeros)[1],
            np.clip(point, low + 1e-3, high - 1e-3),
            bounds=(low, high),
            max_nfev=rounds,
            gtol=1e-14,
            ftol=1e-10,
        )
        return _Candidate(2 * result.cost, *unpack(result.x))
