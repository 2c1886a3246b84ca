"""What a tuning minimises, and the constraints that it must meet."""

import math
import re
import statistics
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from fermloop.core.errors import InputError, suggest
from fermloop.core.ticks import HOUR
from fermloop.core.values import parse_number
from fermloop.results.kpis import Kpis
from fermloop.running.chosen_loop import kpi_key
from fermloop.scenario.schema import Scenario
from fermloop.studies.study import mean_and_sd
from fermloop.studies.trial import TrialResult

Weights = dict[str, float]

PRESETS = {
    # Equation 11. Overshoot is in percent here. Of the weights, all but the last are assumed.
    "rajinikanth": "10*iae + 10*ise + 0.1*overshoot + 5*settling_time + 5*rise_time + 5*offset",
    # Equation 7, with the paper's q = 1 and r = 0.2 on signals scaled to their ranges.
    "ritonja": "relative_ise + 0.2*relative_effort",
    "pareto": "iae, output_travel",
}

_TERM = re.compile(
    r"\s*([-+]?)\s*(?:((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*\*\s*)?([A-Za-z_][\w.\[\]]*)\s*"
)
_FAILURE_PENALTY = 1e6
"""The violation of a run that fails. It exceeds that of any run that finishes."""
_MAX_EXCESS = 1e3
_INSTABILITY_WEIGHT = 100.0
_REPORTED = ("mae", "iae", "ise", "output_travel")


@dataclass(frozen=True)
class Evaluation:
    """The costs and the constraint violation of one candidate, over all its runs."""

    costs: tuple[float, ...]
    violation: float
    cause: str
    """The first reason why it is not acceptable, if there is one."""
    kpis: Kpis


class Objective:
    """One weighted sum of KPIs to minimise, or two for a Pareto front, and upper bounds."""

    def __init__(
        self, given: str | Mapping[str, float], require: Mapping[str, float], prefix: str = ""
    ) -> None:
        """``prefix`` is that of the tuned loop's KPIs, which bare names refer to."""
        with option_errors("--objective"):
            self.sums = _parse(given, prefix)
        self.require = {f"{prefix}instability": 0.0}
        for name, bound in require.items():
            with option_errors(f"--require {name}"):
                self.require[kpi_key(name, prefix)] = parse_number(bound)
        self.terms = list(dict.fromkeys(name for weights in self.sums for name in weights))
        self.labels = [_format_sum(weights) for weights in self.sums]
        self._reported = [*self.terms, *self.require, *(prefix + name for name in _REPORTED)]

    def check(self, known: Sequence[str]) -> None:
        for where, names in (("--objective", self.terms), ("--require", list(self.require))):
            for name in names:
                if name not in known:
                    hint = suggest(name, [*PRESETS, *known])
                    raise InputError(f"this run has no KPI '{name}'", hint, where=where)

    def evaluate(self, runs: Sequence[tuple[Scenario, TrialResult]]) -> Evaluation:
        """Costs are means over the runs, and every run must meet the requirements."""
        costs, violations, causes = [], [], []
        for scenario, result in runs:
            if result.status != "finished":
                costs.append([math.inf] * len(self.sums))
                violations.append(_FAILURE_PENALTY * (2 - result.reached))
                causes.append(result.cause)
                continue
            hours = scenario.duration / HOUR
            costs.append([_cost(weights, result.kpis, hours) for weights in self.sums])
            for name, bound in (scenario.require | self.require).items():
                value = result.kpis.get(name)
                if value is None or value > bound:
                    violations.append(_excess(name, value, bound))
                    causes.append(_describe_violation(name, value, bound))
        names = [*self._reported, *runs[0][0].require]
        return Evaluation(
            tuple(statistics.mean(column) for column in zip(*costs, strict=True)),
            sum(violations) / len(runs),
            causes[0] if causes else "",
            {name: mean_and_sd([result.kpis.get(name) for _, result in runs])[0] for name in names},
        )


def _cost(weights: Weights, kpis: Kpis, hours: float) -> float:
    """A rise or a settling that never ends counts as the whole run."""
    total = 0.0
    for name, weight in weights.items():
        if (value := kpis.get(name)) is None:
            value = (
                hours if name.endswith("_time") else 0.0 if name.endswith("overshoot") else math.nan
            )
        total += weight * value
    return total if math.isfinite(total) else math.inf


def _is_instability(key: str) -> bool:
    return key.rpartition(".")[2] == "instability"


def _excess(name: str, value: float | None, bound: float) -> float:
    excess = (
        _MAX_EXCESS if value is None else min((value - bound) / (abs(bound) or 1.0), _MAX_EXCESS)
    )
    return excess * _INSTABILITY_WEIGHT if _is_instability(name) else excess


def _describe_violation(name: str, value: float | None, bound: float) -> str:
    if _is_instability(name):
        loop = f"the loop {name.partition('.')[0]}" if "." in name else "the loop"
        return f"{loop} oscillates or drifts, and does not settle"
    found = "has no value" if value is None else f"is {value:.4g}"
    return f"{name} {found}, and at most {bound:g} is required"


@contextmanager
def option_errors(option: str) -> Iterator[None]:
    """Attribute the input errors raised inside to this command-line option."""
    try:
        yield
    except InputError as error:
        raise InputError(error.cause, error.hint, where=option) from None


def _parse(given: str | Mapping[str, float], prefix: str) -> list[Weights]:
    sums = []
    for part in PRESETS.get(given.strip(), given).split(",") if isinstance(given, str) else [given]:
        weights: Weights = {}
        for name, weight in _terms(part) if isinstance(part, str) else part.items():
            key = kpi_key(name, prefix)
            weights[key] = weights.get(key, 0.0) + parse_number(weight)
        sums.append(weights)
    if len(sums) > 2:
        raise InputError("has more than two sums", "A Pareto front has two; add terms with +.")
    if not all(any(weights.values()) for weights in sums):
        raise InputError("has no term with a weight other than zero", "Give a KPI, as in iae.")
    return sums


def _terms(text: str) -> Iterator[tuple[str, str]]:
    place = 0
    while place < len(text):
        term = _TERM.match(text, place)
        if term is None or (place and not term[1]):
            hint = "Write a sum such as 'iae + 0.01*output_travel', with decimal points."
            raise InputError(f"'{text[place:].strip()}' is not understood", hint)
        yield term[3], term[1] + (term[2] or "1")
        place = term.end()


def _format_sum(weights: Weights) -> str:
    terms = (name if weight == 1 else f"{weight:g}*{name}" for name, weight in weights.items())
    return " + ".join(terms).replace("+ -", "- ")
