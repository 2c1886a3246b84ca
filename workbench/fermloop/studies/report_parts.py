"""The plots and tables that the reports of all studies share."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from fermloop.core.component import Port
from fermloop.core.ticks import HOUR
from fermloop.results.transients import Array
from fermloop.scenario.schema import Scenario
from fermloop.studies.study import Study, cell_value, summary_table
from fermloop.studies.trial import Curve, scored_signal
from fermloop.ui.figures import Axis, Line, Mark, Panel, Stack
from fermloop.ui.page import Highlight, PageSection, PageTable, Part

_MAX_ROWS = 200
_MAX_MARKS = 20


def scenario_name(scenario: Scenario) -> str:
    path = Path(scenario.places.name)
    return path.resolve().parent.name if path.stem == "scenario" else path.stem


def signal_axis(signal: str, ports: Sequence[Port]) -> Axis:
    return Axis(signal, next((port.unit for port in ports if port.name == signal), ""))


def auto_axis(label: str, values: Array, decades: float = 1.3) -> Axis:
    """An axis that is logarithmic if the values span that many decades."""
    known = values[np.isfinite(values)]
    wide = len(known) and known.min() > 0 and math.log10(known.max() / known.min()) >= decades
    return Axis(label, log=bool(wide))


def responses(
    scenario: Scenario, ports: Sequence[Port], runs: Mapping[str, Mapping[str, Curve]]
) -> list[Part]:
    """The scored signal and the output of several runs, laid over each other."""
    score = scored_signal(scenario, [port.name for port in ports])
    if not (drawn := {name: curves for name, curves in runs.items() if score in curves}):
        return []
    scores, outputs = [], []
    for colour, (name, curves) in enumerate(runs.items()):
        if name in drawn:
            scores.append(Line(name, *curves[score], colour=colour))
            outputs.append(Line(name, *curves["controller.output"], colour=colour, steps=True))
    longest = max(drawn.values(), key=lambda curves: curves[score][0][-1])
    if "setpoint" in longest:
        scores.append(Line("setpoint", *longest["setpoint"], colour="ink", dash="dash"))
    panels = [
        Panel(signal_axis(score, ports), scores, height=300),
        Panel(signal_axis("controller.output", ports), outputs),
    ]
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
