"""Search a law's parameters for the least cost."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import numpy as np

from fermloop.core.errors import InputError
from fermloop.results.output_folder import check_folder
from fermloop.results.transients import Array
from fermloop.running.checking import check_scenario
from fermloop.running.chosen_loop import load_for_loop, with_law
from fermloop.scenario.loading import ScenarioLike
from fermloop.scenario.loops import ControlLoop
from fermloop.scenario.python_data import AlgorithmLike
from fermloop.scenario.schema import Scenario
from fermloop.studies.evaluator import Evaluator, TuningCase
from fermloop.studies.figures_of_merit import available_metrics, prepare_metrics
from fermloop.studies.objective import Evaluation, Objective
from fermloop.studies.search import POPULATION, check_search, search
from fermloop.studies.space import Bounds, SearchSpace
from fermloop.studies.study import Row, available_kpis
from fermloop.studies.trial_runner import Progress
from fermloop.studies.tune_report import RECORD, write_tuning
from fermloop.studies.tuning import Candidate, Tuning, Values, evaluation_row, knee, pareto_front
from fermloop.studies.variation import MAX_CASES
from fermloop.studies.workers import open_runner

Method = Literal["pso", "ga", "de", "bfo"]
BUDGET = 240
TOLERANCE = 0.005
CHECK_SEEDS = 5
_NEAR_BOUND = 0.01


def tune(
    scenario: ScenarioLike | Sequence[ScenarioLike],
    *,
    loop: str | None = None,
    controller: AlgorithmLike | None = None,
    estimator: AlgorithmLike | None = None,
    parameters: Mapping[str, Bounds] | None = None,
    objective: str | Mapping[str, float] = "iae",
    require: Mapping[str, float] | None = None,
    method: Method = "de",
    budget: int = BUDGET,
    population: int = POPULATION,
    tolerance: float = TOLERANCE,
    seeds: int = 1,
    check_seeds: int = CHECK_SEEDS,
    seed: int | None = None,
    set: Mapping[str, Any] | None = None,
    out: str | PathLike[str] | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    cluster: str | None = None,
    progress: Progress | None = None,
) -> Tuning:
    """Tune a controller of the first scenario for the least mean cost on all that are given.

    Args:
        scenario: A built-in name, a file, a dict or a loaded scenario, or a list of them.
        loop: The loop whose controller changes, while the others stay closed. A bare KPI name
            refers to it, and one such as ``oxygen.mae`` to another.
        controller: The law: a name, a scenario's entry, a class or an instance.
        estimator: The estimator: a kind, a scenario's entry, a class or an instance.
        parameters: The low and high bound of each, in its own unit, or None for the default.
        objective: A weighted sum of KPIs such as ``"iae + 0.01*output_travel"``, weights by KPI,
            or ``rajinikanth``, ``ritonja`` or ``pareto``.
        require: Upper bounds on KPIs, each in its KPI's unit.
        method: Differential evolution, particle swarm, genetic algorithm or bacterial foraging.
        budget: The most candidates to try.
        population: How many candidates a generation has.
        tolerance: ``de`` ends once its population's costs differ by less than this share of the
            best. With 0, it spends the whole budget.
        seeds: On how many seeds each candidate runs.
        check_seeds: On how many further seeds the winner is checked.
        seed: The first seed, in place of the scenario's.
        set: Changes to the scenario, by dotted path.
        out: A folder for the tuned scenario and the report. An interrupted search leaves its best.
        overwrite: Whether to replace an earlier result in ``out``.
        workers: Processes at once, by default one for each core. It does not change the result.
        cluster: The address of a Dask scheduler, to run there.
        progress: Called with the number of finished candidates and their total.

    Example:
        >>> tuning = tune("fedbatch", parameters={"kappa0": (0.1, 2)})  # doctest: +SKIP
        >>> run(tuning.scenario).kpis["iae"]  # doctest: +SKIP
    """
    sources: list[Any] = (
        [scenario] if isinstance(scenario, Scenario | str | PathLike | Mapping) else list(scenario)
    )
    check_search(method, budget, population, tolerance)
    _check_counts(len(sources), budget, seeds, check_seeds)
    scenarios = [
        load_for_loop(sources[0], loop, set, controller=controller, estimator=estimator, seed=seed)
    ]
    tuned = _loop_to_tune(scenarios[0], loop)
    scenarios += [
        load_for_loop(source, tuned.name, set, estimator=estimator, seed=seed)
        for source in sources[1:]
    ]
    goal = Objective(objective, require or {}, tuned.kpi_prefix)
    ports = check_scenario(scenarios[0], every_controller=False)[0]
    space = SearchSpace(scenarios[0], parameters or {}, tuned.name)
    cases = [_tuning_case(each, space, goal) for each in scenarios]
    check_folder(out, RECORD, overwrite)
    folder = None if out is None else Path(out)
    settings: dict[str, Any] = {"method": method, "budget": budget, "population": population}
    settings |= {"tolerance": tolerance}
    settings |= {"seeds": seeds, "check_seeds": check_seeds, "require": goal.require}

    tried: list[Candidate] = []
    known: dict[Values, Evaluation] = {}

    def evaluate(points: Array) -> tuple[Array, Array]:
        batch = [space.values(point) for point in points.tolist()]
        new = [values for values in dict.fromkeys(batch) if values not in known]
        evaluations = evaluator.evaluate([space.entry_with(values) for values in new], range(seeds))
        known.update(zip(new, evaluations, strict=True))
        tried.extend((values, known[values]) for values in batch)
        if progress:
            progress(len(tried), budget)
        costs = [known[values].costs for values in batch]
        return np.array(costs), np.array([known[values].violation for values in batch])

    with open_runner(workers, cluster) as runner:
        evaluator = Evaluator(runner, cases, space, goal)
        try:
            search(
                evaluate,
                len(space.dimensions),
                method=method,
                budget=budget,
                population=population,
                seed=scenarios[0].seed,
                start=space.start(),
                objectives=len(goal.sums),
                tolerance=tolerance,
            )
            tuning = _best_tuning(scenarios[0], space, goal, tried, folder)
            winner = space.entry_with(list(tuning.parameters.values()))
            entries = {"start": space.entry, "tuned": winner}
            (start,) = evaluator.evaluate([space.entry], range(seeds))
            tuning.scores.insert(0, _score("start", "tuning", start))
            if check_seeds:
                fresh = evaluator.evaluate([space.entry, winner], range(seeds, seeds + check_seeds))
                tuning.scores += [_score("start", "fresh", fresh[0])]
                tuning.scores += [_score("tuned", "fresh", fresh[1])]
            responses = evaluator.responses(entries) if folder else {}
        except BaseException:
            if folder and tried:
                so_far = _best_tuning(scenarios[0], space, goal, tried, folder)
                write_tuning(so_far, settings | {"status": "stopped"}, {}, ports)
            raise
    if not tuning.cause and (cause := tuning.scores[-1]["cause"]):
        tuning.cause = f"the winner fails on a fresh seed: {cause}"
    if folder:
        write_tuning(tuning, settings | {"status": "finished"}, responses, ports)
    return tuning


def _check_counts(scenarios: int, budget: int, seeds: int, check_seeds: int) -> None:
    if not scenarios:
        raise InputError("there is no scenario to tune on", "Give at least one.")
    if seeds < 1:
        raise InputError(f"{seeds} is too few", "Give at least 1.", where="--seeds")
    if check_seeds < 0:
        raise InputError(f"{check_seeds} is too few", "Give 0 or more.", where="--check-seeds")
    if (runs := scenarios * (budget * seeds + 2 * check_seeds)) > MAX_CASES:
        cause = f"the tuning takes {runs:,} runs, over the limit of {MAX_CASES:,}"
        raise InputError(cause, "Lower the budget, or take fewer seeds or scenarios.")


def _loop_to_tune(scenario: Scenario, name: str | None) -> ControlLoop:
    if not scenario.control_loops or (loop := scenario.control_loop(name)).setpoint is None:
        cause = "has no loop with a setpoint, so there is nothing to tune"
        raise InputError(cause, where=scenario.places.name)
    return loop


def _tuning_case(scenario: Scenario, space: SearchSpace, goal: Objective) -> TuningCase:
    """Check that the scenario runs the first candidate, and has the KPIs of the objective."""
    _loop_to_tune(scenario, space.loop)
    first = space.entry_with(space.values(space.start()))
    variant = with_law(scenario, space.loop, space.name, first)
    try:
        ports = check_scenario(variant, every_controller=False)[0]
    except InputError as error:
        if error.where.startswith(("--set controller", "--set loops")):
            error.where = scenario.places.name
        raise
    goal.check([*available_metrics(variant), *available_kpis(variant, ports)])
    return scenario, prepare_metrics(variant, space.loop, {*goal.terms, *goal.require})


def _best_tuning(
    scenario: Scenario,
    space: SearchSpace,
    goal: Objective,
    tried: list[Candidate],
    folder: Path | None,
) -> Tuning:
    def rows(candidates: Sequence[Candidate]) -> list[Row]:
        return [dict(zip(space.names, v, strict=True)) | evaluation_row(of) for v, of in candidates]

    front = pareto_front(tried) if len(goal.sums) == 2 else []
    values, evaluation = (
        knee(front) if front else min(tried, key=lambda c: (c[1].violation, c[1].costs))
    )
    bounds = [
        {"parameter": name, "start": d.start, "tuned": value, "low": d.low, "high": d.high}
        | {"at_bound": not _NEAR_BOUND < d.fraction(value) < 1 - _NEAR_BOUND}
        for name, d, value in zip(space.names, space.dimensions, values, strict=True)
    ]
    return Tuning(
        with_law(scenario, space.loop, space.name, space.entry_with(values)),
        dict(zip(space.names, values, strict=True)),
        goal.labels,
        evaluation.cause and f"no candidate is acceptable; with the best, {evaluation.cause}",
        [_score("tuned", "tuning", evaluation)],
        bounds,
        rows(tried),
        rows(front),
        folder,
        space.loop,
    )


def _score(controller: str, seeds: str, evaluation: Evaluation) -> Row:
    return {"controller": controller, "seeds": seeds} | evaluation_row(evaluation)
