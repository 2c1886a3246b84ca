"""The outcome of a comparison or a sweep, as rows."""

import json
import statistics
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fermloop.core.component import Port
from fermloop.core.errors import InputError, suggest
from fermloop.results.kpis import kpi_names
from fermloop.results.output_folder import write_rows
from fermloop.running.chosen_loop import kpi_key
from fermloop.scenario.schema import Scenario
from fermloop.studies.figures_of_merit import FINAL
from fermloop.studies.plan import Plan
from fermloop.studies.trial import Sampling, Trial, TrialResult, invalid_result

Row = dict[str, Any]


@dataclass
class Study:
    """The outcome of ``compare`` or ``sweep``. Both lists suit ``pandas.DataFrame``."""

    cases: list[Row] = field(repr=False)
    """One for each run: its values, ``seed``, ``status``, ``cause``, ``unmet`` and KPIs."""
    summary: list[Row] = field(repr=False)
    """One for each grid point: ``runs``, ``failed``, and each KPI's ``_mean`` and ``_sd``."""
    keys: list[str]
    """The keys of the grid."""
    kpis: list[str]
    """The KPIs that the table and the report show."""
    folder: Path | None

    @property
    def failed(self) -> list[Row]:
        return [case for case in self.cases if case["status"] != "finished"]


def available_kpis(scenario: Scenario, ports: Sequence[Port]) -> list[str]:
    finals = [FINAL + port.name for port in ports if port.name.startswith("plant.")]
    return kpi_names(scenario) + finals


def chosen_kpis(plan: Plan, defaults: Sequence[str], known: Sequence[str]) -> list[str]:
    """The keys of the KPIs to show. A bare name stands for that KPI of each studied loop."""
    prefixes = [loop.kpi_prefix for loop in plan.loops] or [""]
    names = plan.design.kpis or defaults
    keys = list(dict.fromkeys(kpi_key(name, prefix) for prefix in prefixes for name in names))
    if not plan.design.kpis:
        return [key for key in keys if key in known] or list(known[:2])
    for key in keys:
        if key not in known:
            raise InputError(f"this run has no KPI '{key}'", suggest(key, known), where="--kpi")
    return keys


def case_trial(plan: Plan, case: int, curves: Sampling) -> Trial | TrialResult:
    try:
        return Trial(plan.variant(case), plan.design.loop, curves=curves)
    except InputError as error:
        return invalid_result(error)


def case_row(plan: Plan, case: int, result: TrialResult) -> Row:
    status = {"status": result.status, "cause": result.cause, "unmet": "; ".join(result.unmet)}
    # Thousands of rows share one copy of each name.
    kpis = {sys.intern(name): value for name, value in result.kpis.items()}
    return {"case": case} | plan.settings(case) | status | kpis


def mean_and_sd(values: Sequence[float | None]) -> tuple[float | None, float | None]:
    """Mean and sample standard deviation. A KPI that one run never reached has neither."""
    numbers = [value for value in values if value is not None]
    if not numbers or len(numbers) < len(values):
        return None, None
    if len(numbers) == 1:
        return numbers[0], None
    try:
        return statistics.mean(numbers), statistics.stdev(numbers)
    except OverflowError:
        return None, None


def summarise(plan: Plan, cases: Sequence[Row]) -> list[Row]:
    own = {"case", "seed", "status", "cause", "unmet", *plan.grid, *plan.random}
    kpis = [name for name in columns(cases) if name not in own]
    summary = []
    for index in range(plan.points):
        group = cases[index * plan.repeats : (index + 1) * plan.repeats]
        finished = [case for case in group if case["status"] == "finished"]
        row = plan.point(index) | {"runs": len(group), "failed": len(group) - len(finished)}
        for kpi in kpis:
            mean, sd = mean_and_sd([case.get(kpi) for case in finished])
            row[sys.intern(f"{kpi}_mean")], row[sys.intern(f"{kpi}_sd")] = mean, sd
        summary.append(row)
    return summary


def columns(rows: Iterable[Row]) -> list[str]:
    return list(dict.fromkeys(name for row in rows for name in row))


def write_table(path: Path, rows: Sequence[Row]) -> None:
    header = columns(rows)
    write_rows(path, header, ([cell_value(row.get(name)) for name in header] for row in rows))


def cell_value(value: Any) -> Any:
    """A list or a mapping as the text of one cell."""
    return json.dumps(value, default=str) if isinstance(value, list | tuple | dict) else value


def summary_table(study: Study) -> tuple[list[str], list[list[Any]]]:
    """The header and rows to display, with "mean ± standard deviation" wherever runs differ."""

    def cell(row: Row, kpi: str) -> Any:
        mean, sd = row.get(f"{kpi}_mean"), row.get(f"{kpi}_sd")
        return f"{mean:.4g} ± {sd:.2g}" if sd else mean

    counts = ["runs", "failed"] if study.failed else ["runs"]
    rows = [
        [
            *(cell_value(row[key]) for key in study.keys + counts),
            *(cell(row, kpi) for kpi in study.kpis),
        ]
        for row in study.summary
    ]
    return [*study.keys, *counts, *study.kpis], rows
