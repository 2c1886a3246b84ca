"""Finds the oscillations of a loop that do not die down in a run."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from fermloop.core.modes import MANUAL
from fermloop.core.ticks import HOUR
from fermloop.results.result import Result
from fermloop.results.transients import Array, transients
from fermloop.running.launch import run
from fermloop.scenario.loops import ControlLoop
from fermloop.scenario.phases import PHASE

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
_IRREGULAR_DECAY = 0.5
"""The size of an irregular oscillation varies by chance, so only a larger fall is decay."""
_MIN_SWINGS = 2


@dataclass(frozen=True)
class Oscillation:
    """An interval between two transients, in hours, in which a loop does not settle."""

    start: float
    end: float
    size: float
    """From 0 to 1."""
    regular: bool


def sustained_oscillations(
    result: Result, loop: ControlLoop, *, drift: bool = False
) -> list[Oscillation]:
    """With ``drift``, an error that moves away from a steady setpoint counts too.

    Noise makes a stable loop ring, but that ringing shrinks with the noise. So an oscillation that
    is small or irregular counts only if a second, quieter run has one too.
    """
    found, quieter = _oscillations(result, loop, drift), {}
    for name, sensor in result.scenario.sensors.items():
        for key, power in (("noise_variance", 2), ("noise_relative", 1)):
            if level := getattr(sensor, key):
                quieter[f"sensors.{name}.{key}"] = level / _NOISE_REDUCTION**power
    if quieter and found and not any(each.regular and each.size >= _LARGE for each in found):
        second = run(result.scenario, set=quieter)
        if second.status == "finished" and not _oscillations(second, loop, drift):
            return []
    return found


def _oscillations(result: Result, loop: ControlLoop, drift: bool) -> list[Oscillation]:
    """The oscillations of the error and of the outputs that do not decay.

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
    if scenario.phases:
        starts += time[1:][np.diff(result[PHASE]) > 0].tolist()
    borders = sorted({0, len(time), *np.searchsorted(time, starts).tolist()})
    found, selected = [], _selected_rows(result, loop)
    for start, end in pairwise(borders):
        first = start + int(selected[start:end].argmax())  # Taking over is a transient too.
        rows = slice(end - (end - first) // 3 * 2, end)
        if (end - first) // 3 < _MIN_ROWS or _is_forced(result, loop, rows):
            continue
        # An error that drifts with the setpoint is a lag, not an instability.
        steady = bool(np.ptp(setpoint[rows]) <= _NEGLIGIBLE * scale)
        sizes = [_oscillation(error[rows], trend=drift and steady and selected[end - 1])]
        sizes += [_oscillation(output[rows], trend=False) for output in outputs]
        interval = float(time[first]), float(time[end - 1])
        found += [Oscillation(*interval, size, regular) for size, regular in sizes if size]
    return found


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
        return _oscillation(setpoint[rows] / scale, trend=False)[1]
    moves = np.diff(setpoint[rows]) / scale
    swings = min(moves.clip(min=0).sum(), -moves.clip(max=0).sum()) > _NEGLIGIBLE
    return bool(swings and np.ptp(setpoint[rows]) > _NEGLIGIBLE * scale)


def _selected_rows(result: Result, loop: ControlLoop) -> NDArray[np.bool_]:
    """True in each row where the loop is not in manual, and no selector passes another's output."""
    selected: NDArray[np.bool_] = result[loop.mode_signal] != MANUAL
    for command in loop.commands:
        if any(len(result.scenario.actuators[name]) > 1 for name in command.ranges):
            selected &= np.isclose(result[command.applied_signal], result[command.signal])
    return selected


def _oscillation(signal: Array, *, trend: bool) -> tuple[float, bool]:
    """The size of an oscillation that does not die down, and whether it is regular.

    ``trend`` counts a drift as one too.
    """
    if not np.abs(signal).max() < 1e100:
        return 1.0, True
    halves = signal.reshape(2, -1).copy()
    halves -= halves.mean(axis=1, keepdims=True)
    power = np.abs(np.fft.rfft(halves[1])) ** 2
    before, now = halves.std(axis=1)
    # An oscillation that grows fast is a burst at the end, whose spectrum is as broad as noise's.
    regular = _is_narrow(power, skip=0 if trend else 3) or (trend and now > _RUNAWAY * before)
    # A limit cycle may shrink with a batch's gain, but hardly from one cycle to the next.
    decay = min(_DECAY, _DECAY_PER_CYCLE ** int(power.argmax()))
    if not (regular or _is_narrow(power)):
        decay = _IRREGULAR_DECAY
    if now > max(_NEGLIGIBLE, decay * before) and (regular or all(map(_swings, halves))):
        size = math.log1p(now)
        return size / (1 + size), bool(regular)
    return 0.0, False


def _is_narrow(power: Array, skip: int = 0) -> bool:
    return bool(np.sort(power[skip:])[-_SPECTRAL_LINES:].sum() > power.sum() / 2)


def _swings(deviation: Array) -> bool:
    """Whether it goes back and forth between clearly above and clearly below its mean."""
    sides = np.sign(deviation[np.abs(deviation) > deviation.std() / 2])
    return bool(np.count_nonzero(np.diff(sides)) >= _MIN_SWINGS)
