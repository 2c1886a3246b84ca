"""Keeps a run's rows, in its folder or in memory, scores them and watches them for alarms."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from itertools import islice
from typing import Any

from fermloop.core.component import Port, Row
from fermloop.results.alarms import Alarm, AlarmMonitor
from fermloop.results.kpis import Scorer
from fermloop.results.result import Result
from fermloop.results.run_folder import RunFolder, utc_now, versions
from fermloop.results.signals_file import SignalsWriter, read_rows
from fermloop.scenario.loading import save_scenario
from fermloop.scenario.schema import Scenario

_FLUSH_ROWS = 1024
_FLUSH_SECONDS = 0.5


class Recorder:
    """Collects a run's rows and the facts for ``run.json``, and returns its ``Result``."""

    def __init__(
        self, scenario: Scenario, ports: Sequence[Port], folder: RunFolder | None, keep: int = 0
    ) -> None:
        """A resumed run keeps the first ``keep`` bytes of its ``signals.csv``."""
        columns = [port.name for port in ports]
        self.folder = folder
        self._scorer = Scorer(scenario, columns)
        self._rows: list[Row] = []
        self._flushed = time.monotonic()
        self._record: dict[str, Any] = folder.record if folder else {}
        self._record.pop("cause", None)
        self._record["signals"] = [asdict(port) for port in ports]
        self._writer: SignalsWriter | None = None
        self._monitor = AlarmMonitor(scenario, ports, self._record.get("alarms", ()))
        if folder:
            kept = read_rows(folder.signals, 0, keep) if keep else iter(())
            while block := list(islice(kept, _FLUSH_ROWS)):
                self._scorer.add(block)
                self._monitor.add(block)
            self._writer = SignalsWriter(folder.signals, columns, keep)
            self._record.setdefault("started", utc_now())
            self._record["versions"] = versions()
        # The alarms in the kept rows have been announced before.
        self._monitor.evaluate()
        self._monitor.take_changes()
        self._record["alarms"] = self._monitor.alarms
        self.follow(scenario)

    @property
    def record(self) -> Mapping[str, Any]:
        """The present content of ``run.json``. Values are replaced, so any thread may read it."""
        return self._record

    def follow(self, scenario: Scenario) -> None:
        """Store the scenario again, since an operator's action adds an event to it."""
        self.scenario = scenario
        self._scorer.follow(scenario)
        if self.folder:
            save_scenario(scenario, self.folder.path)

    def note(self, **facts: Any) -> None:
        """Set keys of ``run.json``."""
        self._record.update(facts)
        if self.folder:
            self.folder.note()

    def log(self, name: str, entry: dict[str, Any]) -> None:
        """Add to a list in ``run.json``."""
        if entry not in (entries := self._record.get(name, [])):
            self.note(**{name: [*entries, entry]})

    def add(self, rows: Sequence[Row]) -> None:
        self._scorer.add(rows)
        self._rows += rows
        self._monitor.add(rows)
        if self._publish_alarms():
            self.note()
        if self._writer and (
            len(self._rows) >= _FLUSH_ROWS or time.monotonic() > self._flushed + _FLUSH_SECONDS
        ):
            self.flush()

    def set_gateway_alarms(self, hour: float, active: Mapping[str, str]) -> None:
        """Make these the only active alarms ``gateway.NAME``. ``active`` has each name's text."""
        self._monitor.set_gateway_alarms(hour, active)

    def alarm_changed(self, alarm: Alarm) -> None:
        """Is called when an alarm has been raised, and again when it has cleared."""

    def flush(self, *, to_disk: bool = False) -> int:
        """Write the buffered rows. Returns the size of ``signals.csv`` in bytes."""
        if self._writer is None:
            return 0
        self._writer.write(self._rows)
        self._rows, self._flushed = [], time.monotonic()
        if to_disk:
            self._writer.sync()
        return self._writer.size

    def finish(self, status: str, cause: str = "") -> Result:
        self._monitor.evaluate()
        self._publish_alarms()
        kpis = self._scorer.finish()
        kpis.update(self._monitor.kpis())
        if self.folder is None or self._writer is None:
            self._record |= {"status": status, "cause": cause}
            return Result(self.scenario, kpis, None, self._record, self._rows)
        try:
            self.flush(to_disk=True)
            self.folder.write_json("kpis.json", kpis)
        except OSError as error:
            status, cause = "failed", cause if status == "failed" else describe_write_error(error)
        self._writer.close()
        try:
            self.note(status=status, ended=utc_now(), **({"cause": cause} if cause else {}))
        except OSError as error:
            self._record |= {"status": "failed", "cause": cause or describe_write_error(error)}
        return Result(self.scenario, kpis, self.folder.path, self._record)

    def _publish_alarms(self) -> bool:
        """Returns whether any alarm has changed."""
        if changes := self._monitor.take_changes():
            self._record["alarms"] = self._monitor.alarms
        for alarm in changes:
            self.alarm_changed(alarm)
        return bool(changes)


def describe_write_error(error: OSError) -> str:
    return f"the run folder cannot be written: {error.strerror or error}"
