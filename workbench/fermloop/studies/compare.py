"""A scenario's controllers, side by side on the same seeds."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from fermloop.core.errors import InputError
from fermloop.results.output_folder import check_folder, write_record
from fermloop.results.run_folder import versions
from fermloop.running.checking import check_scenario
from fermloop.running.chosen_loop import alternative_laws, load_for_loop
from fermloop.scenario.loading import ScenarioLike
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
    loop: str | None = None,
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

    They take turns in ``loop``, and the other loops stay closed. Without ``out``, nothing
    is left on disk.
    """
    base = load_for_loop(scenario, loop, set, seed=seed)
    if not base.control_loops:
        cause = "has no loop, so there are no controllers to compare"
        raise InputError(cause, "Use sweep to vary an open loop.", where=base.places.name)
    chosen = base.control_loop(loop)
    asked = [controllers] if isinstance(controllers, str) else list(controllers or ())
    for name in asked:
        check_scenario(load_for_loop(base, loop, {}, controller=name), every_controller=False)
    names = list(dict.fromkeys(asked or alternative_laws(base, chosen)))
    design = {"grid": {"controller": names}, "seeds": seeds}
    plan = load_plan(base, design | {"loop": chosen.name, "kpis": list(kpis or ())})
    example, ports = plan.check()
    shown = chosen_kpis(plan, _DEFAULT_KPIS, available_kpis(example, ports))
    check_folder(out, RECORD, overwrite)
    folder = None if out is None else Path(out)

    trials = (
        (case, case_trial(plan, case, "peaks" if folder and case % seeds == 0 else ""))
        for case in range(plan.size)
    )
    results: dict[int, TrialResult] = {}
    with open_runner(workers, cluster) as runner:
        for case, result in runner.run(trials):
            results[case] = result
            if progress:
                progress(len(results), plan.size)
    cases = [case_row(plan, case, results[case]) for case in range(plan.size)]
    study = Study(cases, summarise(plan, cases), ["controller"], shown, folder)
    if folder:
        record = {"loop": chosen.name, "controllers": names, "seeds": seeds}
        write_record(folder, RECORD, record | {"scenario": base.as_data(), "versions": versions()})
        write_table(folder / "cases.csv", cases)
        write_table(folder / "summary.csv", study.summary)
        write_compare_report(folder / "report.html", plan, study, results, ports)
    return study
