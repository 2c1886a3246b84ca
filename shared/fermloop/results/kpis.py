"""A run's KPIs, accumulated as its rows arrive. Time is in hours."""

import math
from bisect import bisect_right
from collections.abc import Mapping, Sequence

import numpy as np

from fermloop.core.errors import InputError, suggest
from fermloop.core.modes import MANUAL
from fermloop.core.values import finite
from fermloop.results.alarms import alarm_kpi_names, may_count_an_output
from fermloop.results.transients import FIGURES, Array, Transient, transients
from fermloop.scenario.loops import ControlLoop
from fermloop.scenario.schema import Scenario

Kpis = dict[str, float | None]

ERROR_KPIS = ("mae", "iae", "ise", "itae", "max_error", "offset")
STEP_KPIS = ("overshoot", "rise_time", "settling_time")
OUTPUT_KPIS = ("output_travel", "time_at_low", "time_at_high", "time_at_limits")

_BLOCK = 2048
"""Rows are summed in blocks of one size, so the last digit does not depend on the mode."""


def kpi_names(scenario: Scenario) -> list[str]:
    """The KPIs that a run of this scenario has."""
    loops = scenario.control_loops.values()
    names = [loop.kpi_prefix + name for loop in loops for name in _names(scenario, loop)]
    return names + alarm_kpi_names(scenario)


def _names(scenario: Scenario, loop: ControlLoop) -> list[str]:
    if loop.setpoint is None:
        return list(OUTPUT_KPIS)
    each = [f"{t.name}_{figure}" for t in transients(scenario, loop) for figure in FIGURES]
    late = ["scored_from"] if starts_in_manual(scenario, loop) else []
    return [*ERROR_KPIS, *STEP_KPIS, *OUTPUT_KPIS, *late, *each]


def starts_in_manual(scenario: Scenario, loop: ControlLoop) -> bool:
    """Whether the first phase takes the loop out of auto, as a batch does with the feed."""
    settings = scenario.phases[0].set if scenario.phases else {}
    return loop.output_signal in settings or settings.get(loop.mode_signal) == "manual"


def check_requirements(scenario: Scenario) -> None:
    known = kpi_names(scenario) if scenario.require else []
    for name in scenario.require:
        if name not in known and not may_count_an_output(scenario, name):
            raise InputError(
                "this run has no such KPI", suggest(name, known), key=("require", name)
            )


def unmet(scenario: Scenario, kpis: Mapping[str, float | None]) -> list[str]:
    """Each missed requirement, in words."""
    missed = []
    for name, bound in scenario.require.items():
        if name not in kpis and may_count_an_output(scenario, name):
            missed.append(f"{name} is not an alarm of this run. {suggest(name, kpis)}")
        elif (value := kpis.get(name)) is None and _has_no_step(name, kpis):
            missed.append(f"{name} has no step to be measured against. Require max_error instead")
        elif value is None:
            missed.append(f"{name} was never reached, and at most {bound:g} is required")
        elif value > bound:
            missed.append(f"{name} is {value:.4g}, and at most {bound:g} is required")
    return missed


def _has_no_step(name: str, kpis: Mapping[str, float | None]) -> bool:
    """Whether ``name`` is an overshoot or a rise time of a response that has neither."""
    overshoot = name.replace("rise_time", "overshoot")
    return overshoot.endswith("overshoot") and kpis.get(overshoot) is None


class Scorer:
    """Computes the KPIs of every loop. It holds one block of rows at most, however long the run."""

    def __init__(self, scenario: Scenario, columns: Sequence[str]) -> None:
        loops = scenario.control_loops.values()
        self._loops = [_LoopScorer(scenario, loop, columns) for loop in loops]
        self._pending: list[Sequence[float]] = []

    def follow(self, scenario: Scenario) -> None:
        """Include the events that were added to the scenario during the run."""
        for loop in self._loops:
            loop.follow(scenario)

    def add(self, rows: Sequence[Sequence[float]]) -> None:
        if self._loops:
            self._pending += rows
            while len(self._pending) >= _BLOCK:
                self._score(_BLOCK)

    def finish(self) -> Kpis:
        if self._pending:
            self._score(len(self._pending))
        return {name: value for loop in self._loops for name, value in loop.finish().items()}

    def _score(self, count: int) -> None:
        rows, self._pending = self._pending[:count], self._pending[count:]
        for loop in self._loops:
            loop.add(rows)


