"""A plant that keeps to the wall clock, as a real one does, even across a restart."""

import asyncio
import logging
import os
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fermloop.core.component import Row
from fermloop.core.errors import InputError, RunError
from fermloop.core.text import read_text, write_atomically, write_text
from fermloop.core.ticks import SECOND
from fermloop.engine.checkpoint import Checkpoint
from fermloop.engine.clock import Clock, StopRequest, monotonic
from fermloop.engine.execution import Execution
from fermloop.engine.handle import Observer
from fermloop.engine.runner import Runner
from fermloop.engine.wall_clock import WallClock
from fermloop.gateway import tag_map
from fermloop.opcua.server import Listen
from fermloop.results.result import Result
from fermloop.results.run_folder import RunFolder, fresh_folder, refuse_existing, utc_now
from fermloop.scenario.loading import load_scenario
from fermloop.scenario.schema import Scenario
from fermloop.virtual_plc.program import WATCHDOG, PlcServices
from fermloop.virtual_plc.scan_clock import MAX_SCANS, TURN_SECONDS, ScanClock
from fermloop.virtual_plc.server import TagServer
from fermloop.virtual_plc.tags import PlcTag, matching_map, plc_tags

log = logging.getLogger(__name__)

_SCANS_PER_STEP = 5
"""A PLC's cycle is not in phase with the controller's, so it has to be the faster one."""
_CHECKPOINT_SECONDS = 1.0
_WATCHDOG_STEPS, _MIN_WATCHDOG_SECONDS = 6, 1.0
_LINGER_SECONDS = 3.0
"""How long the server stays up after the batch, so that a controller can write its fallback."""


@dataclass(frozen=True)
class PlcOptions:
    """The options of ``fermloop plc``."""

    listen: Listen
    speed: float = 1.0
    watchdog: int | None = None
    """In ticks of batch time."""
    fallback: float | None = None
    wait: bool = False
    tags: Path | None = None
    estimates: bool = False
    out: Path | None = None
    runs: Path = Path("runs")
    overwrite: bool = False
    resume: bool = False


