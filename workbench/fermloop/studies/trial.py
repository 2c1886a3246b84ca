"""One run of a study, and the small result that a worker sends back."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from fermloop.core.errors import InputError
from fermloop.results.kpis import Kpis
from fermloop.results.result import Result
from fermloop.results.thinning import thin
from fermloop.running.launch import run
from fermloop.scenario.schema import Scenario
from fermloop.studies.figures_of_merit import Metrics, final_values

Curve = tuple[list[float], list[float]]
"""Hours and values."""

Sampling = Literal["", "peaks", "even"]

_EVEN_POINTS = 300
_PEAK_BUCKETS = 1500


@dataclass(frozen=True)
class Trial:
    """A scenario to run, and what to keep of the run."""

    scenario: Scenario
    metrics: Metrics = field(default_factory=dict)
    """Figures to add to the KPIs."""
    curves: Sampling = ""
    """Keep the loop's signals with their peaks, or its scored one on an even grid."""


@dataclass
class TrialResult:
    """What is kept of a run. Its fields are the keys of a sweep's journal."""

    status: str
    """``finished``, ``failed``, or ``invalid`` for a scenario that was refused."""
    cause: str = ""
    kpis: Kpis = field(default_factory=dict)
    unmet: list[str] = field(default_factory=list)
    reached: float = 0.0
    """The share of the duration that was run."""
    curves: dict[str, Curve] = field(default_factory=dict)


def scored_signal(scenario: Scenario, signals: list[str]) -> str:
    """The loop's score or, in open loop, the first recorded signal or plant output."""
    if loop := scenario.loop:
        return loop.score or loop.measure
    return next(iter([*scenario.record, *(s for s in signals if s.startswith("plant."))]), "time_h")


def invalid_result(error: InputError) -> TrialResult:
    """The result for a refused scenario. The study set its values, so ``--set`` is not blamed."""
    if error.where.startswith("--set "):
        error.where = "" if error.key else error.where.removeprefix("--set ")
    return TrialResult("invalid", str(error))


def run_trial(trial: Trial) -> TrialResult:
    """Run the trial. A fault of the scenario or of a law is returned as the result's cause."""
    try:
        result = run(trial.scenario)
        outcome = TrialResult(result.status, result.cause, unmet=result.unmet)
        outcome.reached = len(result["time_h"]) / (trial.scenario.steps + 1)
        if result.status == "finished":
            metrics = {name: figure(result) for name, figure in trial.metrics.items()}
            outcome.kpis = result.kpis | final_values(result) | metrics
        if trial.curves and outcome.reached:
            outcome.curves = _curves(result, trial.curves)
    except InputError as error:
        return invalid_result(error)
    except (Exception, SystemExit) as error:
        return TrialResult("failed", f"{type(error).__name__}: {error}")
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