class _LoopScorer:
    """Accumulates the KPIs of one loop."""

    def __init__(self, scenario: Scenario, loop: ControlLoop, columns: Sequence[str]) -> None:
        wanted = ("time_h", loop.setpoint_signal, loop.scored, loop.output_signal)
        self._loop = loop
        self._columns = [columns.index(name) if name in columns else None for name in wanted]
        self._limits = loop.limits or (-math.inf, math.inf)
        waits = starts_in_manual(scenario, loop) and loop.mode_signal in columns
        self._mode_column = columns.index(loop.mode_signal) if waits else None
        self._restart(scenario, 0.0)

    def _restart(self, scenario: Scenario, hour: float) -> None:
        """Score from ``hour`` on. The response that is under way begins anew."""
        self._last: Array | None = None
        self._sums = dict.fromkeys(("count", "total", *ERROR_KPIS, *OUTPUT_KPIS), 0.0)
        self._scored_from = hour
        self._transients: dict[str, Transient] = {}
        self.follow(scenario)
        begun = [t for t in self._transients.values() if t.start <= hour]
        latest = max((t.start for t in begun), default=0.0)
        for transient in begun:
            if transient.start == latest:
                transient.start = hour

    def follow(self, scenario: Scenario) -> None:
        self._scenario, self._names = scenario, _names(scenario, self._loop)
        found = transients(scenario, self._loop)
        self._transients = {t.name: self._transients.get(t.name, t) for t in found}

    def finish(self) -> Kpis:
        sums = self._sums
        kpis: Kpis = {name: sums[name] for name in OUTPUT_KPIS}
        kpis["time_at_limits"] = sums["time_at_low"] + sums["time_at_high"]
        kpis["scored_from"] = self._scored_from
        if sums["count"]:
            kpis |= {name: sums[name] for name in ERROR_KPIS}
            kpis["mae"] = sums["total"] / sums["count"]
        for transient in self._transients.values():
            kpis |= transient.figures()
        changes = [t.name for t in self._transients.values() if t.target is not None]
        # The start-up counts only if the run has no other setpoint change.
        changes = [name for name in changes if name != "setpoint_0"] or changes
        # Neither does a change that made no step, or one from before the scoring began.
        unjudged = {
            name
            for name in changes
            if kpis[f"{name}_overshoot"] is None
            and (kpis[f"{name}_peak_error"] is not None or self._scored_from)
        }
        changes = [name for name in changes if name not in unjudged] or changes
        for figure in STEP_KPIS:
            values = [kpis[f"{name}_{figure}"] for name in changes]
            reached = [value for value in values if value is not None]
            kpis[figure] = max(reached) if values and len(reached) == len(values) else None
        return {self._loop.kpi_prefix + name: finite(kpis.get(name)) for name in self._names}

    def add(self, rows: Sequence[Sequence[float]]) -> None:
        if (mode := self._mode_column) is not None:
            first = next((i for i, row in enumerate(rows) if row[mode] != MANUAL), None)
            if first is not None:
                rows, self._mode_column = rows[first:], None
                self._restart(self._scenario, rows[0][0])
        nothing = [math.nan] * len(rows)
        block = np.array([nothing if i is None else [r[i] for r in rows] for i in self._columns])
        joined = block if self._last is None else np.hstack([self._last, block])
        self._last = block[:, -1:]
        with np.errstate(all="ignore"):
            self._integrate(*joined)
            self._score_errors(*block[:3, np.isfinite(block[1] - block[2])])

    def _integrate(self, time: Array, setpoint: Array, value: Array, output: Array) -> None:
        sums, dt, error = self._sums, np.diff(time), np.abs(setpoint - value)
        for name, curve in (("iae", error), ("ise", error**2), ("itae", time * error)):
            sums[name] += float(np.nansum((curve[1:] + curve[:-1]) / 2 * dt))
        sums["output_travel"] += float(np.nansum(np.abs(np.diff(output))))
        low, high = self._limits
        # An integrator that stops at a limit lands on it to within rounding.
        near = 1e-12 * (high - low) if math.isfinite(high - low) else 0.0
        sums["time_at_low"] += float(dt[output[:-1] <= low + near].sum())
        sums["time_at_high"] += float(dt[output[:-1] >= high - near].sum())

    def _score_errors(self, time: Array, setpoint: Array, value: Array) -> None:
        if not len(time):
            return
        sums, error = self._sums, np.abs(setpoint - value)
        sums["count"] += len(error)
        sums["total"] += float(error.sum())
        sums["max_error"] = max(sums["max_error"], float(error.max()))
        sums["offset"] = float(error[-1])
        starts = [*sorted(t.start for t in self._transients.values()), math.inf]
        for transient in self._transients.values():
            end = starts[bisect_right(starts, transient.start)]
            if transient.start <= time[-1] and end > time[0]:
                span = slice(*np.searchsorted(time, [transient.start, end]))
                if span.stop > span.start:
                    transient.add(time[span], setpoint[span], value[span])
