"""Figures that studies take from a run, besides its KPIs."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from fermloop.core.errors import InputError, RunError
from fermloop.core.ticks import HOUR
from fermloop.core.values import finite
from fermloop.results.kpis import Kpis
from fermloop.results.result import Result
from fermloop.results.transients import Array, transients
from fermloop.running.launch import run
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


def effort(result: Result) -> float:
    """∫(u − u₀)² dt. The output is held from one step to the next."""
    output, loop = result["controller.output"], result.scenario.loop
    start = output[0] if loop is None or loop.initial is None else loop.initial
    return float(np.sum((output[:-1] - start) ** 2 * np.diff(result["time_h"])))


def relative_effort(result: Result) -> float:
    return effort(result) / _span(result.scenario) ** 2


def _span(scenario: Scenario) -> float:
    if scenario.loop is None or scenario.loop.limits is None:
        hint = "Add them, or weigh ise and effort, which are in the signals' own units."
        raise InputError("relative_effort needs loop.limits", hint, where=scenario.places.name)
    return scenario.loop.limits[1] - scenario.loop.limits[0]


def relative_ise(result: Result) -> float | None:
    ise = result.kpis["ise"]
    return None if ise is None else ise / (float(np.abs(result["setpoint"]).max()) or 1.0) ** 2


def instability(result: Result) -> float:
    """0 if the loop settles after each setpoint change and event; otherwise up to 1.

    Noise makes a stable loop ring, but that ringing shrinks with the noise. So a small oscillation
    counts only if it is still there in a second, quieter run.
    """
    worst, quieter = _worst_oscillation(result), {}
    for name, sensor in result.scenario.sensors.items():
        for key, power in (("noise_variance", 2), ("noise_relative", 1)):
            if level := getattr(sensor, key):
                quieter[f"sensors.{name}.{key}"] = level / _NOISE_REDUCTION**power
    if quieter and 0 < worst < _LARGE:
        second = run(result.scenario, set=quieter)
        if second.status == "finished" and not _worst_oscillation(second):
            return 0.0
    return worst


def _worst_oscillation(result: Result) -> float:
    """The largest oscillation of the error or the output that does not decay.

    The last third of each interval between transients is compared with its middle third.
    """
    scenario, time = result.scenario, result["time_h"]
    assert scenario.loop is not None
    setpoint, output = result["setpoint"], result["controller.output"]
    value = result[scenario.loop.score or scenario.loop.measure]
    error = np.nan_to_num(setpoint - value)
    scale = max(float(np.abs(setpoint).max()), abs(error[0])) or 1.0
    low, high = scenario.loop.limits or (output.min(), output.max())
    starts = [transient.start for transient in transients(scenario)]
    starts += [(event.at + event.lasts) / HOUR for event in scenario.events if event.lasts]
    borders = sorted({0, len(time), *np.searchsorted(time, starts).tolist()})
    worst = 0.0
    for first, end in pairwise(borders):
        if (third := (end - first) // 3) < _MIN_ROWS:
            continue
        rows = slice(end - 2 * third, end)
        # An error that oscillates or drifts with the setpoint is a lag, not an instability.
        moves = np.diff(setpoint[rows]) / scale
        rises, falls = moves.clip(min=0).sum(), -moves.clip(max=0).sum()
        steady = bool(np.ptp(setpoint[rows]) <= _NEGLIGIBLE * scale)
        if steady or min(rises, falls) <= _NEGLIGIBLE:
            worst = max(worst, _oscillation(error[rows] / scale, trend=steady))
            worst = max(worst, _oscillation(output[rows] / ((high - low) or 1.0), trend=False))
    return worst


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


def peak_sensitivity(result: Result, points: Sequence["OperatingPoint"] = ()) -> float:
    """The sampled loop's largest Ms over its operating points. Infinite if it is unstable."""
    from fermloop.analysis.robustness import loop_points

    return _peak_sensitivity(result.scenario, points or loop_points(result.scenario))


def _peak_sensitivity(scenario: Scenario, points: Sequence["OperatingPoint"]) -> float:
    from fermloop.analysis.gains import NotLinearError
    from fermloop.analysis.robustness import loop_margins

    try:
        if not points:
            raise NotLinearError("the loop measures no plant variable")
        return max(margins.peak_sensitivity for margins in loop_margins(scenario, list(points)))
    except NotLinearError as error:
        cause = f"'{scenario.controller_named()[0]}' has no peak sensitivity: {error}"
        raise InputError(cause, "Bound overshoot or output_travel instead.") from None


def prepare_metrics(scenario: Scenario, names: Sequence[str]) -> Metrics:
    """The functions that compute the named figures. Refuses those that do not apply."""
    metrics = {name: METRICS[name] for name in names}
    if "relative_effort" in names:
        _span(scenario)
    if "peak_sensitivity" in names:
        from fermloop.analysis.robustness import loop_points

        with suppress(RunError):  # other candidates may get further than this one
            points = loop_points(scenario)
            _peak_sensitivity(scenario, points)
            # Steady states serve every candidate. Points along a batch move with the gains.
            if all(point.growth is None for point in points):
                metrics["peak_sensitivity"] = partial(peak_sensitivity, points=points)
    return metrics


METRICS: Metrics = {
    figure.__name__: figure
    for figure in (effort, relative_effort, relative_ise, instability, peak_sensitivity)
}
