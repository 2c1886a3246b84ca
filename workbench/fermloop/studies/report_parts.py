"""The plots and tables that the reports of all studies share."""

import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Final

import numpy as np

from fermloop.core.component import Port
from fermloop.core.ticks import HOUR
from fermloop.results.kpi_labels import KPI_LABELS, kpi_unit
from fermloop.results.transients import Array
from fermloop.scenario.loops import MAIN, ControlLoop
from fermloop.scenario.schema import Scenario
from fermloop.studies.figures_of_merit import FINAL
from fermloop.studies.study import Study, cell_value, summary_table
from fermloop.studies.trial import TrialResult
from fermloop.ui.figures import Axis, Line, Mark, Panel, Stack
from fermloop.ui.page import Highlight, PageSection, PageTable, Part

SYMBOLS: Final = ("circle", "diamond", "square", "x", "cross", "circle-open")

_MAX_ROWS = 200
_MAX_MARKS = 20


def subject(scenario: Scenario, loop: str | None) -> str:
    """For a title: the scenario's name, and the loop's unless it is the top-level one."""
    path = Path(scenario.places.name)
    name = path.resolve().parent.name if path.stem == "scenario" else path.stem
    return name if loop in (None, MAIN) else f"{name}, loop {loop}"


def signal_axis(signal: str, ports: Sequence[Port]) -> Axis:
    return Axis(signal, next((port.unit for port in ports if port.name == signal), ""))


def kpi_units(study: Study, scenario: Scenario, ports: Sequence[Port]) -> dict[str, str]:
    """The unit of each KPI that has one, by its key."""
    signals = {port.name: port.unit for port in ports}
    units = {FINAL + name: unit for name, unit in signals.items()}
    for loop in scenario.control_loops.values():
        own = {kpi: kpi_unit(kpi, loop, signals) for kpi in KPI_LABELS}
        units |= {loop.kpi_prefix + kpi: unit for kpi, unit in own.items()}
        figures = own | {"time": "h", "peak_error": own["mae"], "noise": own["mae"]}
        pattern = re.escape(loop.kpi_prefix) + r"(?:setpoint|event)_\d+_(\w+)"
        matches = (re.fullmatch(pattern, key) for key in study.kpis)
        units |= {match[0]: figures[match[1]] for match in matches if match}
    return units


def winner(study: Study, kpi: str) -> int | None:
    """The summary row that alone has the lowest mean, of those whose runs all finished and passed.

    It is None for a KPI of which less is not better.
    """
    if kpi.startswith(FINAL) or re.search(r"(_\d+_time|scored_from)$", kpi):
        return None
    means = {
        index: row[f"{kpi}_mean"]
        for index, row in enumerate(study.summary)
        if row.get(f"{kpi}_mean") is not None
        and not row["failed"]
        and not any(case["unmet"] for case in _cases_of(study, index))
    }
    lowest = min(means.values(), default=None)
    best = [index for index, mean in means.items() if mean == lowest]
    return best[0] if len(best) == 1 and len(study.summary) > 1 else None


def winner_notice(study: Study, units: Mapping[str, str]) -> list[Part]:
    """Names the winner by the first KPI, and says if chance could explain its lead."""
    if not study.kpis or (best := winner(study, kpi := study.kpis[0])) is None:
        return []
    row = study.summary[best]
    name = point_label({key: row[key] for key in study.keys})
    value = f"{row[f'{kpi}_mean']:.4g} {units.get(kpi, '')}".replace(" 1/", " /").rstrip()
    text = f"The lowest {kpi} is that of {name}: {value}."
    # All grid points share their seeds and draws, so the runs are compared in pairs.
    runs = np.array([case.get(kpi) for case in study.cases], dtype=float)
    runs = runs.reshape(len(study.summary), -1)
    if (count := runs.shape[1]) > 1:
        leads = np.delete(runs - runs[best], best, axis=0)
        error = leads.std(axis=1, ddof=1) / math.sqrt(count)
        if (np.abs(leads.mean(axis=1)) < 2 * error).any():
            return [Highlight(f"{text} Its lead is less than two standard errors.", "warn")]
    return [Highlight(text, "good")]


