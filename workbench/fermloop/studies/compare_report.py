"""A comparison's page: the KPIs, the responses, and error against actuator travel."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from fermloop.core.component import Port
from fermloop.scenario.loops import ControlLoop
from fermloop.studies.plan import Plan
from fermloop.studies.report_parts import (
    SYMBOLS,
    failures_section,
    kpi_units,
    responses,
    signal_axis,
    subject,
    summary_parts,
    winner_notice,
)
from fermloop.studies.study import Study
from fermloop.studies.trial import TrialResult
from fermloop.ui.figures import Axis, Line, Panel, Plot, Points, Stack
from fermloop.ui.page import PageSection, Part, write_page


def write_compare_report(
    path: Path, plan: Plan, study: Study, results: Mapping[int, TrialResult], ports: Sequence[Port]
) -> None:
    names, scenario, (loop,) = plan.grid["controller"], plan.scenario, plan.loops
    first = {name: results[index * plan.seeds] for index, name in enumerate(names)}
    units = kpi_units(study, scenario, ports)
    overlay = responses(scenario, loop, ports, first)
    sections = [
        PageSection("KPIs", [*winner_notice(study, units), *summary_parts(study, units)]),
        failures_section(study),
        PageSection(f"Responses on seed {scenario.seed}", _one_by_one(loop, ports, first)),
        PageSection("Responses and outputs, laid over each other", overlay),
        PageSection("Error against actuator travel", _trade_off(plan, study, units)),
    ]
    title = f"Controllers on {subject(scenario, loop.name)}"
    write_page(path, title, sections, subtitle=scenario.description)


def _one_by_one(
    loop: ControlLoop, ports: Sequence[Port], runs: Mapping[str, TrialResult]
) -> list[Part]:
    """A panel for each controller, all on one scale, since noisy lines hide each other."""
    drawn = {}
    for colour, (name, run) in enumerate(runs.items()):
        if loop.scored in run.curves:
            drawn[name] = [Line(name, *run.curves[loop.scored], colour=colour)]
            if setpoint := run.curves.get(loop.setpoint_signal):
                drawn[name].append(Line("setpoint", *setpoint, colour="ink", dash="dot"))
    if not drawn:
        return []
    # A run that failed may have diverged, and would flatten the others.
    finished = [name for name in drawn if runs[name].status == "finished"] or list(drawn)
    values = np.concatenate([np.asarray(line.y, float) for n in finished for line in drawn[n]])
    axis = signal_axis(loop.scored, ports)
    if len(known := values[np.isfinite(values)]) and (margin := 0.05 * np.ptp(known)):
        axis = replace(axis, range=(known.min() - margin, known.max() + margin))
    return [Stack([Panel(axis, lines, height=170) for lines in drawn.values()])]


def _trade_off(plan: Plan, study: Study, units: Mapping[str, str]) -> list[Part]:
    travel, error = (plan.loops[0].kpi_prefix + name for name in ("output_travel", "mae"))
    table = np.array([[c.get(travel), c.get(error)] for c in study.cases], dtype=float)
    known = table[np.isfinite(table).all(axis=1)]
    if not len(known):
        return []
    travel_log, error_log = (known > 0).all(axis=0).tolist()
    groups = zip(plan.grid["controller"], table.reshape(plan.points, plan.seeds, 2), strict=True)
    dots = [
        Points(name, *runs.T, colour=i, symbol=SYMBOLS[i % len(SYMBOLS)], size=9)
        for i, (name, runs) in enumerate(groups)
    ]
    x, y = Axis(travel, units[travel], log=travel_log), Axis(error, units[error], log=error_log)
    plot = Plot(x, y, dots)
    return [plot, "One point for each run. Lower and further left is better."]
