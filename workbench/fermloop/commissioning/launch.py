"""Start or resume a run on a plant. Nothing is written until every check has passed."""

import math
import time
from collections.abc import Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field
from pathlib import Path

from fermloop.commissioning.loop import Loop
from fermloop.commissioning.record import MODE, Record, last_row
from fermloop.commissioning.state import SavedState
from fermloop.commissioning.wiring import Duty, Wiring
from fermloop.core.errors import InputError, RunError
from fermloop.core.ticks import HOUR, SECOND
from fermloop.engine.handle import Observer
from fermloop.engine.services import Services
from fermloop.engine.wall_clock import Stop, WallClock, monotonic
from fermloop.gateway.plant_link import LinkDown, PlantLink, Scan
from fermloop.gateway.quality import Quality
from fermloop.gateway.tag_map import BATCH, BATCH_TIME, BEATS, SPEED, TagMap
from fermloop.opcua.connection import Security
from fermloop.results.result import Result
from fermloop.results.run_folder import RunFolder, fresh_folder, refuse_existing
from fermloop.scenario.schema import Scenario

_LEAST_WATCHDOG = 3.0


class OnPlant(Services):
    """Tells what attaches to a run that the wall clock rules."""

    mode = MODE


@dataclass
class Commissioning:
    """How to run, apart from what."""

    duty: Duty = "both"
    write: bool = False
    out: Path | None = None
    runs: Path = Path("runs")
    overwrite: bool = False
    resume: bool = False
    endless: bool = False
    batch: str | None = None
    at: int | None = None
    """The batch's age at the start, in ticks."""
    deadline: float = 5.0
    """Seconds to wait at the start for the server, and for the others' heartbeats."""
    observers: Sequence[Observer] = ()
    stop: Stop = field(default_factory=Stop)

    def run(self, scenario: Scenario, tags: TagMap, security: Security) -> Result:
        with ExitStack() as stack:
            wiring = stack.enter_context(
                closing(Wiring(scenario, tags, self.duty, write=self.write))
            )
            folder = self._earlier_run()
            if folder:
                stack.callback(folder.close)
            saved = SavedState.read(folder.path) if folder else None
            link = stack.enter_context(PlantLink(tags, security, wiring.needs))
            scan = link.first_scan(self.deadline, self.stop.asked)
            speed, batch = _speed(scan), self._batch(scan)
            period = scenario.step / SECOND / speed
            watchdog = tags.watchdog / SECOND if tags.watchdog else max(3 * period, _LEAST_WATCHDOG)
            beats = [name for name in wiring.reads if name in BEATS and name not in wiring.outputs]
            quality = Quality(beats, watchdog, batch)
            scan = self._await_beats(link, quality, scan, beats, max(self.deadline, watchdog))
            start = self._batch_time(scan)
            if folder and saved:
                saved.check(folder.path, wiring, batch, start)
                start = saved.tick + round(saved.age * speed * SECOND) if start is None else start
                start = max(start, saved.tick + 1, last_row(folder.signals)[1] + 1)
            pace = WallClock(scenario.step, speed, start or 0)
            if pace.due > scenario.duration and not self.endless:
                cause = f"the batch is {pace.due / HOUR:.4g} h old, past the scenario's duration"
                raise InputError(cause, "Add --endless, or lengthen the duration.")
            folder = folder or stack.enter_context(closing(self._new_folder(scenario)))
            record = Record(folder, wiring, batch, saved)
            record.begin(pace.due, speed)
            loop = Loop(wiring, link, quality, record, self.stop)
            return loop.run(pace, self.observers, endless=self.endless)

    def _earlier_run(self) -> RunFolder | None:
        if self.resume and self.out is None:
            raise InputError("--resume needs the run's folder", "Add --out DIR.")
        if self.resume and self.overwrite:
            raise InputError("--resume and --overwrite exclude each other", "Drop one.")
        if self.out is None:
            return None
        if not (self.resume and (self.out / "run.json").is_file()):
            refuse_existing(self.out, overwrite=self.overwrite)
            return None
        folder = RunFolder.open(self.out)
        if folder.record.get("mode") != MODE:
            folder.close()
            raise InputError("is no run on a plant", "Choose another --out.", where=str(self.out))
        return folder

    def _new_folder(self, scenario: Scenario) -> RunFolder:
        name, kind = Path(scenario.places.name).stem, "plant" if self.write else "shadow"
        path = self.out or fresh_folder(self.runs, name, kind)
        return RunFolder.create(path, overwrite=self.overwrite)

    def _batch(self, scan: Scan) -> str | None:
        if BATCH not in scan.readings:
            return self.batch
        _good(scan, BATCH)
        stated = scan.readings[BATCH].text
        if self.batch not in (None, stated):
            raise InputError(f"the PLC runs the batch {stated!r}, not {self.batch!r}")
        return stated

    def _batch_time(self, scan: Scan) -> int | None:
        if BATCH_TIME not in scan.readings:
            # The age that was given for the first start is not that of a later one.
            resumed = self.resume and self.out and (self.out / "run.json").is_file()
            return None if resumed else self.at
        if self.at is not None:
            raise InputError(f"--at and the tag {BATCH_TIME} both give the time", "Drop one.")
        return max(round(_good(scan, BATCH_TIME) * HOUR), 0)

    def _await_beats(
        self, link: PlantLink, quality: Quality, scan: Scan, beats: list[str], seconds: float
    ) -> Scan:
        """A heartbeat counts once it has moved. Without this wait, each run would begin held."""
        until = monotonic() + seconds
        while any(name in quality.judge(scan, monotonic()).faults for name in beats):
            if self.stop.asked():
                raise RunError("stopped before the first step")
            if monotonic() > until:
                break
            time.sleep(0.05)
            with suppress(LinkDown):
                scan = link.read()
        return scan


def _speed(scan: Scan) -> float:
    speed = _good(scan, SPEED) if SPEED in scan.readings else 1.0
    if speed <= 0:
        raise InputError(f"{SPEED} is {speed:g}", "Only a virtual PLC has this tag: remove it.")
    return speed


def _good(scan: Scan, name: str) -> float:
    reading = scan.readings[name]
    if math.isnan(reading.value):
        raise RunError(f"the run cannot start, since {name} is bad: {reading.fault}")
    return reading.value
