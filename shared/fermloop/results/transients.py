"""Overshoot, rise and settling after each setpoint change and event, block by block."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from fermloop.core.ticks import HOUR
from fermloop.results.noise import noise_band
from fermloop.scenario.loops import MAIN, ControlLoop
from fermloop.scenario.profile import parse_setpoint
from fermloop.scenario.schema import Scenario

Array = NDArray[np.float64]

MAX_TRANSIENTS = 100
"""The limit for setpoint changes, and for events. A longer profile gets only error KPIs."""

_MIN_SETTLED_FRACTION = 0.05
"""A signal has settled if it stays in the band for this last part, and not just by noise."""

_NOISE_ROWS = 1024
"""The noise is measured on the second half of a response, and on at most this many last rows."""

_WIDER_BANDS = 1.1 ** np.arange(100)
"""Settling is followed for each of these multiples of the band, since the noise is known later."""

FIGURES = ("time", "peak_error", "overshoot", "rise_time", "settling_time", "noise")


@dataclass
class Transient:
    """The response to a setpoint change or an event, until the next one begins.

    Its ``height`` is the initial error after a setpoint change, and the peak error after an event.
    """

    name: str
    start: float
    band: float
    target: float | None = None
    until: float | None = None
    """The end of an event that lasts."""
    height: float = math.nan
    peak: float = math.nan
    overshoot: float = 0.0
    at_10: float = math.nan
    at_90: float = math.nan
    end: float = math.nan
    _settled: Array = field(default_factory=lambda: np.full(len(_WIDER_BANDS), math.nan))
    _tail: Array = field(default_factory=lambda: np.empty(0))
    _rows: int = 0
    _setpoint: float = 0.0
    _onset: "Transient | None" = None
    """The part of the response before ``until``."""

    def add(self, time: Array, setpoint: Array, value: Array) -> None:
        self.end = float(time[-1])
        error = (setpoint if self.target is None else self.target) - value
        self._rows, self._setpoint = self._rows + len(time), abs(float(setpoint[-1]))
        self._tail = np.append(self._tail, error)[-_NOISE_ROWS:]
        if self.until is not None and (count := int(np.searchsorted(time, self.until))):
            self._onset = self._onset or Transient(self.name, self.start, self.band)
            self._onset.add(time[:count], setpoint[:count], value[:count])
        worst = int(np.argmax(np.abs(error)))
        new_peak = not abs(error[worst]) <= self.peak
        if new_peak:
            self.peak = abs(float(error[worst]))
        if self.target is None and new_peak:
            self.height, self.overshoot = float(error[worst]), 0.0
            self.at_10 = self.at_90 = math.nan
            time, setpoint, error = time[worst:], setpoint[worst:], error[worst:]
        elif math.isnan(self.height):
            self.height = float(error[0])
        if self.height:
            remaining = error / self.height
            self.overshoot = max(self.overshoot, -float(remaining.min()))
            if math.isnan(self.at_10) and (remaining <= 0.9).any():
                self.at_10 = float(time[np.argmax(remaining <= 0.9)])
            if math.isnan(self.at_90) and (remaining <= 0.1).any():
                self.at_90 = float(time[np.argmax(remaining <= 0.1)])
        scale = abs(self.height) if self.target is not None else np.fmax(self.peak, abs(setpoint))
        first = self.start if new_peak and self.target is None else float(time[0])
        self._follow_settling(time, np.abs(error) / np.fmax(scale, 1e-300), first)

    def _follow_settling(self, time: Array, relative_error: Array, first: float) -> None:
        """Note when the error entered each band for good, or NaN if it is outside now."""
        largest_to_come = np.maximum.accumulate(relative_error[::-1])
        inside = np.searchsorted(largest_to_come, self.band * _WIDER_BANDS, side="right")
        entered = np.append(time, math.nan)[len(time) - inside]
        earlier = np.where(np.isnan(self._settled), first, self._settled)
        self._settled = np.where(inside < len(time), entered, earlier)

    def figures(self) -> dict[str, float | None]:
        tail = self._tail[-(self._rows // 2) :]
        with np.errstate(all="ignore"):
            noise = noise_band(tail, self._rows, max(self._setpoint, self.peak))
        overshoot = rise = math.nan
        if self._moved(noise):
            part = self._first_response(noise)
            overshoot = 100 * part.overshoot if part.overshoot * abs(part.height) > noise else 0.0
            rise = part.at_90 - part.at_10
        settling = self._settling_time(noise, float(tail.mean()) if noise else 0.0)
        values = (self.start, self.peak, overshoot, rise, settling, noise)
        return {
            f"{self.name}_{figure}": None if math.isnan(value) else value
            for figure, value in zip(FIGURES, values, strict=True)
        }

    def _moved(self, noise: float) -> bool:
        """Whether there is a step or a peak to measure the response against."""
        height = abs(self.height)
        # A loop that starts near its setpoint and later strays further has made no step.
        near = self.name == "setpoint_0" and height <= self.band * self._setpoint
        return height > noise and not (near and self.peak > 2 * height)

    def _first_response(self, noise: float) -> "Transient":
        """If the loop recovers while an event lasts, the event's end is a second disturbance."""
        onset = self._onset
        recovered = onset and not math.isnan(onset.at_90)
        return onset if onset and recovered and onset.peak > max(noise, self.peak / 4) else self

    def _settling_time(self, noise: float, offset: float) -> float:
        is_step = self.target is not None
        band = self.band * (abs(self.height) if is_step else max(self.peak, self._setpoint))
        # Noise widens the band, but must not excuse an offset or stand in for a missing step.
        widens = abs(offset) <= max(band, noise / 4) and (self._moved(noise) or not is_step)
        index = int(np.searchsorted(band * _WIDER_BANDS[:-1], noise)) if noise and widens else 0
        settling = float(self._settled[index]) - self.start
        latest = (1 - _MIN_SETTLED_FRACTION) * (self.end - self.start)
        return settling if settling <= latest else math.nan


def transients(scenario: Scenario, loop: ControlLoop | None = None) -> list[Transient]:
    """``setpoint_0`` is the start-up, and ``event_0`` the first event in the list."""
    loop = loop or scenario.control_loops.get(MAIN)
    if loop is None or loop.setpoint is None:
        return []
    profile, model = (None, None) if loop.follows else parse_setpoint(loop.setpoint)
    band, signal = loop.settling_band, loop.setpoint_signal

    def transient(name: str, tick: int, command: float | None) -> Transient:
        if model and command is not None:
            static = model.denominator[-1]
            command = command * model.numerator[-1] / static if static else None
        return Transient(name, scenario.on_grid(tick) / HOUR, band, command)

    found = []
    if profile and profile.has_fixed_steps and len(profile.moves) <= MAX_TRANSIENTS:
        moves = enumerate(profile.moves)
        found += [transient(f"setpoint_{index}", move.tick, move.value) for index, move in moves]
    for index, event in enumerate(scenario.events[:MAX_TRANSIENTS]):
        target = float(event.set[signal]) if signal in event.set else None
        found.append(transient(f"event_{index}", event.at, None if event.lasts else target))
        if event.lasts:
            found[-1].until = scenario.on_grid(event.at + event.lasts) / HOUR
    return [one for one in found if one.start <= scenario.duration / HOUR]
