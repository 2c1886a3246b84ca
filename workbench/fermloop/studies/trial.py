"""One run of a study, boiled down to what is worth sending back from a worker."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from fermloop.core.errors import InputError
from fermloop.results.kpis import Kpis
from fermloop.results.result import Result
from fermloop.running.launch import run
from fermloop.scenario.schema import Scenario
from fermloop.studies.figures_of_merit import Extras, final_values
from fermloop.ui.thinning import thin

Curve = tuple[list[float], list[float]]
"""Hours and values."""

Curves = Literal["", "peaks", "even"]

_EVEN_POINTS = 300
_PEAK_BUCKETS = 1500


@dataclass(frozen=True)
class Trial:
    scenario: Scenario
    extras: Extras = field(default_factory=dict)
    """Figures to add to the KPIs."""
    curves: Curves = ""
    """Keep the loop's signals with their peaks, or its scored one on an even grid."""


@dataclass
class Outcome:
    status: str
    """``finished``, ``failed``, or ``invalid`` for a scenario that was refused."""
    cause: str = ""
    kpis: Kpis = field(default_factory=dict)
    unmet: list[str] = field(default_factory=list)
    reached: float = 0.0
    """The share of the duration that was run."""
    curves: dict[str, Curve] = field(default_factory=dict)


def scored_signal(scenario: Scenario, signals: list[str]) -> str:
    """The loop's score or, in open loop, the first signal that was asked for or put out."""
    if loop := scenario.loop:
        return loop.score or loop.measure
    return next(iter([*scenario.record, *(s for s in signals if s.startswith("plant."))]), "time_h")


def refusal(error: InputError) -> Outcome:
    """A study's variants are no ``--set`` of the user's, so the message does not say so."""
    if error.where.startswith("--set "):
        error.where = "" if error.key else error.where.removeprefix("--set ")
    return Outcome("invalid", str(error))


def perform(trial: Trial) -> Outcome:
    """Never raises for what a scenario or a law does wrong."""
    try:
        result = run(trial.scenario)
        outcome = Outcome(result.status, result.cause, unmet=result.unmet)
        outcome.reached = len(result["time_h"]) / (trial.scenario.steps + 1)
        if result.status == "finished":
            extras = {name: figure(result) for name, figure in trial.extras.items()}
            outcome.kpis = result.kpis | final_values(result) | extras
        if trial.curves and outcome.reached:
            outcome.curves = _curves(result, trial.curves)
    except InputError as error:
        return refusal(error)
    except (Exception, SystemExit) as error:
        return Outcome("failed", f"{type(error).__name__}: {error}")
    return outcome


def _curves(result: Result, style: str) -> dict[str, Curve]:
    time, score = result["time_h"], scored_signal(result.scenario, list(result.signals))
    if style == "even":
        rows = np.unique(np.linspace(0, len(time) - 1, _EVEN_POINTS).round().astype(int))
        lines = {n: (time[rows], result[n][rows]) for n in ("setpoint", score) if n in result.units}
    else:
        names = (n for n in ("setpoint", score, "controller.output") if n in result.units)
        lines = {name: thin(time, result[name], _PEAK_BUCKETS) for name in names}
    return {name: (hours.tolist(), values.tolist()) for name, (hours, values) in lines.items()}
