"""The plots and tables that the reports of all studies share."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fermloop.core.component import Port
from fermloop.core.ticks import HOUR
from fermloop.results.transients import Array
from fermloop.scenario.loops import MAIN, ControlLoop
from fermloop.scenario.schema import Scenario
from fermloop.studies.study import Study, cell_value, summary_table
from fermloop.studies.trial import TrialResult
from fermloop.ui.figures import Axis, Line, Mark, Panel, Stack
from fermloop.ui.page import Highlight, PageSection, PageTable, Part

_MAX_ROWS = 200
_MAX_MARKS = 20


def subject(scenario: Scenario, loop: str | None) -> str:
    """For a title: the scenario's name, and the loop's unless it is the top-level one."""
    path = Path(scenario.places.name)
    name = path.resolve().parent.name if path.stem == "scenario" else path.stem
    return name if loop in (None, MAIN) else f"{name}, loop {loop}"


def signal_axis(signal: str, ports: Sequence[Port]) -> Axis:
    return Axis(signal, next((port.unit for port in ports if port.name == signal), ""))


def auto_axis(label: str, values: Array, decades: float = 1.3) -> Axis:
    """An axis that is logarithmic if the values span that many decades."""
    known = values[np.isfinite(values)]
    wide = len(known) and known.min() > 0 and math.log10(known.max() / known.min()) >= decades
    return Axis(label, log=bool(wide))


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


def summary_parts(study: Study) -> list[Part]:
    header, rows = summary_table(study)
    parts: list[Part] = [PageTable(header, rows[:_MAX_ROWS])]
    if len(rows) > _MAX_ROWS:
        parts.append(f"These are the first {_MAX_ROWS} rows of summary.csv.")
    if len(study.cases) > len(rows):
        parts.append("Mean ± standard deviation of the runs that finished.")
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
