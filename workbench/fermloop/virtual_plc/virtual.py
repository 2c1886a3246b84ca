"""A plant that keeps to the wall clock, as a real one does, even across a restart."""

import asyncio
import logging
import os
import time
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from fermloop.core.component import Row
from fermloop.core.errors import InputError, RunError, suggest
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
from fermloop.scenario.loops import MAIN
from fermloop.scenario.schema import Scenario
from fermloop.virtual_plc.faults import Fault, FaultSchedule
from fermloop.virtual_plc.program import WATCHDOG, PlcServices
from fermloop.virtual_plc.scan_clock import MAX_SCANS, TURN_SECONDS, ScanClock
from fermloop.virtual_plc.server import TagServer
from fermloop.virtual_plc.tag_values import TagValues
from fermloop.virtual_plc.tags import ANALYSER, PlcTag, matching_map, plc_tags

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
    remote: Sequence[str] = ()
    """The loops that fermloop runs. By default that is the top-level loop."""
    analyser: Sequence[str] = ()
    """The sensors that a second server has."""
    faults: Sequence[Fault] = ()


class VirtualPlc(Observer):
    """Simulates the scenario's plant, and serves its signals as a PLC's tags."""

    def __init__(self, scenario: Scenario, options: PlcOptions) -> None:
        self._remote = _remote_loops(scenario, options.remote)
        for name in options.analyser:
            if name not in scenario.sensors:
                hint = suggest(name, scenario.sensors)
                raise InputError(f"the scenario has no sensor '{name}'", hint, where="--analyser")
        if options.resume and options.out is None:
            raise InputError("--resume needs the run's folder", "Add --out DIR.")
        Clock(options.speed)
        options.listen.check()
        least = round(_MIN_WATCHDOG_SECONDS * options.speed * SECOND)
        self._watchdog = options.watchdog or max(_WATCHDOG_STEPS * scenario.step, least)
        self._schedule = FaultSchedule(options.faults)
        self._services = PlcServices(
            self._remote, self._watchdog, options.fallback, self._schedule, self._serve
        )
        self._run = Execution(_as_scanned(scenario, self._remote), self._services)
        self._run.process.checkpoint_seconds = _CHECKPOINT_SECONDS
        self._name, self._options = Path(scenario.places.name).stem, options
        self._clock = ScanClock()
        self._tripped, self._published_at = 0.0, 0.0
        self._failure: RunError | None = None
        self._batch, self._heartbeat = "", 0
        self._row: Row = []
        self._ready = False
        self._servers: dict[str, TagServer] = {}

    def run(self, stop_request: StopRequest) -> Result:
        self._runner = Runner(self._services, self._clock, [self], stop_request)
        with self._run as run, asyncio.Runner() as self._asyncio, ExitStack() as servers:
            out, options = self._options.out, self._options
            if out and options.resume and (out / "run.json").is_file():
                self._resume(out)
            else:
                if out:
                    refuse_existing(out, overwrite=options.overwrite)
                run.assemble()
            tags = plc_tags(
                run.scenario,
                run.ports,
                self._remote,
                estimates=options.estimates,
                analyser=options.analyser,
            )
            loops = list(self._services.loops.values())
            self._values = TagValues(tags, loops, run.scenario.sensors, self._schedule)
            self._values.check(options.faults)
            urls = self._start_servers(tags, servers)
            try:
                self._begin(tags, urls)
                result = self._runner.run(run)
                self._ready = self._ready and result.status == "finished"
                until = monotonic() + _LINGER_SECONDS
                while self._ready and monotonic() < until and not stop_request.asked():
                    self._serve(TURN_SECONDS)
                return result
            finally:
                self._ready = False

    def rows(self, rows: Sequence[Row]) -> None:
        self._row = rows[-1]

    def _start_servers(self, tags: Sequence[PlcTag], stack: ExitStack) -> dict[str, str]:
        """Returns their URLs. The PLC's own server has the name ""."""
        listen, urls = self._options.listen, {}
        for name in ("", ANALYSER) if self._options.analyser else ("",):
            own = [tag for tag in tags if tag.server == name]
            server = self._servers[name] = TagServer(own, self._refresh, self._written)
            urls[name] = self._asyncio.run(server.start(_next_port(listen) if name else listen))
            stack.callback(self._stop_server, server)
        return urls

    def _stop_server(self, server: TagServer) -> None:
        self._asyncio.run(server.stop())

    def _resume(self, out: Path) -> None:
        run, folder = self._run, RunFolder.open(out)
        record, checkpoint = folder.record, Checkpoint.read(out)
        if "virtual_plc" not in record or record["status"] == "finished" or checkpoint is None:
            folder.close()
            hint = "Choose another --out."
            raise InputError("holds no virtual batch that is under way", hint, where=str(out))
        laws = record.get("controllers") or {MAIN: record["controller"]}
        if (before := {name for name, law in laws.items() if not law["kind"]}) != {*self._remote}:
            folder.close()
            cause = f"was begun with the remote loops {', '.join(sorted(before))}"
            raise InputError(cause, "Give the same --remote.", where=str(out))
        run.resume(folder, checkpoint)
        self._batch, self._row = record["batch"], checkpoint.position.row
        if facts := record["virtual_plc"]:
            passed = (time.time() - facts["utc_s"]) * facts["speed"] * SECOND
            self._start_clock(max(facts["tick"] + round(passed), run.tick))

    def _begin(self, tags: Sequence[PlcTag], urls: dict[str, str]) -> None:
        run, options, url, second = self._run, self._options, urls[""], urls.get(ANALYSER, "")
        if options.tags:
            text = matching_map(tags, url, self._credentials(options.tags), second)
            self._write_map(options.tags, text)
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
        write_atomically(kept, matching_map(tags, url, self._credentials(kept), second))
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
        run = self._run
        if not self._ready or self._failure:
            return
        try:
            scans = 0
            while self._clock.is_behind(run.tick, run.scenario, scans):
                self._runner.take_due_steps(run, scans := MAX_SCANS)
        except RunError as error:
            self._failure = error
            return
        self._log_watchdog()
        self._published_at, self._heartbeat = monotonic(), (self._heartbeat + 1) % 2**15
        row = dict(zip((port.name for port in run.ports), self._row, strict=True))
        own = {
            tag_map.PLC_HEARTBEAT: self._heartbeat,
            tag_map.BATCH: self._batch,
            tag_map.SPEED: self._options.speed,
        }
        values = self._values.read(self._tick, row, own)
        for server in self._servers.values():
            await server.publish(values)
        for name in self._values.cut_servers(self._tick):
            self._servers[name].drop_connections()

    @property
    def _tick(self) -> int:
        """The time of the latest scan."""
        return self._run.tick - self._run.scenario.step

    def _log_watchdog(self) -> None:
        loops = self._services.loops.values()
        tripped = max(loop.memory[WATCHDOG] for loop in loops)
        if tripped != self._tripped:
            values = ", ".join(f"{v:g}" for loop in loops for v in loop.fallbacks.values())
            what = f"has tripped: the fallback is {values}" if tripped else "is reset"
            log.info("at %.4g h the watchdog %s", self._row[0], what)
        self._tripped = tripped

    def _written(self, name: str, value: float) -> int:
        by_operator = tag_map.is_enable(name) or name.endswith(".manual")
        if self._clock.wall is None and self._ready and not by_operator:
            self._start_clock(0)
        return self._values.write(self._tick, name, value)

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