class VirtualPlc(Observer):
    """Simulates the scenario's plant, and serves its signals as a PLC's tags."""

    def __init__(self, scenario: Scenario, options: PlcOptions) -> None:
        if scenario.loops or (scenario.loop and (scenario.loop.outputs or scenario.loop.period)):
            raise InputError("the virtual PLC runs only the top-level loop", key=("loops",))
        if scenario.loop is None:
            with scenario.places.locate():
                raise InputError("is missing", "A PLC needs its actuator.", key=("loop",))
        if options.resume and options.out is None:
            raise InputError("--resume needs the run's folder", "Add --out DIR.")
        Clock(options.speed)
        options.listen.check()
        least = round(_MIN_WATCHDOG_SECONDS * options.speed * SECOND)
        self._watchdog = options.watchdog or max(_WATCHDOG_STEPS * scenario.step, least)
        self._services = PlcServices(self._watchdog, options.fallback, self._serve)
        scan = f"{max(scenario.step // _SCANS_PER_STEP, 1)} us"
        # A tag keeps an offline result until the next, or a client would miss it.
        held = {f"sensors.{name}.hold": True for name, s in scenario.sensors.items() if not s.hold}
        self._run = Execution(load_scenario(scenario, set={"step": scan, **held}), self._services)
        self._run.process.checkpoint_seconds = _CHECKPOINT_SECONDS
        self._name, self._options = Path(scenario.places.name).stem, options
        self._clock = ScanClock()
        self._tripped, self._published_at = 0.0, 0.0
        self._failure: RunError | None = None
        self._batch, self._heartbeat = "", 0
        self._row: Row = []
        self._ready = False

    def run(self, stop_request: StopRequest) -> Result:
        self._runner = Runner(self._services, self._clock, [self], stop_request)
        with self._run as run, asyncio.Runner() as self._asyncio:
            out, options = self._options.out, self._options
            if out and options.resume and (out / "run.json").is_file():
                self._resume(out)
            else:
                if out:
                    refuse_existing(out, overwrite=options.overwrite)
                run.assemble()
            tags = plc_tags(run.scenario, run.ports, estimates=options.estimates)
            self._server = TagServer(tags, self._refresh, self._written)
            url = self._asyncio.run(self._server.start(options.listen, {}))
            try:
                self._begin(tags, url)
                result = self._runner.run(run)
                self._ready = self._ready and result.status == "finished"
                until = monotonic() + _LINGER_SECONDS
                while self._ready and monotonic() < until and not stop_request.asked():
                    self._serve(TURN_SECONDS)
                return result
            finally:
                self._ready = False
                self._asyncio.run(self._server.stop())

    def rows(self, rows: Sequence[Row]) -> None:
        self._row = rows[-1]

    def _resume(self, out: Path) -> None:
        run, folder = self._run, RunFolder.open(out)
        record, checkpoint = folder.record, Checkpoint.read(out)
        if "virtual_plc" not in record or record["status"] == "finished" or checkpoint is None:
            folder.close()
            hint = "Choose another --out."
            raise InputError("holds no virtual batch that is under way", hint, where=str(out))
        run.resume(folder, checkpoint)
        self._batch, self._row = record["batch"], checkpoint.position.row
        if facts := record["virtual_plc"]:
            passed = (time.time() - facts["utc_s"]) * facts["speed"] * SECOND
            self._start_clock(max(facts["tick"] + round(passed), run.tick))

    def _begin(self, tags: Sequence[PlcTag], url: str) -> None:
        run, options = self._run, self._options
        if options.tags:
            self._write_map(options.tags, matching_map(tags, url, self._credentials(options.tags)))
        if not self._batch:
            self._batch = f"{self._name} {utc_now()}"
            path = options.out or fresh_folder(options.runs, self._name, "plc")
            run.record_in(RunFolder.create(path, overwrite=options.overwrite))
            run.recorder.note(batch=self._batch, virtual_plc={})
            first: list[Row] = []
            run.steps([0], first)
            self.rows(first)
            run.checkpoint()
        assert run.recorder.folder is not None
        kept = run.recorder.folder.path / "tags.yaml"
        write_atomically(kept, matching_map(tags, url, self._credentials(kept)))
        if not (self._clock.wall or options.wait):
            self._start_clock(0)
        self._ready = True
        log.info("listening on %s, with the tag map %s", url, options.tags or kept)

    def _serve(self, seconds: float) -> None:
        """The server runs only in here, so that no client sees a scan half done."""
        loop = self._asyncio.get_loop()
        if monotonic() > self._published_at + TURN_SECONDS:
            loop.run_until_complete(self._refresh())
        loop.run_until_complete(asyncio.sleep(seconds))
        if self._failure:
            raise self._failure

    async def _refresh(self) -> None:
        """Bring the plant up to the present, and its tags up to the plant."""
        run, program = self._run, self._services.program
        if not self._ready or self._failure or program is None:
            return
        try:
            scans = 0
            while self._clock.is_behind(run.tick, run.scenario, scans):
                self._runner.take_due_steps(run, scans := MAX_SCANS)
        except RunError as error:
            self._failure = error
            return
        if self._tripped != program.memory[WATCHDOG]:
            what = f"has tripped: the fallback is {program.fallback:g}"
            log.info(
                "at %.4g h the watchdog %s", self._row[0], "is reset" if self._tripped else what
            )
        self._tripped, self._published_at = program.memory[WATCHDOG], monotonic()
        self._heartbeat = (self._heartbeat + 1) % 2**15
        await self._server.publish(self._values() | program.memory)

    def _values(self) -> dict[str, Any]:
        row = dict(zip((port.name for port in self._run.ports), self._row, strict=True))
        loop = self._run.scenario.loop
        assert loop is not None
        return {n: value for n, value in row.items() if n.startswith(("sensor.", "plant."))} | {
            tag_map.READBACK: row[loop.actuate],
            tag_map.PLC_HEARTBEAT: self._heartbeat,
            tag_map.BATCH: self._batch,
            tag_map.BATCH_TIME: row["time_h"],
            tag_map.SPEED: self._options.speed,
        }

    def _written(self, name: str, value: float) -> None:
        program = self._services.program
        if program and name in program.memory:
            program.memory[name] = value
        if self._clock.wall is None and self._ready and not name.startswith("plc."):
            self._start_clock(0)

    def _start_clock(self, tick: int) -> None:
        speed = self._options.speed
        self._clock.wall = WallClock(self._run.scenario.step, speed, tick)
        self._run.recorder.note(virtual_plc={"utc_s": time.time(), "tick": tick, "speed": speed})

    def _credentials(self, tags: Path) -> str | None:
        folder = self._options.listen.credentials
        return os.path.relpath(folder, tags.parent) if folder else None

    def _write_map(self, path: Path, text: str) -> None:
        if path.exists() and not self._options.overwrite and read_text(path, 10**6) != text:
            raise InputError(
                "already exists with different content", "Add --overwrite.", where=str(path)
            )
        write_text(path, text)
