"""A scenario's controllers, side by side on the same seeds."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from fermloop.core.component import Port
from fermloop.core.errors import InputError
from fermloop.results.output_folder import check_folder, write_record
from fermloop.results.run_folder import versions
from fermloop.running.checking import check_scenario
from fermloop.scenario.loading import ScenarioLike, load_scenario
from fermloop.studies.plan import Plan, load_plan
from fermloop.studies.pool import Progress, open_pool
from fermloop.studies.report_parts import name_of, responses, summary_parts, troubles
from fermloop.studies.study import (
    Study,
    chosen_kpis,
    known_figures,
    row_of,
    summarise,
    trial_of,
    write_table,
)
from fermloop.studies.trial import Outcome
from fermloop.ui.figures import Axis, Plot, Points
from fermloop.ui.page import PageSection, Part, write_page

RECORD = "comparison.json"
SEEDS = 5
_USUAL_KPIS = ("mae", "iae", "ise", "max_error", "output_travel")


def compare(
    scenario: ScenarioLike,
    *,
    controllers: Sequence[str] | None = None,
    seeds: int = SEEDS,
    kpis: Sequence[str] | None = None,
    seed: int | None = None,
    set: Mapping[str, Any] | None = None,
    out: str | PathLike[str] | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    cluster: str | None = None,
    progress: Progress | None = None,
) -> Study:
    """Run ``controllers``, or all that the scenario lists, on ``seeds`` seeds from ``seed`` up.

    Without ``out``, nothing is left on disk.
    """
    base = load_scenario(scenario, seed=seed, set=set)
    if base.loop is None:
        cause = "has no loop, so there are no controllers to compare"
        raise InputError(cause, "Use sweep to vary an open loop.", where=base.places.name)
    asked = [controllers] if isinstance(controllers, str) else list(controllers or ())
    for name in asked:
        check_scenario(load_scenario(base, controller=name), every_controller=False)
    names = list(dict.fromkeys(asked or base.controllers or [base.controller_named()[0]]))
    plan = load_plan(base, {"grid": {"controller": names}, "seeds": seeds})
    example, ports = plan.check()
    shown = chosen_kpis(kpis or (), _USUAL_KPIS, known_figures(example, ports))
    check_folder(out, RECORD, overwrite)
    folder = None if out is None else Path(out)

    trials = (
        (case, trial_of(plan, case, "peaks" if folder and case % seeds == 0 else ""))
        for case in range(plan.size)
    )
    outcomes: dict[int, Outcome] = {}
    with open_pool(workers, cluster) as pool:
        for case, outcome in pool.outcomes(trials):
            outcomes[case] = outcome
            if progress:
                progress(len(outcomes), plan.size)
    cases = [row_of(plan, case, outcomes[case]) for case in range(plan.size)]
    study = Study(cases, summarise(plan, cases), ["controller"], shown, folder)
    if folder:
        record = {"controllers": names, "seeds": seeds, "scenario": base.as_data()}
        write_record(folder, RECORD, record | {"versions": versions()})
        write_table(folder / "cases.csv", cases)
        write_table(folder / "summary.csv", study.summary)
        _write_report(folder / "report.html", plan, study, outcomes, ports)
    return study


def _write_report(
    path: Path, plan: Plan, study: Study, outcomes: Mapping[int, Outcome], ports: Sequence[Port]
) -> None:
    names, scenario = plan.grid["controller"], plan.scenario
    first = {name: outcomes[index * plan.seeds].curves for index, name in enumerate(names)}
    sections = [
        PageSection("KPIs", summary_parts(study)),
        troubles(study),
        PageSection(f"Responses on seed {scenario.seed}", responses(scenario, ports, first)),
        PageSection("Error against actuator travel", _trade_off(plan, study)),
    ]
    write_page(path, f"Controllers on {name_of(scenario)}", sections, subtitle=scenario.description)


def _trade_off(plan: Plan, study: Study) -> list[Part]:
    table = np.array([[c.get("output_travel"), c.get("mae")] for c in study.cases], dtype=float)
    known = table[np.isfinite(table).all(axis=1)]
    if not len(known):
        return []
    travel_log, error_log = (known > 0).all(axis=0).tolist()
    groups = zip(plan.grid["controller"], table.reshape(plan.points, plan.seeds, 2), strict=True)
    dots = [Points(name, *runs.T, colour=i, size=9) for i, (name, runs) in enumerate(groups)]
    plot = Plot(Axis("output_travel", log=travel_log), Axis("mae", log=error_log), dots)
    return [plot, "One point for each run. Lower and further left is better."]
