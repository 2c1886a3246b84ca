"""A grid over scenario keys, and Monte Carlo over their distributions."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from os import PathLike
from pathlib import Path
from typing import Any

from fermloop.core.errors import InputError
from fermloop.scenario.loading import ScenarioLike
from fermloop.scenario.python_data import AlgorithmLike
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
    loop: str | None = None,
    controller: AlgorithmLike | None = None,
    seed: int | None = None,
    set: Mapping[str, Any] | None = None,
    out: str | PathLike[str] | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    cluster: str | None = None,
    progress: Progress | None = None,
) -> Study:
    """Run a grid and random samples of a scenario's keys. A failed case is a row with its cause.

    Args:
        scenario: A built-in name, a file, a study file, a dict or a loaded scenario.
        grid: Values by dotted path, each in its key's unit. Every combination runs.
        random: Distributions by dotted path, such as ``"normal(0.46, 0.01)"``, in the key's unit.
        samples: How many draws from ``random`` each grid point gets, by default 100.
        seeds: On how many seeds each of these runs.
        kpis: The KPIs to show.
        loop: The loop that ``controller`` keys and bare KPI names refer to.
        controller: That loop's law: a name, a scenario's entry, a class or an instance.
        seed: The first seed, in place of the scenario's.
        set: Changes to the scenario, by dotted path.
        out: A folder for the tables and the report. The same call resumes an interrupted sweep.
        overwrite: Whether to replace an earlier result in ``out``.
        workers: Processes at once, by default one for each core. It does not change the result.
        cluster: The address of a Dask scheduler, to run there.
        progress: Called with the number of finished runs and their total.

    Example:
        >>> grid = {"controller.kappa0": [0.1, 0.2]}
        >>> len(sweep("fedbatch", grid=grid, set={"duration": "10 min"}, workers=1).cases)
        2
    """
    added = {"grid": grid, "random": random, "samples": samples, "seeds": seeds, "set": set}
    focus = {"kpis": kpis, "loop": loop}
    plan = load_plan(scenario, added | focus, controller=controller, seed=seed)
    if not (plan.grid or plan.random or plan.design.seeds):
        raise InputError("there is nothing to vary", "Add --grid, --random or --seeds.")
    example, ports = plan.check()
    shown = chosen_kpis(plan, _DEFAULT_KPIS, available_kpis(example, ports))
    rows: dict[int, Row] = {}
    curves: dict[int, dict[str, Curve]] = {}

    def keep(case: int, result: TrialResult) -> None:
        rows[case] = case_row(plan, case, result)
        if result.curves and result.status == "finished":
            curves[case] = result.curves

    with ExitStack() as stack:
        runner = stack.enter_context(open_runner(workers, cluster))
        output = None
        if out is not None:
            output = SweepFolder(Path(out), plan, overwrite=overwrite)
            stack.callback(output.close)
            for case, result in output.finished_cases():
                keep(case, result)
        waiting = [case for case in range(plan.size) if case not in rows]
        trials = (
            (case, case_trial(plan, case, "even" if output and _in_band(plan, case) else ""))
            for case in waiting
        )
        try:
            if progress:
                progress(len(rows), plan.size)
            for case, result in runner.run(trials):
                if output:
                    output.add(case, result)
                keep(case, result)
                if progress:
                    progress(len(rows), plan.size)
        finally:
            cases = [rows[case] for case in sorted(rows)]
            if output:
                write_table(output.folder / "cases.csv", cases)
                output.set_status("stopped")
        folder = output.folder if output else None
        study = Study(cases, summarise(plan, cases), list(plan.grid), shown, folder)
        if output:
            write_table(output.folder / "summary.csv", study.summary)
            write_sweep_report(output.folder / "report.html", plan, study, curves, ports)
            output.set_status("finished")
    return study


def _in_band(plan: Plan, case: int) -> bool:
    """Whether the report needs this case's curves for a percentile band."""
    return plan.repeats > 1 and plan.points <= _MAX_BANDS and case % plan.repeats < _MAX_IN_BAND
