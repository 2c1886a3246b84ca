"""A scenario's controllers, side by side on the same seeds."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from fermloop.core.errors import InputError
from fermloop.results.output_folder import check_folder, write_record
from fermloop.results.run_folder import versions
from fermloop.running.checking import check_scenario
from fermloop.scenario.loading import ScenarioLike, load_scenario
from fermloop.studies.compare_report import write_compare_report
from fermloop.studies.plan import load_plan
from fermloop.studies.study import (
    Study,
    available_kpis,
    case_row,
    case_trial,
    chosen_kpis,
    summarise,
    write_table,
)
from fermloop.studies.trial import TrialResult
from fermloop.studies.trial_runner import Progress
from fermloop.studies.workers import open_runner

RECORD = "comparison.json"
SEEDS = 5
_DEFAULT_KPIS = ("mae", "iae", "ise", "max_error", "output_travel")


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
    shown = chosen_kpis(kpis or (), _DEFAULT_KPIS, available_kpis(example, ports))
    check_folder(out, RECORD, overwrite)
    folder = None if out is None else Path(out)

    trials = (
        (case, case_trial(plan, case, "peaks" if folder and case % seeds == 0 else ""))
        for case in range(plan.size)
    )
    outcomes: dict[int, TrialResult] = {}
    with open_runner(workers, cluster) as runner:
        for case, outcome in runner.run(trials):
            outcomes[case] = outcome
            if progress:
                progress(len(outcomes), plan.size)
    cases = [case_row(plan, case, outcomes[case]) for case in range(plan.size)]
    study = Study(cases, summarise(plan, cases), ["controller"], shown, folder)
    if folder:
        record = {"controllers": names, "seeds": seeds, "scenario": base.as_data()}
        write_record(folder, RECORD, record | {"versions": versions()})
        write_table(folder / "cases.csv", cases)
        write_table(folder / "summary.csv", study.summary)
        write_compare_report(folder / "report.html", plan, study, outcomes, ports)
    return study
