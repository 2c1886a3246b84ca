"""The prediction and the correction of an extended Kalman filter on an FMU's equations."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from fermloop.core.component import Port
from fermloop.core.errors import InputError, suggest, under
from fermloop.core.ticks import UNITS
from fermloop.fmi.archive import open_fmu
from fermloop.fmi.equations import Array, Equations

Belief = list[Any]
"""The states followed by the estimated parameters, and their covariance, as plain lists."""
Step = Mapping[str, Any]

_START_ERROR, _DRIFT = 0.1, 0.01
"""The defaults, as shares of a variable's start value."""


class FilterModel:
    def __init__(
        self,
        path: str,
        parameters: Mapping[str, Any],
        time_unit: str,
        names: Mapping[str, Sequence[str]],
        error: Mapping[str, float],
        drift: Mapping[str, float],
    ) -> None:
        """``names`` has the FMU's variables under each key of the estimator that lists some."""
        with under("fmu"):
            fmu = open_fmu(path)
        for key, listed in names.items():
            changes = key in ("signals", "estimate")
            known = [
                n for n, v in fmu.variables.items() if (v.changeable if changes else v.numeric)
            ]
            if unknown := [name for name in listed if name not in known]:
                what = "an input or a tunable parameter" if changes else "a variable"
                cause = f"'{unknown[0]}' is not {what} of the FMU"
                raise InputError(cause, suggest(unknown[0], known), key=(key,))
        with under("parameters" if "model-exchange" in fmu.interfaces else "fmu"):
            self._equations = equations = Equations(fmu, parameters, time_unit=UNITS[time_unit])
        self._names, self._count = names, len(equations.states)
        filtered = [*equations.states, *(fmu.variables[name] for name in names["estimate"])]
        self.ports = [Port(v.name, v.unit, v.description) for v in filtered]
        derived = (fmu.variables[name] for name in names["derived"])
        self.derived_ports = [Port(v.name, v.unit, v.description) for v in derived]
        try:
            self._check(error, drift)
        except InputError:
            self.close()
            raise
        start = [*equations.start.tolist(), *map(equations.nominal, names["estimate"])]
        sizes = {v.name: abs(x) or v.nominal or 1.0 for v, x in zip(filtered, start, strict=True)}
        errors = [error.get(name, _START_ERROR * size) for name, size in sizes.items()]
        self.start: Belief = [start, np.diag(np.square(errors)).tolist()]
        self._drift = np.diag([drift.get(name, _DRIFT * size) ** 2 for name, size in sizes.items()])
        self._low = np.array([-np.inf if v.low is None else v.low for v in filtered])
        self._high = np.array([np.inf if v.high is None else v.high for v in filtered])

    def nominal(self, name: str) -> float:
        return self._equations.nominal(name)

    def predicted(self, belief: Belief, step: Step, since: float, longest: float) -> Belief:
        """By the exponential Euler method, which is of second order and suits stiff models."""
        mean, covariance = map(np.array, belief)
        parts, size = max(math.ceil((step["time"] - since) / longest - 1e-9), 1), len(mean)
        hours = (step["time"] - since) / parts
        for part in range(parts):
            point = self._point(mean, step["inputs"], since + part * hours)
            slopes = self._equations.linearize(*point, by=self._names["estimate"])
            system = np.zeros((size + 1, size + 1))
            system[: self._count] = np.column_stack(
                [slopes.a, slopes.b, self._equations.rates(*point)]
            )
            flow = _exponential(system * hours)
            transition, noise = flow[:size, :size], self._drift * hours / 2
            mean = np.clip(mean + flow[:size, size], self._low, self._high)
            covariance = transition @ (covariance + noise) @ transition.T + noise
        return [mean.tolist(), covariance.tolist()]

    def corrected(self, step: Step) -> Belief:
        mean, covariance = map(np.array, step["prior"])
        for index, value, noise in step["samples"]:
            point, name = (
                self._point(mean, step["inputs"], step["time"]),
                self._names["measurements"][index],
            )
            slopes = self._equations.linearize(*point, by=self._names["estimate"], of=[name])
            row = np.concatenate([slopes.c[0], slopes.d[0]])
            gain = covariance @ row / (row @ covariance @ row + noise**2)
            innovation = value - self._equations.values([name], *point)[0]
            mean = np.clip(mean + gain * innovation, self._low, self._high)
            # Joseph's form keeps the covariance positive in spite of rounding.
            kept = np.eye(len(mean)) - np.outer(gain, row)
            covariance = kept @ covariance @ kept.T + noise**2 * np.outer(gain, gain)
        return [mean.tolist(), covariance.tolist()]

    def report(self, belief: Belief, step: Step) -> list[float]:
        mean, covariance = belief
        point = self._point(np.array(mean), step["inputs"], step["time"])
        wanted = self._names["derived"]
        derived: Iterable[float] = self._equations.values(wanted, *point) if wanted else ()
        return [*mean, *map(float, derived), *np.sqrt(np.diag(covariance)).tolist()]

    def close(self) -> None:
        self._equations.close()

    def _point(
        self, mean: Array, inputs: Sequence[float], hours: float
    ) -> tuple[Array, dict[str, float], float]:
        names = [*self._names["signals"], *self._names["estimate"]]
        values = [*inputs, *mean[self._count :]]
        return mean[: self._count], dict(zip(names, values, strict=True)), hours

    def _check(self, error: Mapping[str, float], drift: Mapping[str, float]) -> None:
        if any(self._equations.dead_times.values()):
            hint = "Set it to 0, and give it as the measurement's delay."
            raise InputError("the filter cannot follow a dead time in the FMU", hint, key=("fmu",))
        filtered = [port.name for port in self.ports]
        for key, given in (("error", error), ("drift", drift)):
            if unknown := [name for name in given if name not in filtered]:
                cause = "is neither a state nor listed under 'estimate'"
                raise InputError(cause, suggest(unknown[0], filtered), key=(key, unknown[0]))


def _exponential(matrix: Array) -> Array:
    """By scaling and squaring, since the estimator's image has no scipy."""
    halvings = max(0, math.frexp(np.abs(matrix).sum(axis=1).max())[1] + 1)
    scaled, identity = matrix / 2.0**halvings, np.eye(len(matrix))
    result = identity
    for power in range(12, 0, -1):
        result = identity + scaled @ result / power
    for _ in range(halvings):
        result = result @ result
    return result
