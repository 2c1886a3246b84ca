"""A scenario's controllers, side by side on the same seeds."""

from collections.abc import Mapping, Sequence
from itertools import count
from os import PathLike
from pathlib import Path
from typing import Any

from fermloop.core.errors import InputError
from fermloop.core.values import KindSection
from fermloop.results.output_folder import check_folder, write_record
from fermloop.results.run_folder import versions
from fermloop.running.checking import check_scenario
from fermloop.running.chosen_loop import alternative_laws, load_for_loop
from fermloop.scenario.loading import ScenarioLike, load_scenario
from fermloop.scenario.loops import ControlLoop
from fermloop.scenario.python_data import AlgorithmLike, law_name
from fermloop.scenario.schema import Scenario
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
    controllers: Mapping[str, AlgorithmLike | KindSection] | Sequence[AlgorithmLike] | None = None,
    estimator: AlgorithmLike | None = None,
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
    """Run several controllers on the same scenario and seeds.

    Args:
        scenario: A built-in name, a file, a run folder, a dict or a loaded scenario.
        loop: The loop in which they take turns, while the others stay closed.
        controllers: Names, entries, classes or instances, or a dict of them by the name to show.
            By default, all that the scenario lists. A name that is taken gets a number.
        estimator: The estimator: a kind, a scenario's entry, a class or an instance.
        seeds: How many seeds each controller runs on.
        kpis: The KPIs to show. A bare name refers to ``loop``.
        seed: The first seed, in place of the scenario's.
        set: Changes to the scenario, by dotted path.
        out: A folder for the tables and the report. Without it, nothing is left on disk.
        overwrite: Whether to replace an earlier result in ``out``.
        workers: Processes at once, by default one for each core. It does not change the result.
        cluster: The address of a Dask scheduler, to run there.
        progress: Called with the number of finished runs and their total.

    Example:
        >>> short = {"duration": "10 min"}
        >>> study = compare("fedbatch", controllers=["pid", "mfa"], seeds=1, set=short, workers=1)
        >>> [row["controller"] for row in study.summary]
        ['pid', 'mfa']
    """
    base = load_for_loop(scenario, loop, set, estimator=estimator, seed=seed)
    if not base.control_loops:
        cause = "has no loop, so there are no controllers to compare"
        raise InputError(cause, "Use sweep to vary an open loop.", where=base.places.name)
    chosen = base.control_loop(loop)
    base, asked = _with_laws(base, chosen, controllers or ())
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


def _with_laws(scenario: Scenario, loop: ControlLoop, laws: Any) -> tuple[Scenario, list[str]]:
    """The scenario with the laws that are given in full added to its list, and all their names."""
    given = laws.items() if isinstance(laws, Mapping) else [(law_name(law), law) for law in laws]
    listed, names = scenario.as_data().get("controllers", {}), []
    for label, law in given:
        name = label
        if isinstance(law, str) and law != label:
            law = scenario.law_of(loop, law)[1]
        if not isinstance(law, str) and law != scenario.controllers.get(label):
            numbered = (f"{label}-{n}" if n > 1 else label for n in count(1))
            name = next(n for n in numbered if n not in listed and n != loop.law_name)
            listed[name] = law
        names.append(name)
    if listed.keys() == scenario.controllers.keys():
        return scenario, names
    # Without the key "controller", the first listed law would take over the top-level loop.
    kept = {"controller": scenario.controller_named()[0]} if scenario.loop else {}
    return load_scenario(scenario, set={"controllers": listed} | kept), names
