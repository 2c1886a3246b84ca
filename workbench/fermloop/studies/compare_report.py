"""A comparison's page: the KPIs, the responses, and error against actuator travel."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from fermloop.core.component import Port
from fermloop.studies.plan import Plan
from fermloop.studies.report_parts import failures_section, responses, subject, summary_parts
from fermloop.studies.study import Study
from fermloop.studies.trial import TrialResult
from fermloop.ui.figures import Axis, Plot, Points
from fermloop.ui.page import PageSection, Part, write_page


def write_compare_report(
    path: Path, plan: Plan, study: Study, results: Mapping[int, TrialResult], ports: Sequence[Port]
) -> None:
    names, scenario, (loop,) = plan.grid["controller"], plan.scenario, plan.loops
    first = {name: results[index * plan.seeds] for index, name in enumerate(names)}
    sections = [
        PageSection("KPIs", summary_parts(study)),
        failures_section(study),
        PageSection(f"Responses on seed {scenario.seed}", responses(scenario, loop, ports, first)),
        PageSection("Error against actuator travel", _trade_off(plan, study)),
    ]
    title = f"Controllers on {subject(scenario, loop.name)}"
    write_page(path, title, sections, subtitle=scenario.description)


def _trade_off(plan: Plan, study: Study) -> list[Part]:
    travel, error = (plan.loops[0].kpi_prefix + name for name in ("output_travel", "mae"))
    table = np.array([[c.get(travel), c.get(error)] for c in study.cases], dtype=float)
    known = table[np.isfinite(table).all(axis=1)]
    if not len(known):
        return []
    travel_log, error_log = (known > 0).all(axis=0).tolist()
    groups = zip(plan.grid["controller"], table.reshape(plan.points, plan.seeds, 2), strict=True)
    dots = [Points(name, *runs.T, colour=i, size=9) for i, (name, runs) in enumerate(groups)]
    plot = Plot(Axis(travel, log=travel_log), Axis(error, log=error_log), dots)
    return [plot, "One point for each run. Lower and further left is better."]
