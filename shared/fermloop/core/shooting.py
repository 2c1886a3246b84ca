"""Direct single shooting: the piecewise-constant inputs that minimise a cost on a simulation.

Nothing here reads a clock, so the result does not depend on the machine's speed.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from fermloop.core.errors import RunError

Array = NDArray[np.float64]

FEASIBLE = 1e-6
"""How far a margin may fall below zero. Scale the margins to about 1."""
_FAILED = 1e20


class Simulator(Protocol):
    """A simulation that can go back to an earlier state, also after a step that failed."""

    def step(self, tick: int, values: Sequence[float]) -> Sequence[float]: ...

    def save(self) -> Any: ...

    def restore(self, saved: Any, tick: int) -> None: ...


class _Closable(Simulator, Protocol):
    def close(self) -> None: ...


class Rewindable:
    """Makes any simulation one that can be restored: if need be, by starting it again.

    Where the simulation cannot save its state, the state is the steps that led to it.
    """

    def __init__(self, start: Callable[[], _Closable]) -> None:
        self._start, self._simulation = start, start()
        self.saves_state = self._simulation.save() is not None
        self._steps: list[tuple[int, Sequence[float]]] = []
        self._failed = False

    def step(self, tick: int, values: Sequence[float]) -> Sequence[float]:
        if not self.saves_state:
            self._steps.append((tick, values))
        try:
            return self._simulation.step(tick, values)
        except RunError:
            self._failed = True
            raise

    def save(self) -> Any:
        return self._simulation.save() if self.saves_state else tuple(self._steps)

    def restore(self, saved: Any, tick: int) -> None:
        if self._failed or not self.saves_state:
            self._simulation.close()
            self._simulation, self._steps, self._failed = self._start(), [], False
        if self.saves_state:
            self._simulation.restore(saved, tick)
        else:
            for step in saved:
                self.step(*step)

    def close(self) -> None:
        self._simulation.close()


def rounded_root(error: Array, rounding: float) -> Array:
    """A residual whose square is the absolute error, rounded off near zero to give it a slope."""
    root: Array = error / np.sqrt(np.hypot(error, rounding) + rounding + 1e-300)
    return root


class Terms(NamedTuple):
    """For each candidate: minimise ``cost`` + Σ ``residuals``², with ``margins`` ≥ 0."""

    cost: Array
    residuals: Array
    margins: Array


Objective = Callable[[Array, Array], Terms]
"""Takes inputs as (candidate, interval, input) and outputs as (candidate, sample, output)."""


class Horizon:
    """The intervals ahead of a simulator's present state, each with the ticks of its samples."""

    def __init__(self, simulator: Simulator, tick: int, samples: Sequence[Sequence[int]]) -> None:
        self._simulator, self._samples = simulator, samples
        self._starts = [tick, *(ticks[-1] for ticks in samples[:-1])]
        self._first_rows = np.cumsum([0, *map(len, samples)]).tolist()
        self._state = simulator.save()

    def outputs(self, inputs: Array) -> Array:
        return np.array(self._simulate(inputs.tolist(), 0, self._state))

    def perturbed(self, inputs: Array, steps: Array) -> tuple[Array, Array]:
        """The inputs and outputs as they are, and then with each input moved by its step in turn.

        A move cannot change the past, so each simulation starts at the interval that is moved.
        """
        values, states = inputs.tolist(), list[Any]()
        base = np.array(self._simulate(values, 0, self._state, states))
        all_inputs = np.repeat(inputs[None], inputs.size + 1, axis=0)
        all_outputs = np.repeat(base[None], inputs.size + 1, axis=0)
        for candidate, (interval, column) in enumerate(np.ndindex(inputs.shape), 1):
            all_inputs[candidate, interval, column] += steps[interval, column]
            moved = [
                *values[:interval],
                all_inputs[candidate, interval].tolist(),
                *values[interval + 1 :],
            ]
            rows = self._simulate(moved, interval, states[interval])
            all_outputs[candidate, self._first_rows[interval] :] = rows
        return all_inputs, all_outputs

    def rewind(self) -> None:
        self._simulator.restore(self._state, self._starts[0])

    def _simulate(
        self,
        values: Sequence[Sequence[float]],
        first: int,
        state: Any,
        states: list[Any] | None = None,
    ) -> list[Sequence[float]]:
        simulator, rows = self._simulator, []
        step = simulator.step
        simulator.restore(state, self._starts[first])
        for held, ticks in zip(values[first:], self._samples[first:], strict=True):
            if states is not None:
                states.append(simulator.save())
            for tick in ticks:
                rows.append(step(tick, held))
        return rows


@dataclass(frozen=True)
class Solution:
    inputs: Array
    cost: float
    """With the squared residuals. It is infinite if no candidate could be simulated."""
    violation: float
    """How far the worst margin is below zero."""
    converged: bool = False
    iterations: int = 0
    failure: str = ""
    """Why the last simulation that failed did so."""

    @property
    def feasible(self) -> bool:
        return self.violation <= FEASIBLE

    @property
    def rank(self) -> tuple[float, float]:
        """The lower, the better: first by the constraints, and then by the cost."""
        return 0.0 if self.feasible else self.violation, self.cost


