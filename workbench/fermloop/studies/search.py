"""Global search in the unit cube, a batch of points at a time."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from fermloop.core.errors import InputError, suggest
from fermloop.results.transients import Array
from fermloop.studies.foraging import forage

Evaluate = Callable[[Array], tuple[Array, Array]]
"""Maps points, one in each row, to their costs and constraint violations. 0 is feasible."""

METHODS = {
    "pso": "particle swarm",
    "ga": "genetic algorithm",
    "de": "differential evolution",
    "bfo": "bacterial foraging",
}
POPULATION = 12
"""The swarm size of Rajinikanth and Latha 2012."""
_MIN_POPULATION = 6
_WORST = 1e100
_PROPOSALS = 8
"""Differential evolution proposes this many offspring for each one that is evaluated."""
_INTERPOLATED_POINTS = 400


def check_search(method: str, budget: int, population: int, tolerance: float = 0.0) -> None:
    if method not in METHODS:
        raise InputError(
            f"'{method}' is not a search method", suggest(method, METHODS), where="--method"
        )
    if population < _MIN_POPULATION:
        hint = f"Give at least {_MIN_POPULATION}."
        raise InputError(f"{population} is too small", hint, where="--population")
    if budget < population:
        cause = f"{budget} is less than one population of {population}"
        raise InputError(cause, "Raise it, or lower --population.", where="--budget")
    if not 0 <= tolerance < 1:
        hint = "Give a share of the cost such as 0.01, or 0 to spend the whole budget."
        raise InputError(f"{tolerance:g} is out of range", hint, where="--tolerance")


def search(
    evaluate: Evaluate,
    dimensions: int,
    *,
    method: str = "de",
    budget: int = 360,
    population: int = POPULATION,
    seed: int = 0,
    start: Sequence[float] | None = None,
    objectives: int = 1,
    tolerance: float = 0.0,
) -> Array:
    """The best of at most ``budget`` points: the least violation, and then the least cost.

    ``start`` is one of the first points. With several ``objectives``, costs have a column for
    each, NSGA-II takes the place of ``method``, and the first column decides what is returned.
    Differential evolution ends early once its population's costs agree to within ``tolerance``.
    """
    check_search(method, budget, population, tolerance)
    random = np.random.default_rng(seed)
    # A Latin hypercube: each dimension has one point in each of its slices.
    slices = random.permuted(np.tile(np.arange(population), (dimensions, 1)), axis=1).T
    first = (slices + random.random(slices.shape)) / population
    if start is not None:
        first[0] = np.clip(start, 0, 1)
    best: list[tuple[float, float, list[float]]] = []

    def evaluate_and_track(points: Array) -> tuple[Array, Array]:
        costs, violations = (
            np.nan_to_num(np.asarray(part, float), nan=_WORST).clip(-_WORST, _WORST)
            for part in evaluate(points)
        )
        costs = costs.reshape(len(points), objectives)
        best[:] = [min([*best, *zip(violations, costs[:, 0], points.tolist(), strict=True)])]
        return costs, violations

    if method == "bfo" and objectives == 1:
        forage(evaluate_and_track, first, budget, random)
    else:
        generations = budget // population
        _evolve(evaluate_and_track, first, generations, method, objectives, seed, tolerance)
    return np.array(best[0][2])


def _evolve(
    evaluate: Evaluate,
    first: Array,
    generations: int,
    method: str,
    objectives: int,
    seed: int,
    tolerance: float,
) -> None:
    from pymoo.config import Config
    from pymoo.core.problem import Problem
    from pymoo.core.termination import NoTermination

    tried: list[Array] = []

    class Cube(Problem):  # type: ignore[misc]
        def _evaluate(self, points: Array, out: dict[str, Array], **_: Any) -> None:
            out["F"], out["G"] = evaluate(points)
            tried.append(np.column_stack([points, out["F"], out["G"]]))

    Config.warnings["not_compiled"] = False  # it would print to standard output
    name = method if objectives == 1 else "nsga2"
    algorithm = _algorithm(name, pop_size=len(first), sampling=first)
    cube = Cube(n_var=first.shape[1], n_obj=objectives, n_ieq_constr=1, xl=0.0, xu=1.0)
    algorithm.setup(cube, seed=seed, termination=NoTermination())
    acceptable: list[Array] = []
    for generation in range(generations):
        if name == "pso":
            algorithm.w = 1.0 - 0.8 * generation / generations
        if name == "de" and generation:
            offspring = _most_promising(algorithm, np.vstack(tried)[-_INTERPOLATED_POINTS:])
            algorithm.evaluator.eval(cube, offspring)
            algorithm.tell(offspring)
        elif algorithm.has_next():
            algorithm.next()
        if name == "de":
            costs, violations = (part[:, 0] for part in algorithm.pop.get("F", "G"))
            acceptable.append(costs[(violations <= 0) & (costs < _WORST)])
            if len(acceptable[-1]) == len(first) and _has_converged(acceptable, tolerance):
                return


def _most_promising(algorithm: Any, tried: Array) -> Any:
    """For each parent, that of several proposed offspring whose interpolated rank is the best.

    Each row of ``tried`` holds a point, its cost and its violation.
    """
    from scipy.interpolate import RBFInterpolator

    # Unlike the cost, a rank is not swamped by a few unstable candidates.
    ranks = np.unique(tried[:, [-1, -2]], axis=0, return_inverse=True)[1].ravel()
    try:
        model = RBFInterpolator(tried[:, :-2], ranks, kernel="cubic", smoothing=1e-3)
    except ValueError:  # The points do not span every dimension yet.
        return algorithm.ask()
    proposals = [algorithm.ask() for _ in range(_PROPOSALS)]
    chosen = np.argmin([model(each.get("X")) for each in proposals], axis=0)
    for parent, number in enumerate(chosen):
        proposals[0][parent] = proposals[number][parent]
    return proposals[0]


def _has_converged(generations: Sequence[Array], tolerance: float) -> bool:
    """Whether the last costs hardly differ, compared both with their size and with the progress.

    The progress counts too, since a large constant part makes any costs look alike.
    """
    last = generations[-1]
    progress = np.concatenate(generations).max() - last.min()
    return bool(last.std() < tolerance * min(abs(last.min()), progress))


def _algorithm(name: str, **options: Any) -> Any:
    if name == "pso":
        from pymoo.algorithms.soo.nonconvex.pso import PSO

        # Rajinikanth's swarm, whose inertia falls from 1 to 0.2.
        return PSO(c1=2.0, c2=2.0, adaptive=False, **options)
    if name == "ga":
        from pymoo.algorithms.soo.nonconvex.ga import GA

        return GA(**options)
    if name == "de":
        from pymoo.algorithms.soo.nonconvex.de import DE

        return DE(variant="DE/rand/1/bin", F=0.7, CR=0.9, **options)
    from pymoo.algorithms.moo.nsga2 import NSGA2

    return NSGA2(**options)
