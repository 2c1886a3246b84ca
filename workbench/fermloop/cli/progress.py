"""A run's progress: a bar on a terminal or a line now and then in a log, and its alarms."""

import sys
import time
from collections.abc import Iterator, Sequence

from fermloop.core.component import Row
from fermloop.core.ticks import HOUR
from fermloop.engine.handle import Observer, RunHandle
from fermloop.results.alarms import Alarm
from fermloop.results.result import Result

_LOG_SECONDS = 10.0
_MAX_PRINTED = 10
"""Occurrences of one alarm, so that one that chatters does not bury the others."""


class ProgressBar(Observer):
    def __init__(self) -> None:
        from rich import progress
        from rich.console import Console

        self._bar = progress.Progress(
            progress.BarColumn(),
            progress.TextColumn("{task.completed:.2f} of {task.total:g} h"),
            progress.TimeRemainingColumn(),
            console=Console(stderr=True),
            transient=True,
            redirect_stdout=False,
        )

    def begin(self, handle: RunHandle) -> None:
        self._task = self._bar.add_task("", total=handle.scenario.duration / HOUR)
        self._bar.start()

    def rows(self, rows: Sequence[Row]) -> None:
        self._bar.update(self._task, completed=rows[-1][0])

    def end(self, result: Result) -> None:
        self._bar.stop()


class ProgressLog(Observer):
    def begin(self, handle: RunHandle) -> None:
        self._hours, self._due = handle.scenario.duration / HOUR, time.monotonic() + _LOG_SECONDS

    def rows(self, rows: Sequence[Row]) -> None:
        if time.monotonic() > self._due:
            self._due = time.monotonic() + _LOG_SECONDS
            print(f"{rows[-1][0]:.2f} of {self._hours:g} h", file=sys.stderr)


class AlarmPrinter(Observer):
    """Prints alarms as they come and clear. On a plant, the event log does that."""

    def begin(self, handle: RunHandle) -> None:
        self._handle, self._listed = handle, handle.alarms
        self._printed = set(_alarm_lines(self._listed))

    def rows(self, rows: Sequence[Row]) -> None:
        if self._handle.clock and self._handle.alarms is not self._listed:
            self._listed = self._handle.alarms
            for line in sorted(set(_alarm_lines(self._listed)) - self._printed):
                self._printed.add(line)
                print(line[1], file=sys.stderr)

    def end(self, result: Result) -> None:
        self.rows(())


def _alarm_lines(alarms: Sequence[Alarm]) -> Iterator[tuple[float, str]]:
    for alarm in alarms:
        name, raised, cleared = alarm["name"], alarm["time_h"], alarm["cleared_h"]
        if alarm["number"] <= _MAX_PRINTED:
            last = " (from now on it is only counted)" if alarm["number"] == _MAX_PRINTED else ""
            yield raised, f"alarm at {raised:.4g} h: {name}: {alarm['text']}{last}"
            if cleared is not None:
                yield cleared, f"alarm cleared at {cleared:.4g} h: {name}"


def progress() -> Observer:
    return ProgressBar() if sys.stderr.isatty() else ProgressLog()