def _cases_of(study: Study, index: int) -> list[dict[str, Any]]:
    repeats = len(study.cases) // len(study.summary)
    return study.cases[index * repeats : (index + 1) * repeats]


def value_labels(values: Sequence[Any]) -> list[str]:
    return [
        f"{value:.6g}" if isinstance(value, float) else str(cell_value(value)) for value in values
    ]


def point_label(point: Mapping[str, Any], keys: Sequence[str] | None = None) -> str:
    names = list(point if keys is None else keys)
    pairs = zip(names, value_labels([point[name] for name in names]), strict=True)
    return ", ".join(word if name == "controller" else f"{name} = {word}" for name, word in pairs)


def auto_axis(label: str, values: Array, decades: float = 1.3, unit: str = "") -> Axis:
    """An axis that is logarithmic if the values span that many decades."""
    known = values[np.isfinite(values)]
    wide = len(known) and known.min() > 0 and math.log10(known.max() / known.min()) >= decades
    return Axis(label, unit, log=bool(wide))


def responses(
    scenario: Scenario, loop: ControlLoop, ports: Sequence[Port], runs: Mapping[str, TrialResult]
) -> list[Part]:
    """The loop's scored signal and its outputs in several runs, laid over each other."""

    def lines(signal: str, suffix: str = "", **style: Any) -> list[Line]:
        return [
            Line(name + suffix, *run.curves[signal], colour=colour, **style)
            for colour, (name, run) in enumerate(runs.items())
            if signal in run.curves
        ]

    if not (scores := lines(loop.scored)):
        return []
    if loop.follows:  # Such a setpoint differs from run to run.
        scores += lines(loop.setpoint_signal, " setpoint", dash="dash")
    elif setpoint := max(runs.values(), key=lambda r: r.reached).curves.get(loop.setpoint_signal):
        scores.append(Line("setpoint", *setpoint, colour="ink", dash="dash"))
    panels = [Panel(signal_axis(loop.scored, ports), scores, height=300)]
    for command in loop.commands:
        panels.append(Panel(signal_axis(command.signal, ports), lines(command.signal, steps=True)))
    marks = [
        Mark(e.at / HOUR, until=(e.at + e.lasts) / HOUR if e.lasts else None, note=e.describe())
        for e in scenario.events[:_MAX_MARKS]
        if e.at <= scenario.duration
    ]
    return [Stack(panels, marks=marks)]


def summary_parts(study: Study, units: Mapping[str, str]) -> list[Part]:
    header, rows = summary_table(study)
    winners = [winner(study, kpi) for kpi in study.kpis]
    first = len(header) - len(study.kpis)
    for column, (kpi, best) in enumerate(zip(study.kpis, winners, strict=True), first):
        header[column] = f"{kpi} ({units[kpi]})" if units.get(kpi) else kpi
        if best is not None:
            rows[best][column] = Highlight(rows[best][column], "good")
    parts: list[Part] = [PageTable(header, rows[:_MAX_ROWS])]
    if len(rows) > _MAX_ROWS:
        parts.append(f"These are the first {_MAX_ROWS} rows of summary.csv.")
    if len(study.cases) > len(rows):
        parts.append("Mean ± standard deviation of the runs that finished.")
    if any(best is not None for best in winners):
        parts.append("Green is the lowest of the rows whose runs all finished and passed.")
    return parts


def failures_section(study: Study) -> PageSection:
    keys = ["case", *study.keys, "seed"]
    rows = [
        [*(cell_value(case[key]) for key in keys), Highlight(case["cause"] or case["unmet"], "bad")]
        for case in study.cases
        if case["status"] != "finished" or case["unmet"]
    ]
    title = f"Runs that failed or missed a requirement: {len(rows)}"
    return PageSection(title, [PageTable([*keys, "cause"], rows[:_MAX_ROWS])] if rows else [])
