"""The run folder of a run on a plant. Once control has begun, no disk error stops it."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from fermloop.core.component import Row
from fermloop.core.text import write_atomically
from fermloop.core.ticks import HOUR
from fermloop.engine.checkpoint import Checkpoint
from fermloop.engine.execution import Execution
from fermloop.engine.process import ExternalInputs
from fermloop.engine.wall_clock import WallClock
from fermloop.gateway import event_log, state
from fermloop.gateway.state import SavedState
from fermloop.gateway.wiring import GatewayWiring
from fermloop.results.alarms import Alarm
from fermloop.results.recorder import Recorder
from fermloop.results.result import Result
from fermloop.results.run_folder import RunFolder, utc_now
from fermloop.scenario.alarms import GATEWAY
from fermloop.scenario.document import dump_document
from fermloop.scenario.loops import MAIN
from fermloop.scenario.schema import Scenario

MODE = "plant"

_LONGEST_ROW = 65_536
_RESERVE, _RESERVE_BYTES = ".reserve", 262_144
"""A file that is deleted at the end, so that even a full disk has room for the last words."""


class PlantRecorder(Recorder):
    """Besides the signals it keeps the tag map, the event log and the state for a restart."""

    def __init__(
        self,
        execution: Execution,
        wiring: GatewayWiring,
        folder: RunFolder,
        clock: WallClock,
        batch: str | None,
        saved: SavedState | None,
    ) -> None:
        """With ``saved``, the folder's files are continued."""
        self._path, self._clock, self._batch = folder.path, clock, batch
        self._fingerprint = state.fingerprint(wiring, execution.ports)
        self._controlling = False
        self._should_save = {"estimator", *(wiring.supervisors if wiring.writing else ())}
        for name in () if saved else (event_log.FILE, state.FILE):
            (self._path / name).unlink(missing_ok=True)
        self.events = event_log.EventLog(self._path)
        keep = last_row(folder.signals)[0] if saved else 0
        super().__init__(execution.scenario, execution.ports, folder, keep)
        tags = wiring.tags.model_dump(mode="json", exclude_unset=True, exclude={"credentials"})
        write_atomically(self._path / "tags.yaml", dump_document(tags))
        self.note(
            status="running",
            mode=MODE,
            seed=execution.scenario.seed,
            controller=execution.controllers.get(MAIN),
            controllers=execution.controllers,
            endpoint=wiring.tags.endpoint,
            write=wiring.writing,
            batch=batch,
        )
        (self._path / _RESERVE).write_bytes(os.urandom(_RESERVE_BYTES))
        self._log_start(execution, wiring, saved)
        self._controlling = True

    def add(self, rows: Sequence[Row]) -> None:
        with self._surviving_disk_errors():
            super().add(rows)

    def note(self, **facts: Any) -> None:
        with self._surviving_disk_errors():
            super().note(**facts)

    def update_faults(self, faults: Mapping[str, str]) -> None:
        """Log the present faults by source. All but a late step are alarms too."""
        self.events.update_faults(faults)
        alarms = {source: cause for source, cause in faults.items() if source != "timing"}
        alarms |= {"disk": self.events.disk_error} if self.events.disk_error else {}
        self.set_gateway_alarms(self.events.tick / HOUR, alarms)

    def alarm_changed(self, alarm: Alarm) -> None:
        if not alarm["name"].startswith(f"{GATEWAY}."):  # Those are in the log as faults.
            event = "alarm" if alarm["cleared_h"] is None else "alarm_cleared"
            self.events.announce(event, f"{alarm['name']}: {alarm['text']}", name=alarm["name"])

    def follow(self, scenario: Scenario) -> None:
        if self._controlling and len(scenario.events) > len(self.scenario.events):
            self.events.announce("operator", scenario.events[-1].describe())
        with self._surviving_disk_errors():
            super().follow(scenario)

    def flush(self, *, to_disk: bool = False) -> int:
        with self._surviving_disk_errors():
            return super().flush(to_disk=to_disk and not self._controlling)
        return 0

    def save_state(self, checkpoint: Checkpoint, utc: float) -> None:
        """``utc`` is the time of the last row."""
        states = {role: baseline.state for role, baseline in checkpoint.baselines.items()}
        for role in [role for role in states if role in self._should_save and states[role] is None]:
            self._should_save.remove(role)
            text = f"{role}: its state cannot be saved, so after a restart it starts afresh"
            self.events.announce("warning", text)
        tick = checkpoint.position.tick - self.scenario.step
        events = self.scenario.as_data()["events"]
        with self._surviving_disk_errors():
            SavedState(self._fingerprint, self._batch, utc, tick, events, states).write(self._path)

    def finish(self, status: str, cause: str = "") -> Result:
        events = self.events
        with self._surviving_disk_errors():
            (self._path / _RESERVE).unlink(missing_ok=True)
        if events.disk_error and status != "failed":
            status, cause = "failed", events.disk_error
        events.add("end", status=status, text=cause)
        writes, faults = events.counts["write"], events.counts["fault"]
        self.note(timing=self._clock.figures(), writes=writes, faults=faults)
        self._controlling = False
        return super().finish(status, cause)

    def _log_start(
        self, execution: Execution, wiring: GatewayWiring, saved: SavedState | None
    ) -> None:
        events, tick = self.events, self._clock.due()
        events.tick, outputs = tick, ", ".join(wiring.outputs) or "nothing"
        text = f"writes {outputs}" if wiring.writing else f"shadow: --write would write {outputs}"
        link = (
            f"{wiring.tags.endpoint}, {'plain' if wiring.tags.security == 'none' else 'encrypted'}"
        )
        events.announce(
            "start", f"{link}, {text}", format=event_log.FORMAT, speed=self._clock.speed
        )
        if wiring.plc_loops and wiring.supervisors:
            events.announce("loops", f"the PLC runs {', '.join(wiring.plc_loops)}")
        for warning in wiring.warnings():
            events.announce("warning", warning)
        roles = [r for r, c in execution.components.items() if not isinstance(c, ExternalInputs)]
        if saved:
            self.log("resumed", {"time_h": tick / HOUR, "utc": utc_now()})
            restarted = [role for role in roles if saved.components.get(role) is None]
            but = (
                f", with no saved state for the {' and the '.join(restarted)}" if restarted else ""
            )
            events.announce("resumed", f"at {tick / HOUR:.6g} h{but}")
        elif tick > execution.scenario.step and "estimator" in roles:
            text = f"the batch is {tick / HOUR:.3g} h old, and the estimator starts afresh"
            events.announce("warning", text)

    @contextmanager
    def _surviving_disk_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if not self._controlling:
                raise
            self.events.note_disk_error(error)


def last_row(signals: Path) -> tuple[int, int]:
    """The byte position after the last complete row, and its tick. Both are 0 without one."""
    if not signals.is_file():
        return 0, 0
    with signals.open("rb") as file:
        start = file.seek(max(signals.stat().st_size - _LONGEST_ROW, 0))
        whole = file.read().rpartition(b"\n")[0]
    try:
        hours = float(whole.rpartition(b"\n")[2].partition(b",")[0])
    except ValueError:
        return 0, 0
    return start + len(whole) + 1, round(hours * HOUR)
