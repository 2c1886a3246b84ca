"""A grid over scenario keys, and Monte Carlo over their distributions."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack, closing
from os import PathLike
from pathlib import Path
from typing import Any

from fermloop.core.errors import InputError
from fermloop.scenario.loading import ScenarioLike
from fermloop.studies.plan import Plan, load_plan
from fermloop.studies.study import (
    Row,
    Study,
    available_kpis,
    case_row,
    case_trial,
    chosen_kpis,
    summarise,
    write_table,
)
from fermloop.studies.sweep_folder import SweepFolder
from fermloop.studies.sweep_report import write_sweep_report
from fermloop.studies.trial import Curve, TrialResult
from fermloop.studies.trial_runner import Progress
from fermloop.studies.workers import open_runner

_DEFAULT_KPIS = ("mae", "output_travel")
_MAX_BANDS = 6
_MAX_IN_BAND = 200


def sweep(
    scenario: ScenarioLike,
    *,
    grid: Mapping[str, Iterable[Any] | str] | None = None,
    random: Mapping[str, str] | None = None,
    samples: int | None = None,
    seeds: int | None = None,
    kpis: Sequence[str] | None = None,
    controller: str | None = None,
    seed: int | None = None,
    set: Mapping[str, Any] | None = None,
    out: str | PathLike[str] | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    cluster: str | None = None,
    progress: Progress | None = None,
) -> Study:
    """Run every point of ``grid``, with ``samples`` draws from ``random`` and ``seeds`` seeds.

    ``scenario`` may be a study file. Keys are dotted paths, as in ``{"step": ["1 s", "5 s"]}``
    and ``{"plant.parameters.y_xs": "normal(0.46, 0.01)"}``. A case that fails is a row with its
    cause. Without ``out``, nothing is left on disk; with it, the same call resumes an
    interrupted sweep.
    """
    added = {"grid": grid, "random": random, "samples": samples, "seeds": seeds, "set": set}
    plan = load_plan(scenario, added | {"kpis": kpis}, controller=controller, seed=seed)
    if not (plan.grid or plan.random or plan.design.seeds):
        raise InputError("there is nothing to vary", "Add --grid, --random or --seeds.")
    example, ports = plan.check()
    shown = chosen_kpis(plan.design.kpis, _DEFAULT_KPIS, available_kpis(example, ports))
    rows: dict[int, Row] = {}
    curves: dict[int, dict[str, Curve]] = {}

    def keep(case: int, outcome: TrialResult) -> None:
        rows[case] = case_row(plan, case, outcome)
        if outcome.curves and outcome.status == "finished":
            curves[case] = outcome.curves

    with ExitStack() as stack:
        runner = stack.enter_context(open_runner(workers, cluster))
        journal = None
        if out is not None:
            journal = stack.enter_context(
                closing(SweepFolder(Path(out), plan, overwrite=overwrite))
            )
            for case, outcome in journal.finished_cases():
                keep(case, outcome)
        waiting = [case for case in range(plan.size) if case not in rows]
        trials = (
            (case, case_trial(plan, case, "even" if journal and _in_band(plan, case) else ""))
            for case in waiting
        )
        try:
            if progress:
                progress(len(rows), plan.size)
            for case, outcome in runner.run(trials):
                if journal:
                    journal.add(case, outcome)
                keep(case, outcome)
                if progress:
                    progress(len(rows), plan.size)
        finally:
            cases = [rows[case] for case in sorted(rows)]
            if journal:
                write_table(journal.folder / "cases.csv", cases)
                journal.set_status("stopped")
        folder = journal.folder if journal else None
        study = Study(cases, summarise(plan, cases), list(plan.grid), shown, folder)
        if journal:
            write_table(journal.folder / "summary.csv", study.summary)
            write_sweep_report(journal.folder / "report.html", plan, study, curves, ports)
            journal.set_status("finished")
    return study


def _in_band(plan: Plan, case: int) -> bool:
    """Whether the report needs this case's curves for a percentile band."""
    return plan.repeats > 1 and plan.points <= _MAX_BANDS and case % plan.repeats < _MAX_IN_BAND
