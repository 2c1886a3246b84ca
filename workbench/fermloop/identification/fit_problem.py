"""The weighted error between a model and all measurements, and the searches that minimise it."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fermloop.core.errors import InputError, RunError
from fermloop.identification import uncertainty
from fermloop.identification.experiment import TimeSeries
from fermloop.identification.response import Array
from fermloop.identification.uncertainty import Estimate, Unknown
from fermloop.identification.unknowns import UnitCube


class Noise(NamedTuple):
    """A signal's standard deviation: in its unit, or as a share of its value."""

    size: float
    relative: bool


class FitProblem:
    """A parameter estimation problem. ``model`` returns the values of all ``traces``, joined."""

    def __init__(
        self,
        model: Callable[[Array], Array],
        traces: Sequence[tuple[str, TimeSeries]],
        unknowns: Sequence[Unknown],
        noise: Mapping[str, Noise],
    ) -> None:
        self._model, self._unknowns, self._noise = model, unknowns, noise
        self.start = np.array([unknown.start for unknown in unknowns])
        self.evaluations = 0
        self.warnings: list[str] = []
        self._measured = np.concatenate([trace.values for _, trace in traces])
        names = np.concatenate([[name] * len(trace.values) for name, trace in traces])
        self._rows = {name: names == name for name, _ in traces}
        self._spans = np.concatenate([trapezoid_weights(trace.hours) for _, trace in traces])
        self._scales = np.ones(len(names))
        for rows in self._rows.values():
            self._scales[rows] = np.abs(self._measured[rows]).max() or 1.0
        self._sigmas = self._expected_noise(self._measured, None)
        self._last: tuple[bytes, Array] = (b"", self._measured)

    def predict(self, values: Array) -> Array:
        """NaN where the FMU refuses these values or fails with them."""
        if self._last[0] != values.tobytes():
            self.evaluations += 1
            try:
                self._last = values.tobytes(), self._model(values)
            except (InputError, RunError):
                self._last = values.tobytes(), np.full(len(self._measured), np.nan)
        return self._last[1]

    def least_squares(self, start: Array) -> Array:
        """Maximum likelihood: alternate between fitting and estimating each signal's noise."""
        values = self._solve(start, lambda errors: errors / self._sigmas)
        for _ in range(8):
            before, self._sigmas = self._sigmas, self._noise_at(values)
            ratios = self._sigmas / before
            if ratios.max() < 1.05 * ratios.min():
                break
            values = self._solve(values, lambda errors: errors / self._sigmas)
        return values

    def swarm(self, budget: int, seed: int) -> Array:
        """Particle swarm on the IAE, with each signal divided by its noise or its size."""
        from fermloop.studies.search import search

        cube, weights = UnitCube(self._unknowns), self._spans / self._sigmas

        def evaluate(points: Array) -> tuple[Array, Array]:
            errors = [self.predict(cube.values(point)) - self._measured for point in points]
            return np.abs(errors) @ weights, np.zeros(len(points))

        size = len(self._unknowns)
        best = search(
            evaluate,
            size,
            method="pso",
            budget=budget,
            population=max(6, min(10 * size, 40, budget // 4)),
            seed=seed,
            start=cube.point(self.start).tolist(),
        )
        return cube.values(np.array(best, dtype=float))

    def minimize_iae(self, values: Array) -> Array:
        """Find the nearest minimum of the IAE by iteratively reweighted least squares."""
        weights = self._spans / self._sigmas

        def iae(point: Array) -> float:
            return float(np.abs(self.predict(point) - self._measured) @ weights)

        for _ in range(15):
            errors = np.abs(self.predict(values) - self._measured) / self._sigmas
            floor = max(0.02 * float(np.median(errors)), 1e-9)
            roots = np.sqrt(self._spans / np.maximum(errors, floor)) / self._sigmas
            before, found = iae(values), self._solve(values, roots.__mul__, 10)
            after = iae(found)
            values = found if after < before else values
            if not after < before * (1 - 1e-5):
                break
        return values

    def estimates(self, values: Array, *, by_iae: bool) -> tuple[dict[str, Estimate], list[str]]:
        searched_with, sigmas = self._sigmas, self._noise_at(values)
        residuals = (self.predict(values) - self._measured) / sigmas
        found, warnings = uncertainty.estimates(
            self._unknowns,
            values,
            self._jacobian(values) / sigmas[:, None],
            residuals,
            scales=self._scales / sigmas,
            weights=self._spans * sigmas / searched_with if by_iae else 1.0,
            # Under normal noise, least absolute errors vary π/2 times as much as least squares.
            inflation=np.pi / 2 if by_iae else 1.0,
        )
        return found, self.warnings + warnings

    def _jacobian(self, values: Array) -> Array:
        return uncertainty.sensitivities(self.predict, self._unknowns, values)

    def _solve(self, start: Array, weigh: Callable[[Array], Array], rounds: int = 200) -> Array:
        from scipy.optimize import least_squares

        sizes = np.array([u.size(value) for u, value in zip(self._unknowns, start, strict=True)])
        low, high = np.array([(u.low, u.high) for u in self._unknowns]).T

        def values(point: Array) -> Array:
            inside: Array = np.clip(point * sizes, low, high)
            return inside

        result = least_squares(
            lambda point: weigh(self.predict(values(point)) - self._measured),
            start / sizes,
            lambda point: weigh(self._jacobian(values(point)).T).T * sizes,
            bounds=(low / sizes, high / sizes),
            max_nfev=rounds,
            ftol=1e-7,
            xtol=1e-7,
            gtol=1e-12,
        )
        if rounds >= 200:
            stopped = "the search stopped before it converged: try other start values"
            self.warnings = [stopped] * (result.status == 0)
        return values(result.x)

    def _noise_at(self, values: Array) -> Array:
        predicted = self.predict(values)
        return self._expected_noise(predicted, predicted - self._measured)

    def _expected_noise(self, levels: Array, errors: Array | None) -> Array:
        sigmas = self._scales * 0.05
        for name, rows in self._rows.items():
            noise, count, scale = self._noise.get(name), int(rows.sum()), self._scales[rows]
            if noise and noise.relative:
                sigmas[rows] = noise.size * np.maximum(np.abs(levels[rows]), 0.01 * scale)
            elif noise:
                sigmas[rows] = noise.size
            elif errors is not None:
                # A few samples can be fitted exactly, and must not then outweigh all others.
                enough = count > 2 * len(self._unknowns)
                shares = (errors / self._scales)[rows if enough else slice(None)]
                spread = np.sqrt(
                    shares
                    @ shares
                    / (len(shares) - len(self._unknowns) * len(shares) / len(errors))
                )
                sigmas[rows] = max(spread, 1e-6) * scale
        return sigmas


def trapezoid_weights(hours: Array) -> Array:
    """Each sample's weight in the trapezoid rule. Replicates share theirs."""
    times, place, count = np.unique(hours, return_inverse=True, return_counts=True)
    if len(times) == 1:
        return np.full(len(hours), 1 / len(hours))
    edges = np.r_[times[0], (times[1:] + times[:-1]) / 2, times[-1]]
    shares: Array = (np.diff(edges) / count)[place]
    return shares
