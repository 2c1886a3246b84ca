"""A run's progress: a bar on a terminal, and a line now and then in a log."""

import sys
import time
from collections.abc import Sequence

from fermloop.core.component import Row
from fermloop.core.ticks import HOUR
from fermloop.engine.handle import Observer, RunHandle
from fermloop.results.result import Result

_LOG_SECONDS = 10.0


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


def progress() -> Observer:
    return ProgressBar() if sys.stderr.isatty() else ProgressLog()
