"""Overshoot, rise and settling after each setpoint change and event, block by block."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fermloop.core.ticks import HOUR
from fermloop.scenario.loops import MAIN, ControlLoop
from fermloop.scenario.profile import parse_setpoint
from fermloop.scenario.schema import Scenario

Array = NDArray[np.float64]

MAX_TRANSIENTS = 100
"""The limit for setpoint changes, and for events. A longer profile gets only error KPIs."""

_MIN_SETTLED_FRACTION = 0.05
"""A signal has settled if it stays in the band for this last part, and not just by noise."""

FIGURES = ("time", "peak_error", "overshoot", "rise_time", "settling_time")


@dataclass
class Transient:
    """The response to a setpoint change or an event, until the next one begins.

    Its ``height`` is the initial error after a setpoint change, and the peak error after an event.
    """

    name: str
    start: float
    band: float
    target: float | None = None
    height: float = math.nan
    peak: float = math.nan
    overshoot: float = 0.0
    at_10: float = math.nan
    at_90: float = math.nan
    settled: float | None = None
    end: float = math.nan

    def add(self, time: Array, setpoint: Array, value: Array) -> None:
        self.end = float(time[-1])
        error = (setpoint if self.target is None else self.target) - value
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
        outside = np.flatnonzero(np.abs(error) > self.band * scale)
        if len(outside):
            last = outside[-1] + 1
            self.settled = float(time[last]) if last < len(time) else None
        elif self.settled is None:
            self.settled = self.start if new_peak and self.target is None else float(time[0])

    def figures(self) -> dict[str, float | None]:
        moved = bool(self.height) and not math.isnan(self.height)
        settling = math.nan if self.settled is None else self.settled - self.start
        values = (
            self.start,
            self.peak,
            100 * self.overshoot if moved else math.nan,
            self.at_90 - self.at_10,
            settling
            if settling <= (1 - _MIN_SETTLED_FRACTION) * (self.end - self.start)
            else math.nan,
        )
        return {
            f"{self.name}_{figure}": None if math.isnan(value) else value
            for figure, value in zip(FIGURES, values, strict=True)
        }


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
    return [one for one in found if one.start <= scenario.duration / HOUR]
