"""What a tuning found."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from fermloop.core.values import finite
from fermloop.scenario.loops import MAIN
from fermloop.scenario.schema import Scenario
from fermloop.studies.objective import Evaluation
from fermloop.studies.study import Row

Values = tuple[float, ...]
Candidate = tuple[Values, Evaluation]


@dataclass
class Tuning:
    """The outcome of ``tune``."""

    scenario: Scenario = field(repr=False)
    """The first scenario, with the tuned controller chosen."""
    parameters: dict[str, float]
    objective: list[str]
    """One weighted sum, or two for a Pareto front."""
    cause: str
    """Why the result is not acceptable. Empty if it is."""
    scores: list[Row] = field(repr=False)
    """Cost and KPIs of the start and of the winner, on the tuning seeds and on fresh ones."""
    bounds: list[Row] = field(repr=False)
    """For each parameter: ``start``, ``tuned``, ``low``, ``high`` and ``at_bound``."""
    candidates: list[Row] = field(repr=False)
    """In the order in which they were tried."""
    front: list[Row] = field(repr=False)
    """With two objectives, the candidates that no other beats on both."""
    folder: Path | None
    loop: str = MAIN
    """The name of the tuned loop."""


def tuning_record(tuning: Tuning) -> dict[str, Any]:
    """The result, as ``tuning.json`` and ``--json`` give it."""
    name = tuning.scenario.control_loop(tuning.loop).law_name
    facts = ("loop", "objective", "parameters", "cause", "scores", "bounds", "front")
    return {"controller": name} | {fact: getattr(tuning, fact) for fact in facts}


def cost_names(count: int) -> list[str]:
    return ["cost", "second_cost"][:count]


def evaluation_row(evaluation: Evaluation) -> dict[str, Any]:
    costs = map(finite, evaluation.costs)
    named = dict(zip(cost_names(len(evaluation.costs)), costs, strict=True))
    return named | evaluation.kpis | {"cause": evaluation.cause}


def pareto_front(candidates: Sequence[Candidate]) -> list[Candidate]:
    """The acceptable candidates that no other beats on both costs, by rising first cost."""
    front: list[Candidate] = []
    usable = (c for c in candidates if not c[1].violation and math.isfinite(sum(c[1].costs)))
    for candidate in sorted(usable, key=lambda c: c[1].costs):
        if not front or candidate[1].costs[1] < front[-1][1].costs[1]:
            front.append(candidate)
    return front


def knee(front: Sequence[Candidate]) -> Candidate:
    """The point nearest to the ideal point, on log scales if all costs are positive."""
    costs = np.array([evaluation.costs for _, evaluation in front])
    scaled = np.log(costs) if (costs > 0).all() else costs / (np.ptp(costs, axis=0) + 1e-300)
    return front[int(np.argmin(np.linalg.norm(scaled - scaled.min(axis=0), axis=1)))]


def scores_table(tuning: Tuning) -> tuple[list[str], list[list[Any]]]:
    """A column for each set of runs, and a row for each figure."""
    header = ["", *(f"{row['controller']}, {row['seeds']} seeds" for row in tuning.scores)]
    names = [name for name in tuning.scores[0] if name not in ("controller", "seeds", "cause")]
    return header, [[name, *(row.get(name) for row in tuning.scores)] for name in names]


def bounds_table(tuning: Tuning) -> tuple[list[str], list[list[Any]]]:
    header = ["parameter", "start", "tuned", "low", "high"]
    rows = [
        [*(row[name] for name in header), "at a bound" if row["at_bound"] else ""]
        for row in tuning.bounds
    ]
    return [*header, ""], rows
