"""One run of a study, and the small result that a worker sends back."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from fermloop.core.errors import InputError
from fermloop.results.kpis import Kpis
from fermloop.results.result import Result
from fermloop.results.thinning import thin
from fermloop.running.chosen_loop import studied_loops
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
    loop: str | None = None
    """The loop whose curves are kept."""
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


def open_loop_signal(scenario: Scenario, signals: Iterable[str]) -> str:
    """The signal to draw where there is no loop: the first recorded one, or a plant output."""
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
            outcome.curves = _curves(result, trial)
    except InputError as error:
        return invalid_result(error)
    except (Exception, SystemExit) as error:
        return TrialResult("failed", f"{type(error).__name__}: {error}")
    return outcome


def _curves(result: Result, trial: Trial) -> dict[str, Curve]:
    time, names = result["time_h"], []
    for loop in studied_loops(result.scenario, trial.loop):
        names += [loop.setpoint_signal, loop.scored]
        names += [command.signal for command in loop.commands if trial.curves == "peaks"]
    rows = np.unique(np.linspace(0, len(time) - 1, _EVEN_POINTS).round().astype(int))
    curves = {}
    for name in names or [open_loop_signal(result.scenario, result.signals)]:
        if name in result.units:
            even = time[rows], result[name][rows]
            x, y = even if trial.curves == "even" else thin(time, result[name], _PEAK_BUCKETS)
            curves[name] = x.tolist(), y.tolist()
    return curves
