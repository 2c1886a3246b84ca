"""A small plot of a run for the terminal."""

import math
import sys
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from operator import itemgetter

from fermloop.core.component import Row
from fermloop.core.ticks import HOUR
from fermloop.engine.handle import Observer, RunHandle
from fermloop.results.result import Result

WIDTH = 68
_HEIGHT_ALONE, _HEIGHT_OF_SEVERAL = 12, 5
_MAX_PLOTS = 6


@dataclass
class _Column:
    """A signal's values within one column of the plot."""

    low: float = math.inf
    high: float = -math.inf
    total: float = 0.0
    count: int = 0

    def add(self, values: Sequence[float]) -> None:
        if values:
            self.low, self.high = min(self.low, min(values)), max(self.high, max(values))
            self.total += sum(values)
            self.count += len(values)

    @property
    def mean(self) -> float:
        return min(max(self.total / self.count, self.low), self.high)


class TerminalPlot(Observer):
    """Plots each loop in characters, with each column's range so that a short peak shows."""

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
        signals = [signal for plot in self._plots for signal in plot]
        self._columns = {signal: [_Column() for _ in range(WIDTH)] for signal in signals}

    def rows(self, rows: Sequence[Row]) -> None:
        start = 0
        while start < len(rows):
            x = min(int(rows[start][0] / self._hours * WIDTH), WIDTH - 1)
            end = bisect_left(rows, (x + 1) * self._hours / WIDTH, start + 1, key=itemgetter(0))
            for signal, columns in self._columns.items():
                values = map(itemgetter(signal), rows[start:end])
                columns[x].add(list(filter(math.isfinite, values)))
            start = end

    def end(self, result: Result) -> None:
        height = _HEIGHT_ALONE if len(self._plots) == 1 else _HEIGHT_OF_SEVERAL
        self.lines = [line for signals in self._plots for line in self._draw(signals, height)]
        if self.lines:
            self.lines.append(f"{'':10}0{f'{self._hours:g} h':>{WIDTH - 1}}")
        if self.lines and self._left_out:
            self.lines.append(f"{'':10}The report has plots of all loops.")

    def _draw(self, signals: list[int], height: int) -> list[str]:
        ports = [self._ports[i] for i in signals]
        curves = [{x: c for x, c in enumerate(self._columns[i]) if c.count} for i in signals]
        ends = [end for curve in curves for c in curve.values() for end in (c.low, c.high)]
        if not ends or not math.isfinite(max(ends) - min(ends)):
            return []
        low, high = min(ends), max(ends)
        unicode = "utf" in (sys.stdout.encoding or "").lower()
        *marks, spread, axis, corner, rule = list("•─:│└─" if unicode else "*-:|+-")
        grid = [[" "] * WIDTH for _ in range(height)]

        def line(value: float) -> int:
            return round((high - value) / (high - low or 1) * (height - 1))

        for x, column in curves[0].items():
            if column.high - column.low > (high - low) / (height - 1):
                for y in range(line(column.high), line(column.low) + 1):
                    grid[y][x] = spread
        for curve, mark in reversed(list(zip(curves, marks, strict=False))):
            for x, column in curve.items():
                grid[line(column.mean)][x] = mark
        # The labels need enough digits to show their difference.
        ratio = max(abs(low), abs(high)) / (high - low) if high > low else 1
        digits = min(3 + int(math.log10(max(ratio, 1))), 6)
        labels = {0: f"{high:.{digits}g}", height - 1: f"{low:.{digits}g}"}
        unit = f"  in {ports[0].unit}" if ports[0].unit else ""
        legend = [f"{mark} {port.name}" for port, mark in zip(ports, marks, strict=False)]
        legend.insert(1, f"{spread} its range")
        return [
            f"{'':10}{'  '.join(legend)}{unit}",
            *(f"{labels.get(y, ''):>8} {axis}{''.join(r)}".rstrip() for y, r in enumerate(grid)),
            f"{'':9}{corner}{rule * WIDTH}",
        ]
