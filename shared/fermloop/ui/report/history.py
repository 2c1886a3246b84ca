"""The signals of a run that its plots show."""

import csv
import math
import threading
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from fermloop.core.component import Port, Row
from fermloop.core.errors import InputError
from fermloop.results.thinning import Array, Thinner, thin
from fermloop.scenario.schema import Scenario
from fermloop.ui.report.trends import Trend, is_plotted, plan_trends

_BLOCK = 2048


class SignalHistory:
    """Keeps signals downsampled, in constant memory. One thread may add while others read."""

    def __init__(self, scenario: Scenario, ports: Sequence[Port], recent: int = 0) -> None:
        """``recent`` is how many of the newest rows to keep at full resolution."""
        self.trends = plan_trends(scenario, ports)
        names = [port.name for port in ports]
        drawn = [name for trend in self.trends for name in trend.signals]
        self._names = list(dict.fromkeys(["time_h", *drawn]))
        self._columns = [names.index(name) for name in self._names]
        self.not_drawn = [n for n in names if n not in self._names and is_plotted(n, names)]
        self.start = 0.0
        """The hour of the first row. A run on a plant may join a batch midway."""
        self._thinner = Thinner(len(self._names))
        self._max_recent, self._recent = max(recent, 1), np.empty((0, len(self._names)))
        self._pending: list[Row] = []
        self._lock = threading.Lock()

    def trends_of(self, section: str, loop: str = "") -> list[Trend]:
        return [trend for trend in self.trends if (trend.section, trend.loop) == (section, loop)]

    def read(self, path: Path) -> None:
        """Add the rows of a ``signals.csv``."""
        for block in _read_blocks(path, self._names):
            self._append(block)

    def add(self, rows: Sequence[Row]) -> None:
        with self._lock:
            self._pending += rows
            if len(self._pending) >= _BLOCK:
                self._flush()

    @property
    def count(self) -> int:
        with self._lock:
            return self._thinner.count + len(self._pending)

    def newest(self) -> dict[str, float]:
        with self._lock:
            self._flush()
            rows = self._recent[-1:].tolist()
        return dict(zip(self._names, rows[0], strict=True)) if rows else {}

    def line(self, name: str) -> tuple[Array, Array]:
        with self._lock:
            self._flush()
            return self._thinner.line(self._names.index(name))

    def window(self, name: str, start: float, end: float, buckets: int) -> tuple[Array, Array]:
        """A signal between two hours, at full resolution where the recent rows cover it."""
        recent = self._recent
        line = recent[:, [0, self._names.index(name)]].T
        since = recent[0, 0] if len(recent) else math.inf
        if start < since:
            older = np.array(self.line(name))
            line = np.hstack([older[:, older[0] < since], line])
        first, last = np.searchsorted(line[0], [start, end])
        time, values = line[:, max(first - 1, 0) : last + 1]
        return thin(time, values, buckets)

    def _flush(self) -> None:
        if self._pending:
            self._append(np.array(self._pending, dtype=float)[:, self._columns])
            self._pending = []

    def _append(self, block: Array) -> None:
        if not self._thinner.count:
            self.start = float(block[0, 0])
        self._thinner.add(block)
        self._recent = np.concatenate([self._recent, block])[-self._max_recent :]


def _read_blocks(path: Path, names: list[str]) -> Iterator[Array]:
    """Read the named columns in blocks, skipping an incomplete last row of a killed run."""
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            header = next(csv.reader(file), [])
            if missing := [name for name in names if name not in header]:
                raise ValueError(f"it has no column '{missing[0]}'")
            columns = [header.index(name) for name in names]
            whole = (line for line in file if line.endswith("\n") and line.strip())
            while lines := list(islice(whole, 4 * _BLOCK)):
                yield np.loadtxt(lines, delimiter=",", usecols=columns, ndmin=2)
    except (OSError, ValueError, csv.Error) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"cannot be read: {cause}", where=str(path)) from None
