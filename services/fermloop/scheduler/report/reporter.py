"""Follows a run, and leaves a report in its folder."""

import logging
import shlex
from collections.abc import Sequence

from fermloop.core.errors import InputError
from fermloop.core.result import Result
from fermloop.core.stepping import Row
from fermloop.scheduler.desk import Desk, Observer
from fermloop.scheduler.report.history import History
from fermloop.scheduler.report.report import NAME, write_runs

log = logging.getLogger(__name__)


class Reporter(Observer):
    """Nothing that goes wrong with the report harms the run."""

    def __init__(self, recent: int = 0) -> None:
        """With ``recent`` rows to keep whole, the history is kept even without a folder."""
        self.history: History | None = None
        self._recent = recent

    def begin(self, desk: Desk) -> None:
        if desk.folder or self._recent:
            self.history = History(desk.scenario, desk.ports, self._recent)
        if self.history and desk.folder and (desk.folder / "signals.csv").is_file():
            try:
                self.history.read(desk.folder / "signals.csv")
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
            command = shlex.join(["fermloop", "report", str(result.folder)])
            log.warning("no report: %s. To draw it later: %s", str(error).rstrip("."), command)