def _remote_loops(scenario: Scenario, chosen: Sequence[str]) -> list[str]:
    loops = scenario.control_loops
    if not (chosen or MAIN in loops):
        hint = f"Choose with --remote among {', '.join(loops)}."
        with scenario.places.locate():
            raise InputError(
                "is missing", hint if loops else "A PLC needs its actuator.", key=("loop",)
            )
    for name in chosen:
        if name not in loops:
            hint = suggest(name, loops)
            raise InputError(f"the scenario has no loop '{name}'", hint, where="--remote")
    return list(chosen or (MAIN,))


def _as_scanned(scenario: Scenario, remote: Sequence[str]) -> Scenario:
    """The scenario with the PLC's scan as its step. The PLC's own loops keep their periods."""
    changes: dict[str, Any] = {"step": f"{max(scenario.step // _SCANS_PER_STEP, 1)} us"}
    # A tag keeps an offline result until the next, or a client would miss it.
    changes |= {f"sensors.{name}.hold": True for name, s in scenario.sensors.items() if not s.hold}
    for loop in scenario.control_loops.values():
        key = ".".join(map(str, (*loop.key, "period")))
        if loop.name not in remote:
            changes[key] = f"{loop.period} us"
        elif scenario.loops or (scenario.loop and scenario.loop.period):
            changes[key] = changes["step"]
    return load_scenario(scenario, set=changes)


def _next_port(listen: Listen) -> Listen:
    """Where the second server listens: one port above the first, or on any free one as well."""
    advertise, told = listen.advertise, urlsplit(listen.advertise)
    if advertise:
        host = told.netloc.removesuffix(f":{told.port}")
        advertise = told._replace(netloc=f"{host}:{(told.port or listen.port) + 1}").geturl()
    return replace(listen, port=listen.port and listen.port + 1, advertise=advertise)
