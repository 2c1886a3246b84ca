"""A small plot of a run for the terminal."""

import math
import sys
from collections.abc import Sequence

from fermloop.core.component import Row
from fermloop.core.ticks import HOUR
from fermloop.engine.handle import Observer, RunHandle
from fermloop.results.result import Result

WIDTH, HEIGHT = 68, 12


class TerminalPlot(Observer):
    """Plots a run in characters. It keeps one mean for each column, so memory is constant."""

    def __init__(self) -> None:
        self.lines: list[str] = []

    def begin(self, handle: RunHandle) -> None:
        loop, names = handle.scenario.loop, [port.name for port in handle.ports]
        drawn = [loop.score or loop.measure] if loop else []
        drawn = drawn or [name for name in names if name.startswith("plant.")][:1]
        drawn += ["setpoint"] if "setpoint" in names else []
        self._ports = [handle.ports[names.index(name)] for name in drawn]
        self._columns = [names.index(name) for name in drawn]
        self._hours = handle.scenario.duration / HOUR
        self._sums = [[[0.0, 0] for _ in range(WIDTH)] for _ in drawn]
        self._stride = max(1, handle.scenario.steps // (20 * WIDTH))

    def rows(self, rows: Sequence[Row]) -> None:
        for row in rows[:: self._stride]:
            place = min(int(row[0] / self._hours * WIDTH), WIDTH - 1)
            for column, sums in zip(self._columns, self._sums, strict=True):
                if math.isfinite(row[column]):
                    sums[place][0] += row[column]
                    sums[place][1] += 1

    def end(self, result: Result) -> None:
        curves = [{x: total / n for x, (total, n) in enumerate(s) if n} for s in self._sums]
        values = [value for curve in curves for value in curve.values()]
        if not values or not math.isfinite(max(values) - min(values)):
            return
        low, high = min(values), max(values)
        unicode = "utf" in (sys.stdout.encoding or "").lower()
        *marks, axis, corner, rule = list("•─│└─" if unicode else "*-|+-")
        grid = [[" "] * WIDTH for _ in range(HEIGHT)]
        for curve, mark in reversed(list(zip(curves, marks, strict=False))):
            for x, value in curve.items():
                grid[round((high - value) / (high - low or 1) * (HEIGHT - 1))][x] = mark
        labels = {0: f"{high:.3g}", HEIGHT - 1: f"{low:.3g}"}
        unit = f"  in {self._ports[0].unit}" if self._ports[0].unit else ""
        legend = "  ".join(f"{m} {port.name}" for port, m in zip(self._ports, marks, strict=False))
        self.lines = [
            f"{'':10}{legend}{unit}",
            *(f"{labels.get(y, ''):>8} {axis}{''.join(r)}".rstrip() for y, r in enumerate(grid)),
            f"{'':9}{corner}{rule * WIDTH}",
            f"{'':10}0{f'{self._hours:g} h':>{WIDTH - 1}}",
        ]
