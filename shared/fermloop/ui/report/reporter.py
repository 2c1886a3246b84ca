"""Writes ``report.html`` into a run's folder when the run ends."""

import logging
from collections.abc import Sequence

from fermloop.core.component import Row
from fermloop.core.errors import InputError
from fermloop.core.platform import command_line
from fermloop.engine.handle import Observer, RunHandle
from fermloop.results.result import Result
from fermloop.ui.report.history import SignalHistory
from fermloop.ui.report.report import NAME, write_runs

log = logging.getLogger(__name__)


class Reporter(Observer):
    """Collects a run's rows for its report. A failure to write the report is only logged."""

    def __init__(self, recent: int = 0) -> None:
        """``recent`` is how many rows the live page needs, even of a run without a folder."""
        self.history: SignalHistory | None = None
        self._recent = recent

    def begin(self, handle: RunHandle) -> None:
        if handle.folder or self._recent:
            self.history = SignalHistory(handle.scenario, handle.ports, self._recent)
        if self.history and handle.folder and (handle.folder / "signals.csv").is_file():
            try:
                self.history.read(handle.folder / "signals.csv")
            except InputError as error:
                log.warning("the plots lack earlier rows: %s", error)

    def rows(self, rows: Sequence[Row]) -> None:
        if self.history:
            self.history.add(rows)

    def end(self, result: Result) -> None:
        if self.history is None or result.folder is None:
            return
        label = result.folder.resolve().name
        try:
            write_runs(result.folder / NAME, {label: result}, {label: self.history})
        except Exception as error:
            command = command_line("fermloop", "report", result.folder)
            log.warning("no report: %s. To draw it later: %s", str(error).rstrip("."), command)
