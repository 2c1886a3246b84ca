"""Figures that studies take from a run, besides its KPIs."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from fermloop.analysis.oscillation import sustained_oscillations
from fermloop.core.errors import InputError, RunError, dotted
from fermloop.core.values import finite
from fermloop.results.kpis import Kpis
from fermloop.results.result import Result
from fermloop.scenario.loops import ControlLoop
from fermloop.scenario.schema import Scenario

if TYPE_CHECKING:
    from fermloop.analysis.operating import OperatingPoint

Metrics = Mapping[str, Callable[[Result], float | None]]

FINAL = "final."


def final_values(result: Result) -> Kpis:
    last = {name: float(v[-1]) for name, v in result.signals.items() if name.startswith("plant.")}
    return {FINAL + name: finite(value) for name, value in last.items()}


def effort(result: Result, loop: str | None = None, *, relative: bool = False) -> float:
    """∫(u − u₀)² dt, summed over the loop's outputs, which are held from step to step."""
    total = 0.0
    for command in result.scenario.control_loop(loop).commands:
        output = result[command.signal]
        start = output[0] if command.initial is None else command.initial
        low, high = command.limits if relative and command.limits else (0.0, 1.0)
        integral = np.sum((output[:-1] - start) ** 2 * np.diff(result["time_h"]))
        total += float(integral) / (high - low) ** 2
    return total


def relative_ise(result: Result, loop: str | None = None) -> float | None:
    chosen = result.scenario.control_loop(loop)
    ise, setpoint = result.kpis[f"{chosen.kpi_prefix}ise"], result[chosen.setpoint_signal]
    return None if ise is None else ise / (float(np.nanmax(np.abs(setpoint))) or 1.0) ** 2


def instability(result: Result, loop: str | None = None) -> float:
    """0 if the loop settles after each setpoint change and event; otherwise up to 1."""
    found = sustained_oscillations(result, result.scenario.control_loop(loop), drift=True)
    return max((each.size for each in found), default=0.0)


def peak_sensitivity(
    result: Result, loop: str | None = None, points: Sequence["OperatingPoint"] = ()
) -> float:
    """The sampled loop's largest Ms over its operating points. Infinite if it is unstable."""
    from fermloop.analysis.robustness import loop_points

    scenario = result.scenario
    return _peak_sensitivity(scenario, loop, points or loop_points(scenario, loop=loop))


def _peak_sensitivity(
    scenario: Scenario, loop: str | None, points: Sequence["OperatingPoint"]
) -> float:
    from fermloop.analysis.gains import NotLinearError
    from fermloop.analysis.robustness import loop_margins

    try:
        margins = loop_margins(scenario, [p for p in points if not p.problem], loop=loop)
    except NotLinearError as error:
        cause = f"'{scenario.control_loop(loop).law_name}' has no peak sensitivity: {error}"
        raise InputError(cause, "Bound overshoot or output_travel instead.") from None
    if any(point.limit_cycles for point in points):
        return math.inf
    return max((each.peak_sensitivity for each in margins), default=math.inf)


_FIGURES: dict[str, Callable[..., float | None]] = {
    "effort": effort,
    "relative_effort": partial(effort, relative=True),
    "relative_ise": relative_ise,
    "instability": instability,
    "peak_sensitivity": peak_sensitivity,
}


def available_metrics(scenario: Scenario) -> dict[str, tuple[ControlLoop, str]]:
    """Each figure's key, such as ``oxygen.effort``, with its loop and its bare name."""
    loops = [loop for loop in scenario.control_loops.values() if loop.setpoint is not None]
    return {loop.kpi_prefix + name: (loop, name) for loop in loops for name in _FIGURES}


def prepare_metrics(scenario: Scenario, tuned: str, keys: Collection[str]) -> Metrics:
    """The functions for the figures among ``keys``. Refuses a figure that its loop cannot have."""
    metrics = {}
    for key, (loop, name) in available_metrics(scenario).items():
        if key not in keys:
            continue
        metrics[key] = partial(_FIGURES[name], loop=loop.name)
        if name == "relative_effort" and not all(command.limits for command in loop.commands):
            hint = "Add them, or weigh ise and effort, which are in the signals' own units."
            cause = f"{key} needs {dotted(loop.key)}.limits"
            raise InputError(cause, hint, where=scenario.places.name)
        if name == "peak_sensitivity":
            from fermloop.analysis.robustness import loop_points

            with suppress(RunError):  # Other candidates may get further than this one.
                points = loop_points(scenario, loop=loop.name)
                _peak_sensitivity(scenario, loop.name, points)
                # The tuned gains change the points along a batch, and those of every other loop.
                if loop.name == tuned and all(point.growth is None for point in points):
                    metrics[key] = partial(metrics[key], points=points)
    return metrics
