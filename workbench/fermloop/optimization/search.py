"""The search from one starting profile, on a grid that gets finer where the profile moves."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from fermloop.core.errors import RunError
from fermloop.core.shooting import (
    FEASIBLE,
    Array,
    Horizon,
    Objective,
    Rewindable,
    Solution,
    Terms,
    rounded_root,
    solve,
)
from fermloop.core.ticks import HOUR
from fermloop.optimization.open_loop import ScenarioPlant, event_ticks
from fermloop.optimization.problem import Problem
from fermloop.scenario.profile import parse_setpoint

_FIRST_INTERVALS = 15
_MOST_INTERVALS = 120
_WORTH_REFINING = 2e-4
"""The relative gain below which a finer grid is not tried. A tracking error needs less care."""
_SAMPLES = 4
"""In each interval, for integrals and path constraints."""
_WINDOW = 12
_FLAT_STARTS = (0.5, 0.1, 0.9)


@dataclass(frozen=True)
class Candidate:
    """A profile, with its cost and violation on every step of the scenario."""

    edges: list[int]
    solution: Solution


def search(problem: Problem, start: int, setpoints: Array) -> Candidate:
    """The first starts are flat and the others random. ``setpoints`` has one for each step."""
    signals = [problem.goal.signal, *(constraint.signal for constraint in problem.constraints)]
    new_plant = partial(ScenarioPlant, problem.scenario, list(problem.bounds), signals)
    with closing(Rewindable(new_plant)) as plant:
        return _Refinement(problem, plant, setpoints).run(start)


class _Refinement:
    def __init__(self, problem: Problem, plant: Rewindable, setpoints: Array) -> None:
        self._problem, self._plant, self._setpoints = problem, plant, setpoints
        self._step, self._origin = problem.scenario.step, plant.save()
        self._low, self._high = np.array(list(problem.bounds.values())).T
        self._extra_samples: set[int] = set()
        self._changes = {*event_ticks(problem.scenario), *self._profile_moves()}
        # The cost of windows grows only linearly with the intervals.
        self._most = _MOST_INTERVALS * (2 if problem.goal.tracks else 1)
        self._scale, self._has_plan = 1.0, False

    def run(self, start: int) -> Candidate:
        edges = self._first_edges()
        shares = np.random.default_rng(start).random((len(edges) - 1, len(self._low)))
        shares = (
            np.full_like(shares, _FLAT_STARTS[start]) if start < len(_FLAT_STARTS) else shares**2
        )
        best = self._improve(edges, self._low + shares * (self._high - self._low))
        enough = _WORTH_REFINING * (10 if self._problem.goal.tracks else 1)
        idle = 0
        while not self._problem.intervals and idle < 2 and np.isfinite(best.solution.cost):
            edges, guess = self._refined(best)
            if not len(best.edges) < len(edges) <= self._most + 1:
                break
            finer, before = self._improve(edges, guess), best.solution
            gained = before.cost - finer.solution.cost > enough * abs(before.cost)
            idle = 0 if gained and finer.solution.feasible else idle + 1
            if finer.solution.rank > before.rank:
                finer = Candidate(edges, replace(before, inputs=guess))
            best = finer
        return best

    def _improve(self, edges: list[int], inputs: Array) -> Candidate:
        """Solve on samples, and add samples wherever a constraint is broken between them."""
        self._extra_samples.clear()
        self._rescale(self._verify(edges, inputs)[0].cost)
        for _ in range(10):
            found = self._solve(edges, inputs)
            inputs, (checked, broken) = found.inputs, self._verify(edges, found.inputs)
            unseen = broken - self._extra_samples if found.feasible else set()
            if not (self._rescale(checked.cost) or unseen):
                break
            self._extra_samples |= unseen
        return Candidate(
            edges,
            replace(checked, converged=found.converged, failure=found.failure or checked.failure),
        )

    def _rescale(self, cost: float) -> bool:
        """Keep the solver's cost near 1, as its tolerance needs. Returns whether that changed."""
        changed = 0 < abs(cost) < np.inf and not 0.2 < abs(cost) / self._scale < 5
        self._scale = abs(cost) if changed else self._scale
        return changed

    def _solve(self, edges: list[int], inputs: Array) -> Solution:
        """A tracking error is minimised window by window, which an unstable plant needs."""
        windowed = self._problem.goal.tracks and not any(c.final for c in self._problem.constraints)
        count, inputs, worst = len(inputs), inputs.copy(), 0.0
        size = min(_WINDOW, max(count // 6, 3)) if windowed else count
        self._plant.restore(self._origin, 0)
        for first in range(0, count, size // 3 if windowed else size):
            part, window = slice(first, first + size), edges[first : first + size + 1]
            samples = [self._samples(*span) for span in pairwise(window)]
            lengths = np.diff(window)[:, None] / (window[-1] - window[0])
            found = solve(
                Horizon(self._plant, window[0], samples),
                self._objective(window[0], samples, self._scale, smooth=True),
                inputs[part],
                self._low,
                self._high,
                curvature=lengths * (1e-3 if windowed else 1),
                iterations=40 if windowed else 300,
                tolerance=1e-6 if windowed else 1e-8,
                perturbation=1e-6 if self._plant.saves_state else 1e-4,
            )
            inputs[part], worst = found.inputs, max(worst, found.violation)
            if first + size >= count or not np.isfinite(found.cost):
                break
            if not self._has_plan:
                # The last value solved is a better guess than the starting profile.
                inputs[first + size :] = inputs[first + size - 1]
            for index in range(first, first + size // 3):
                for tick in self._every_step(*edges[index : index + 2]):
                    self._plant.step(tick, inputs[index].tolist())
        self._has_plan = True
        return replace(found, inputs=inputs, violation=worst)

    def _verify(self, edges: list[int], inputs: Array) -> tuple[Solution, set[int]]:
        """The true cost on every step, and in each interval the ticks of the worst violations."""
        samples = [self._every_step(*span) for span in pairwise(edges)]
        self._plant.restore(self._origin, 0)
        try:
            outputs = Horizon(self._plant, 0, samples).outputs(inputs)
        except RunError as error:
            return Solution(inputs, np.inf, np.inf, failure=str(error)), set()
        terms = self._objective(0, samples, 1.0, smooth=False)(inputs[None], outputs[None])
        cost = float(terms.cost[0] + (terms.residuals[0] ** 2).sum())
        violation, ticks, broken = (
            -terms.margins.min(initial=0.0),
            np.concatenate(samples),
            set[int](),
        )
        for margins in (each[0] for each in self._margins(outputs[None]) if each.size > 1):
            for rows in np.split(np.arange(len(ticks)), np.cumsum([*map(len, samples)])[:-1]):
                worst = rows[np.argsort(margins[rows])[:_SAMPLES]]
                broken.update(ticks[worst[margins[worst] < -FEASIBLE]].tolist())
        return Solution(inputs, cost if np.isfinite(cost) else np.inf, violation), broken

    def _objective(
        self, start: int, samples: Sequence[Sequence[int]], scale: float, *, smooth: bool
    ) -> Objective:
        goal, ticks = self._problem.goal, np.concatenate(samples)
        hours = np.diff(ticks, prepend=start) / HOUR
        # The trapezoidal rule. The first sample also stands for the start, which is not sampled.
        weights = (hours + np.append(hours[1:], 0)) / 2 + np.eye(1, len(hours))[0] * hours[0] / 2
        if goal.signal in self._problem.bounds:
            weights = hours
        target = self._setpoints[ticks // self._step] if goal.tracks else np.zeros(0)
        rounding = 1e-3 * np.abs(self._setpoints).max(initial=0) if smooth else 0.0

        def terms(inputs: Array, outputs: Array) -> Terms:
            value, nothing = outputs[:, :, 0], np.zeros((len(inputs), 0))
            margins = np.hstack([nothing, *self._margins(outputs)])
            if not goal.tracks:
                total = value[:, -1] if goal.kind == "final" else value @ weights
                return Terms(goal.sign * total / scale, nothing, margins)
            error = value - target
            if goal.kind == "iae":
                error = rounded_root(error, rounding)
            return Terms(np.zeros(len(inputs)), error * np.sqrt(weights / scale), margins)

        return terms

    def _margins(self, outputs: Array) -> list[Array]:
        margins = []
        for column, constraint in enumerate(self._problem.constraints, 1):
            values = outputs[:, -1:, column] if constraint.final else outputs[:, :, column]
            margins.append(
                constraint.sign * (values - constraint.bound) / (abs(constraint.bound) or 1)
            )
        return margins

    def _first_edges(self) -> list[int]:
        steps, given = self._problem.scenario.steps, self._problem.intervals
        count = min(given or _FIRST_INTERVALS, steps)
        edges = {round(index * steps / count) * self._step for index in range(count + 1)}
        if not given and len(self._changes) <= _FIRST_INTERVALS:
            edges |= self._changes
        if not given and self._problem.goal.tracks:
            # Short first intervals catch an unstable plant before it runs away.
            edges |= {steps // count // 2**halvings * self._step for halvings in range(1, 7)}
        return sorted(edges)

    def _refined(self, candidate: Candidate) -> tuple[list[int], Array]:
        """Halve the intervals beside which the inputs move most."""
        edges, inputs = candidate.edges, candidate.solution.inputs
        moves = (np.abs(np.diff(inputs, axis=0)) / np.maximum(self._high - self._low, 1e-300)).sum(
            axis=1
        )
        lengths = np.diff(edges)
        need = (
            (np.append(moves, 0) + np.insert(moves, 0, 0) + 0.01) * lengths * (lengths > self._step)
        )
        most = min(len(inputs) // 2, self._most - len(inputs))
        chosen = [index for index in np.argsort(-need, kind="stable")[:most] if need[index]]
        middles = (edges[i] + int(lengths[i]) // self._step // 2 * self._step for i in chosen)
        finer = sorted({*edges, *middles})
        return finer, inputs[np.searchsorted(edges, finer[:-1], side="right") - 1]

    def _samples(self, start: int, end: int) -> list[int]:
        problem, steps = self._problem, (end - start) // self._step
        along_path = problem.goal.kind != "final" or not all(c.final for c in problem.constraints)
        ramps = any(len(data) > 1 for data in problem.scenario.plant.profiles.values())
        count = min(
            steps, _SAMPLES * (2 if problem.goal.tracks else 1) if along_path or ramps else 1
        )
        ticks = {start + round(n * steps / count) * self._step for n in range(1, count + 1)}
        return sorted(
            ticks | {tick for tick in self._changes | self._extra_samples if start < tick < end}
        )

    def _every_step(self, start: int, end: int) -> range:
        return range(start + self._step, end + 1, self._step)

    def _profile_moves(self) -> set[int]:
        scenario = self._problem.scenario
        profiles = [*scenario.plant.profiles.values()]
        profiles += [scenario.setpoint] if self._problem.goal.tracks else []
        ticks = (move.tick for data in profiles for move in parse_setpoint(data)[0].moves)
        return {scenario.on_grid(tick) for tick in ticks if tick < scenario.steps * self._step}