def solve(
    horizon: Horizon,
    objective: Objective,
    guess: Array,
    low: Array,
    high: Array,
    *,
    curvature: Array | float = 1.0,
    iterations: int = 100,
    tolerance: float = 1e-9,
    perturbation: float = 1e-6,
) -> Solution:
    """The best candidate that SLSQP visits. It leaves the simulator in the state that it had.

    SLSQP starts with the Gauss-Newton Hessian of the residuals, plus ``curvature`` for each input
    counted as a share of its range. With residuals it therefore needs very few iterations.
    ``tolerance`` is for the cost, and ``perturbation`` is a share of each input's range.
    """
    from scipy.optimize import minimize

    search = _Search(horizon, objective, np.clip(guess, low, high), low, high, perturbation)
    converged, count = False, 0
    try:
        # Threads only slow down matrices this small, and their number would change the rounding.
        with _thread_pools().limit(limits=1):
            bounds, constraints = search.precondition(curvature)
            found = minimize(
                lambda z: search.values(z)[0],
                np.zeros(guess.size),
                jac=lambda z: search.slopes(z)[0],
                method="SLSQP",
                bounds=bounds,
                constraints=constraints,
                options={"maxiter": iterations, "ftol": tolerance},
            )
        # Status 8 says that no step along the search direction helps, as at the solver's noise.
        converged, count = found.status in (0, 8), found.nit
    except RunError as error:
        search.failure = str(error)
    horizon.rewind()
    best = search.best
    converged = converged and best.feasible and math.isfinite(best.cost)
    return Solution(best.inputs, best.cost, best.violation, converged, count, search.failure)


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


class _Search:
    """The problem in the variables z, where the inputs are the guess plus ``_basis`` times z."""

    def __init__(
        self,
        horizon: Horizon,
        objective: Objective,
        guess: Array,
        low: Array,
        high: Array,
        perturbation: float,
    ) -> None:
        self._horizon, self._objective, self._guess = horizon, objective, guess
        self._low, self._high = (np.broadcast_to(end, guess.shape) for end in (low, high))
        self._span = np.where(self._high > self._low, self._high - self._low, 1.0)
        self._step = perturbation * self._span
        self.best, self.failure = Solution(guess, math.inf, math.inf), ""

    def precondition(self, curvature: Array | float) -> tuple[Any, list[dict[str, Any]]]:
        """Choose the basis that makes the Hessian the identity. Returns SLSQP's limits."""
        origin, span = np.zeros(self._guess.size).tobytes(), self._span.ravel()
        value, gradient, residual_slopes, margin_slopes = self._differentiate(self._guess)
        diagonal = np.broadcast_to(curvature, self._guess.shape).ravel()
        below, above = (self._guess - self._low).ravel(), (self._high - self._guess).ravel()
        constraints, bounds = [], None
        if residual_slopes.size:
            stacked = np.vstack([math.sqrt(2) * residual_slopes * span, np.diag(np.sqrt(diagonal))])
            self._basis = span[:, None] * np.linalg.inv(np.linalg.qr(stacked, mode="r"))
            rows = np.vstack([self._basis, -self._basis]) / np.tile(span, 2)[:, None]
            room = np.concatenate([below, above]) / np.tile(span, 2)
            constraints.append(
                {"type": "ineq", "fun": lambda z: room + rows @ z, "jac": lambda _: rows}
            )
        else:
            self._basis = np.diag(scale := span / np.sqrt(diagonal))
            bounds = np.column_stack([-below / scale, above / scale])
        self._valued = origin, value
        self._sloped = origin, (gradient @ self._basis, margin_slopes @ self._basis)
        if len(margin_slopes):
            margins = {"fun": lambda z: self.values(z)[1], "jac": lambda z: self.slopes(z)[1]}
            constraints.append({"type": "ineq", **margins})
        return bounds, constraints

    def values(self, z: Array) -> tuple[float, Array]:
        if self._valued[0] != z.tobytes():
            inputs = self._inputs(z)
            try:
                terms = self._objective(inputs[None], self._horizon.outputs(inputs)[None])
                self._valued = z.tobytes(), self._note(inputs, terms)
            except RunError as error:
                # The line search then takes a shorter step.
                self.failure, self._valued = (
                    str(error),
                    (z.tobytes(), (_FAILED, self._valued[1][1])),
                )
        return self._valued[1]

    def slopes(self, z: Array) -> tuple[Array, Array]:
        if self._sloped[0] != z.tobytes():
            _, gradient, _, margin_slopes = self._differentiate(self._inputs(z))
            self._sloped = z.tobytes(), (gradient @ self._basis, margin_slopes @ self._basis)
        return self._sloped[1]

    def _inputs(self, z: Array) -> Array:
        moved: Array = self._guess + (self._basis @ z).reshape(self._guess.shape)
        return moved.clip(self._low, self._high)

    def _differentiate(self, inputs: Array) -> tuple[tuple[float, Array], Array, Array, Array]:
        """The values, and the slopes of the whole cost, of the residuals and of the margins."""
        steps = np.where(inputs + self._step > self._high, -self._step, self._step)
        steps = np.where(inputs + steps < self._low, self._step, steps)
        terms = self._objective(*self._horizon.perturbed(inputs, steps))
        value = self._note(inputs, terms)
        cost, residuals, margins = ((term[1:] - term[0]).T / steps.ravel() for term in terms)
        return value, cost + 2 * terms.residuals[0] @ residuals, residuals, margins

    def _note(self, inputs: Array, terms: Terms) -> tuple[float, Array]:
        if not all(np.isfinite(term).all() for term in terms):
            raise RunError("the simulation gives a value that is not finite")
        cost = float(terms.cost[0] + terms.residuals[0] @ terms.residuals[0])
        candidate = Solution(inputs, cost, -float(terms.margins[0].min(initial=0.0)))
        self.best = min(self.best, candidate, key=lambda solution: solution.rank)
        return cost, terms.margins[0]
