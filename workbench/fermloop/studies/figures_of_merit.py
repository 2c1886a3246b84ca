"""Figures that studies take from a run, besides its KPIs."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from fermloop.core.errors import InputError, RunError, dotted
from fermloop.core.ticks import HOUR
from fermloop.core.values import finite
from fermloop.results.kpis import Kpis
from fermloop.results.result import Result
from fermloop.results.transients import Array, transients
from fermloop.running.launch import run
from fermloop.scenario.loops import ControlLoop
from fermloop.scenario.schema import Scenario

if TYPE_CHECKING:
    from fermloop.analysis.operating import OperatingPoint

Metrics = Mapping[str, Callable[[Result], float | None]]

FINAL = "final."

_NEGLIGIBLE = 0.02
"""An oscillation is ignored if its standard deviation is below this share of the scale."""
_LARGE = 0.2
"""An oscillation of this size counts even if noise drives it."""
_NOISE_REDUCTION = 100.0
_DECAY = 0.9
_DECAY_PER_CYCLE = 0.98
_RUNAWAY = 3.0
_MIN_ROWS = 16
_SPECTRAL_LINES = 4
"""An oscillation has half its power in this many spectral lines, whereas noise does not."""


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
    """0 if the loop settles after each setpoint change and event; otherwise up to 1.

    Noise makes a stable loop ring, but that ringing shrinks with the noise. So a small oscillation
    counts only if it is still there in a second, quieter run.
    """
    chosen = result.scenario.control_loop(loop)
    worst, quieter = _worst_oscillation(result, chosen), {}
    for name, sensor in result.scenario.sensors.items():
        for key, power in (("noise_variance", 2), ("noise_relative", 1)):
            if level := getattr(sensor, key):
                quieter[f"sensors.{name}.{key}"] = level / _NOISE_REDUCTION**power
    if quieter and 0 < worst < _LARGE:
        second = run(result.scenario, set=quieter)
        if second.status == "finished" and not _worst_oscillation(second, chosen):
            return 0.0
    return worst


def _worst_oscillation(result: Result, loop: ControlLoop) -> float:
    """The largest oscillation of the error or of an output that does not decay.

    The last third of each interval between transients is compared with its middle third.
    """
    scenario, time = result.scenario, result["time_h"]
    setpoint, scale = _setpoint_and_scale(result, loop)
    error = np.nan_to_num(setpoint - result[loop.scored]) / scale
    outputs = []
    for command in loop.commands:
        output = result[command.signal]
        low, high = command.limits or (output.min(), output.max())
        outputs.append(output / ((high - low) or 1.0))
    loops = scenario.control_loops.values()
    starts = [transient.start for each in loops for transient in transients(scenario, each)]
    starts += [(event.at + event.lasts) / HOUR for event in scenario.events if event.lasts]
    borders = sorted({0, len(time), *np.searchsorted(time, starts).tolist()})
    worst, selected = 0.0, _selected_rows(result, loop)
    for start, end in pairwise(borders):
        first = start + int(selected[start:end].argmax())  # Taking over is a transient too.
        rows = slice(end - (end - first) // 3 * 2, end)
        if (end - first) // 3 < _MIN_ROWS or _is_forced(result, loop, rows):
            continue
        # An error that drifts with the setpoint is a lag, not an instability.
        steady = bool(np.ptp(setpoint[rows]) <= _NEGLIGIBLE * scale)
        worst = max(worst, _oscillation(error[rows], trend=steady and selected[end - 1]))
        worst = max(worst, *(_oscillation(output[rows], trend=False) for output in outputs))
    return worst


def _setpoint_and_scale(result: Result, loop: ControlLoop) -> tuple[Array, float]:
    setpoint = np.nan_to_num(result[loop.setpoint_signal])
    first_error = np.nan_to_num(setpoint[0] - result[loop.scored][0])
    return setpoint, max(float(np.abs(setpoint).max()), abs(first_error)) or 1.0


def _is_forced(result: Result, loop: ControlLoop, rows: slice) -> bool:
    """Whether the setpoint oscillates, so that the loop must. In a cascade the outermost counts."""
    for outer in result.scenario.control_loops.values():
        if any(command.signal == loop.follows for command in outer.commands):
            return _is_forced(result, outer, rows)
    if loop.setpoint is None:
        return False
    setpoint, scale = _setpoint_and_scale(result, loop)
    if loop.follows:  # A measured signal is noisy, and so it rises and falls all the time.
        return _oscillation(setpoint[rows] / scale, trend=False) > 0
    moves = np.diff(setpoint[rows]) / scale
    swings = min(moves.clip(min=0).sum(), -moves.clip(max=0).sum()) > _NEGLIGIBLE
    return bool(swings and np.ptp(setpoint[rows]) > _NEGLIGIBLE * scale)


def _selected_rows(result: Result, loop: ControlLoop) -> NDArray[np.bool_]:
    """True in each row where no selector passes another loop's output in place of this one's."""
    selected = np.ones(len(result["time_h"]), dtype=bool)
    for command in loop.commands:
        if any(len(result.scenario.actuators[name]) > 1 for name in command.ranges):
            selected &= np.isclose(result[command.applied_signal], result[command.signal])
    return selected


def _oscillation(signal: Array, *, trend: bool) -> float:
    """The size of an oscillation that does not die down. ``trend`` counts a drift as one too."""
    if not np.abs(signal).max() < 1e100:
        return 1.0
    halves = signal.reshape(2, -1).copy()
    halves -= halves.mean(axis=1, keepdims=True)
    power = np.abs(np.fft.rfft(halves[1])) ** 2
    lines = np.sort(power if trend else power[3:])[-_SPECTRAL_LINES:]
    before, now = halves.std(axis=1)
    # An oscillation that grows fast is a burst at the end, whose spectrum is as broad as noise's.
    regular = lines.sum() > power.sum() / 2 or (trend and now > _RUNAWAY * before)
    # A limit cycle may shrink with a batch's gain, but hardly from one cycle to the next.
    decay = min(_DECAY, _DECAY_PER_CYCLE ** int(power.argmax()))
    if regular and now > max(_NEGLIGIBLE, decay * before):
        size = math.log1p(now)
        return size / (1 + size)
    return 0.0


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
        return max(m.peak_sensitivity for m in loop_margins(scenario, list(points), loop=loop))
    except NotLinearError as error:
        cause = f"'{scenario.control_loop(loop).law_name}' has no peak sensitivity: {error}"
        raise InputError(cause, "Bound overshoot or output_travel instead.") from None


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
