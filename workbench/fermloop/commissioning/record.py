"""The run folder of a run on a plant. Once control has begun, no disk error stops it."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from fermloop.commissioning import state
from fermloop.commissioning.state import SavedState
from fermloop.commissioning.wiring import Wiring
from fermloop.core.component import Row
from fermloop.core.text import write_atomically
from fermloop.core.ticks import HOUR
from fermloop.engine.wall_clock import monotonic
from fermloop.gateway import event_log as journal
from fermloop.results.recorder import Recorder
from fermloop.results.result import Result
from fermloop.results.run_folder import RunFolder, utc_now
from fermloop.scenario.document import dump_document
from fermloop.scenario.loading import load_scenario
from fermloop.scenario.schema import Scenario

MODE = "plant"

_SAVE_SECONDS = 2.0
_LONGEST_ROW = 65_536


class Record:
    def __init__(
        self, folder: RunFolder, wiring: Wiring, batch: str | None, saved: SavedState | None
    ) -> None:
        """With ``saved``, the components are restored and the folder's files go on."""
        self.path, self.saved, self.scenario = folder.path, saved, wiring.scenario
        self._wiring, self._batch = wiring, batch
        self._fingerprint = state.fingerprint(wiring)
        self._saved_at, self._utc = -_SAVE_SECONDS, 0.0
        if saved:
            self.scenario = load_scenario(self.scenario, set={"events": saved.events})
            for role, component in wiring.components.items():
                if saved.components.get(role) is not None:
                    component.restore(saved.components[role])
        else:
            for name in (journal.FILE, state.FILE):
                (self.path / name).unlink(missing_ok=True)
        keep = last_row(folder.signals)[0] if saved else 0
        self._recorder = Recorder(self.scenario, wiring.stepper.ports, folder, keep)
        tags = wiring.tags.model_dump(mode="json", exclude_unset=True, exclude={"credentials"})
        write_atomically(self.path / "tags.yaml", dump_document(tags))
        self._recorder.note(
            status="running",
            mode=MODE,
            seed=self.scenario.seed,
            controller=wiring.conduct.interface.about if wiring.conduct else None,
            endpoint=wiring.tags.endpoint,
            write=wiring.write,
            batch=batch,
        )
        self.journal = journal.Journal(self.path)

    def begin(self, tick: int, speed: float) -> None:
        wiring, log = self._wiring, self.journal
        log.tick, outputs = tick, ", ".join(wiring.outputs) or "nothing"
        text = f"writes {outputs}" if wiring.write else f"shadow: --write would write {outputs}"
        link = (
            f"{wiring.tags.endpoint}, {'plain' if wiring.tags.security == 'none' else 'encrypted'}"
        )
        log.tell("start", f"{link}, {text}", format=journal.FORMAT, speed=speed)
        for warning in wiring.warnings():
            log.tell("warning", warning)
        if self.saved:
            self._recorder.log("resumed", {"time_h": tick / HOUR, "utc": utc_now()})
            anew = [role for role in wiring.components if self.saved.components.get(role) is None]
            but = f", but the {' and the '.join(anew)} from its start" if anew else ""
            log.tell("resumed", f"at {tick / HOUR:.6g} h{but}")
        elif tick > wiring.scenario.step and "estimator" in wiring.components:
            text = f"the batch is {tick / HOUR:.3g} h old, and the estimator starts afresh"
            log.tell("warning", text)

    def add(self, row: Row, utc: float) -> None:
        self._utc = utc
        with self._sparing():
            self._recorder.add([row])

    def follow(self, scenario: Scenario) -> None:
        self.scenario, self._saved_at = scenario, -_SAVE_SECONDS
        with self._sparing():
            self._recorder.follow(scenario)

    def save(self, tick: int, *, force: bool = False) -> None:
        """``tick`` is that of the last row."""
        if force or monotonic() > self._saved_at + _SAVE_SECONDS:
            self._saved_at = monotonic()
            states = {role: part.save() for role, part in self._wiring.components.items()}
            events = self.scenario.as_data()["events"]
            saved = SavedState(self._fingerprint, self._batch, self._utc, tick, events, states)
            with self._sparing():
                saved.write(self.path)
                self._recorder.flush()

    def finish(self, status: str, cause: str, timing: dict[str, Any]) -> Result:
        log = self.journal
        if log.lost and status != "failed":
            status, cause = "failed", log.lost
        log.add("end", status=status, text=cause)
        with self._sparing():
            self._recorder.note(
                timing=timing, writes=log.counts["write"], faults=log.counts["fault"]
            )
        return self._recorder.finish(status, cause)

    @contextmanager
    def _sparing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.journal.lose(error)


def last_row(signals: Path) -> tuple[int, int]:
    """Where the last whole row ends, and its tick. Both are 0 without one."""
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
