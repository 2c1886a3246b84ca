"""The optimal-control problem that a predictive controller solves at each of its steps."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import scipy.optimize  # noqa: F401 (a controller without it is refused before the run)

from fermloop.controller.law import Output, Sample
from fermloop.core.errors import InputError, Key
from fermloop.core.shooting import Array, Horizon, Objective, Simulator, Terms, rounded_root, solve
from fermloop.core.ticks import HOUR

Plan = list[list[float]]
"""The outputs for each step of the horizon."""

_SOFT_WEIGHT = 100.0
"""Of a violation as a share of its bound, against a cost of about 1."""


class Goal(NamedTuple):
    controlled: str | None
    error: str
    cost: Mapping[str, float]
    final_cost: Mapping[str, float]
    move_penalties: Sequence[float]
    constraints: Mapping[str, tuple[float | None, float | None]]

    def reads(self) -> dict[str, Key]:
        """The model's variables that it needs, the controlled one first, each with its key."""
        reads: dict[str, Key] = {self.controlled: ("controlled",)} if self.controlled else {}
        for key in ("cost", "final_cost", "constraints"):
            reads |= {name: (key, name) for name in getattr(self, key) if name not in reads}
        return reads


class PlanResult(NamedTuple):
    plan: Plan
    converged: bool
    softened: bool
    iterations: int


class Planner:
    """Keeps to the constraints where it can, and otherwise breaks them as little as possible."""

    def __init__(self, goal: Goal, step: int, horizon: int, iterations: int) -> None:
        self._goal, self._iterations, self._hours = goal, iterations, step / HOUR
        self._samples = [[k * step] for k in range(1, horizon + 1)]
        names = list(goal.reads())
        self._weights = np.tile([goal.cost.get(name, 0.0) for name in names], (horizon, 1))
        self._weights[-1] += [goal.final_cost.get(name, 0.0) for name in names]
        self._move_weights = np.sqrt(goal.move_penalties)
        bounds = []
        for name, (low, high) in goal.constraints.items():
            if low is not None and high is not None and low > high:
                cause = f"no value is both above {low:g} and below {high:g}"
                raise InputError(cause, "Write [low, high].", key=("constraints", name))
            size = max(abs(low or 0), abs(high or 0)) or 1.0
            ends = [(low, 1 / size), (high, -1 / size)]
            bounds += [(names.index(name), end, factor) for end, factor in ends if end is not None]
        self._bounded = [column for column, _, _ in bounds]
        self._bounds, self._factors = (np.array([bound[i] for bound in bounds]) for i in (1, 2))

    def solve(
        self,
        simulator: Simulator,
        guess: Plan,
        outputs: Sequence[Sample | Output],
        reference: Sequence[float],
    ) -> PlanResult:
        low, high = (
            np.tile(ends, (len(guess), 1)) for ends in np.array([o.limits for o in outputs]).T
        )
        before = np.array([output.applied for output in outputs])
        reach = np.array([(output.rate_limit or np.inf) * self._hours for output in outputs])
        start = np.clip(guess, low, high)
        horizon = Horizon(simulator, 0, self._samples)
        scale = self._scale(horizon, start, reference, high[0] - low[0])
        spent = 0
        for soft in (False, True):
            objective = self._objective(before, reach, np.array(reference), scale, soft=soft)
            found = solve(
                horizon,
                objective,
                start,
                low,
                high,
                curvature=1e-3,
                iterations=self._iterations,
                tolerance=1e-7,
            )
            spent += found.iterations
            if found.feasible or not self._bounded:
                break
        return PlanResult(found.inputs.tolist(), found.converged, soft, spent)

    def _scale(
        self, horizon: Horizon, guess: Array, reference: Sequence[float], span: Array
    ) -> float:
        """The size of the cost, so that the solver's tolerance does not depend on units."""
        values, size = horizon.outputs(guess), np.abs(reference).max()
        tracking = 0.0
        if self._goal.controlled:
            size = size or np.abs(values[:, 0]).max()
            tracking = size if self._goal.error == "absolute" else size**2
        moves = ((self._move_weights * span) ** 2).sum()
        return float(max(np.abs(self._weights * values).max(), tracking, moves)) or 1.0

    def _objective(
        self, before: Array, reach: Array, reference: Array, scale: float, *, soft: bool
    ) -> Objective:
        goal, root, limited = self._goal, np.sqrt(scale), np.isfinite(reach)

        def terms(inputs: Array, outputs: Array) -> Terms:
            count = len(inputs)
            moves = inputs.copy()
            moves[:, 0] -= before
            moves[:, 1:] -= inputs[:, :-1]
            residuals = [(moves * self._move_weights / root).reshape(count, -1)]
            if goal.controlled:
                error = outputs[:, :, 0] - reference
                if goal.error == "absolute":
                    error = rounded_root(error, 1e-3 * (np.abs(reference).max() or scale))
                residuals.append(error / root)
            margins = ((outputs[:, :, self._bounded] - self._bounds) * self._factors).reshape(
                count, -1
            )
            if soft:
                residuals.append(_SOFT_WEIGHT * np.minimum(margins, 0))
                margins = margins[:, :0]
            if limited.any():
                shares = (moves[:, :, limited] / reach[limited]).reshape(count, -1)
                margins = np.hstack([margins, 1 - shares, 1 + shares])
            cost = (outputs * self._weights).sum(axis=(1, 2)) / scale
            return Terms(cost, np.hstack(residuals), margins)

        return terms
