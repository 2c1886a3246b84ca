"""A small plot of a run for the terminal."""

import math
import sys
from collections.abc import Sequence

from fermloop.core.component import Row
from fermloop.core.ticks import HOUR
from fermloop.engine.handle import Observer, RunHandle
from fermloop.results.result import Result

WIDTH = 68
_HEIGHT_ALONE, _HEIGHT_OF_SEVERAL = 12, 5
_MAX_PLOTS = 6


class TerminalPlot(Observer):
    """Plots each loop in characters. It keeps one mean for each column, so memory is constant."""

    def __init__(self) -> None:
        self.lines: list[str] = []

    def begin(self, handle: RunHandle) -> None:
        names = [port.name for port in handle.ports]
        loops = handle.scenario.control_loops.values()
        plots = [[loop.scored, loop.setpoint_signal] for loop in loops]
        plots = plots or [[name for name in names if name.startswith("plant.")][:1]]
        self._plots = [[names.index(n) for n in plot if n in names] for plot in plots[:_MAX_PLOTS]]
        self._ports, self._left_out = handle.ports, len(plots[_MAX_PLOTS:])
        self._hours = handle.scenario.duration / HOUR
        self._sums = {i: [[0.0, 0] for _ in range(WIDTH)] for plot in self._plots for i in plot}
        self._stride = max(1, handle.scenario.steps // (20 * WIDTH))

    def rows(self, rows: Sequence[Row]) -> None:
        for row in rows[:: self._stride]:
            x = min(int(row[0] / self._hours * WIDTH), WIDTH - 1)
            for signal, sums in self._sums.items():
                if math.isfinite(row[signal]):
                    sums[x][0] += row[signal]
                    sums[x][1] += 1

    def end(self, result: Result) -> None:
        height = _HEIGHT_ALONE if len(self._plots) == 1 else _HEIGHT_OF_SEVERAL
        self.lines = [line for signals in self._plots for line in self._draw(signals, height)]
        if self.lines:
            self.lines.append(f"{'':10}0{f'{self._hours:g} h':>{WIDTH - 1}}")
        if self.lines and self._left_out:
            self.lines.append(f"{'':10}The report has plots of all loops.")

    def _draw(self, signals: list[int], height: int) -> list[str]:
        ports, sums = [self._ports[i] for i in signals], [self._sums[i] for i in signals]
        curves = [{x: total / n for x, (total, n) in enumerate(s) if n} for s in sums]
        values = [value for curve in curves for value in curve.values()]
        if not values or not math.isfinite(max(values) - min(values)):
            return []
        low, high = min(values), max(values)
        unicode = "utf" in (sys.stdout.encoding or "").lower()
        *marks, axis, corner, rule = list("•─│└─" if unicode else "*-|+-")
        grid = [[" "] * WIDTH for _ in range(height)]
        for curve, mark in reversed(list(zip(curves, marks, strict=False))):
            for x, value in curve.items():
                grid[round((high - value) / (high - low or 1) * (height - 1))][x] = mark
        labels = {0: f"{high:.3g}", height - 1: f"{low:.3g}"}
        unit = f"  in {ports[0].unit}" if ports[0].unit else ""
        legend = "  ".join(f"{m} {port.name}" for port, m in zip(ports, marks, strict=False))
        return [
            f"{'':10}{legend}{unit}",
            *(f"{labels.get(y, ''):>8} {axis}{''.join(r)}".rstrip() for y, r in enumerate(grid)),
            f"{'':9}{corner}{rule * WIDTH}",
        ]
