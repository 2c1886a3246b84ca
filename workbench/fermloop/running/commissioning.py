"""Start or resume a run on a plant. Nothing is written until every check has passed."""

import math
import time
from collections.abc import Collection, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, cast

from fermloop.core.component import Port
from fermloop.core.errors import InputError, RunError
from fermloop.core.ticks import HOUR, SECOND
from fermloop.engine.clock import StopRequest, monotonic
from fermloop.engine.execution import Execution
from fermloop.engine.handle import Observer
from fermloop.engine.runner import Runner
from fermloop.engine.sequencer import Sequencer
from fermloop.engine.wall_clock import WallClock
from fermloop.gateway.plant_link import LinkDown, PlantLink, Scan
from fermloop.gateway.plant_scenario import Duty
from fermloop.gateway.process import Gateway
from fermloop.gateway.quality import QualityMonitor
from fermloop.gateway.recorder import MODE, PlantRecorder, last_row
from fermloop.gateway.state import SavedState
from fermloop.gateway.tag_map import BATCH, BATCH_TIME, HEARTBEATS, SPEED, TagMap
from fermloop.opcua.connection import Security
from fermloop.results.recorder import describe_write_error
from fermloop.results.result import Result
from fermloop.results.run_folder import RunFolder, fresh_folder, refuse_existing
from fermloop.running.embedded import Embedded
from fermloop.running.model_units import command_units
from fermloop.scenario.loading import load_scenario
from fermloop.scenario.loops import MAIN
from fermloop.scenario.phases import check_phase_name
from fermloop.scenario.runtime_events import without_retuning
from fermloop.scenario.schema import Scenario

if TYPE_CHECKING:
    from fermloop.running.plant_lockstep import PlantLockstep

_MIN_WATCHDOG_SECONDS = 3.0
_YOUNG_BATCH = 0.05
"""Up to this part of the duration, a batch is taken to be in its first phase."""


class OnPlant(Embedded):
    """The estimator and the controller of a run on a plant, in this process."""

    mode = MODE


class _RunnerWithServices(Runner):
    """After each step's write, it lets a controller service that has joined take over."""

    def take_due_steps(self, execution: Execution, most: int) -> None:
        super().take_due_steps(execution, most)
        cast("PlantLockstep", self._services).admit_newcomers(execution.replace_controller)


@dataclass
class Commissioning:
    """Options of a run on a plant that are not part of its scenario."""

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
    phase: str | None = None
    phase_at: int | None = None
    """The phase that the batch is in at the start, and the batch's age when that began."""
    deadline: float = 5.0
    """Seconds to wait at the start for the server, and for the heartbeats that are read."""
    lockstep: "PlantLockstep | None" = None
    """The open server that the controllers join. Without one, the laws run in this process."""
    observers: Sequence[Observer] = ()
    stop: StopRequest = field(default_factory=StopRequest)

    def run(self, scenario: Scenario, tags: TagMap, security: Security) -> Result:
        with ExitStack() as stack:
            gateway = Gateway(scenario, tags, self.duty, self.stop, write=self.write)
            services = self.lockstep or OnPlant()
            if self.phase is not None:
                check_phase_name(self.phase, scenario.phases)
            elif self.phase_at is not None:
                raise InputError("--phase-at needs the phase", "Add --phase NAME.")
            execution = stack.enter_context(Execution(gateway.scenario, services, gateway))
            folder = self._folder_to_resume()
            if folder:
                stack.callback(folder.close)
            saved = SavedState.read(folder.path) if folder else None
            # The law that has joined may be another than the one that gave the run its columns.
            columns = folder.record["signals"] if folder and self.lockstep else ()
            execution.assemble([Port(**port) for port in columns] or None)
            needs = replace(gateway.needs, units=command_units(scenario))
            link = stack.enter_context(PlantLink(tags, security, needs))
            scan = link.first_scan(self.deadline, self.stop.asked)
            speed, batch = _speed(scan), self._batch(scan)
            period = scenario.step / SECOND / speed
            watchdog = (
                tags.watchdog / SECOND if tags.watchdog else max(3 * period, _MIN_WATCHDOG_SECONDS)
            )
            heartbeats = [
                name for name in gateway.reads if name in HEARTBEATS and name not in gateway.outputs
            ]
            quality = QualityMonitor(heartbeats, watchdog, batch)
            self._refuse_second_writer(link, gateway.needs.writes, period, watchdog)
            scan = self._wait_for_heartbeats(
                link, quality, heartbeats, max(self.deadline, watchdog)
            )
            start = self._batch_time(scan)
            if folder and saved:
                saved.check(folder.path, gateway, execution.ports, batch, start)
                start = saved.tick + round(saved.age * speed * SECOND) if start is None else start
                start = max(start, saved.tick + 1, last_row(folder.signals)[1] + 1)
            clock = WallClock(scenario.step, speed, start or 0, endless=self.endless)
            if clock.is_over(0, scenario):
                cause = f"the batch is {clock.due() / HOUR:.4g} h old, past the scenario's duration"
                raise InputError(cause, "Add --endless, or lengthen the duration.")
            if execution.sequencer and not saved:
                self._enter_phase(execution.sequencer, scenario, clock.due())
            folder = folder or stack.enter_context(closing(self._new_folder(scenario)))
            if saved and folder:
                execution.join(_continued(execution, saved, folder), saved.components, saved.tick)
            else:
                execution.join(execution.scenario, {})
            try:
                recorder = PlantRecorder(execution, gateway, folder, clock, batch, saved)
            except OSError as error:
                raise RunError(f"the run cannot start: {describe_write_error(error)}") from None
            execution.recorder = recorder
            within = tags.readback_within / SECOND if tags.readback_within else watchdog
            gateway.attach(link, quality, clock, recorder, within)
            if self.lockstep:
                self.lockstep.keep_time(period)
            runner = _RunnerWithServices if self.lockstep else Runner
            observers = [*services.observers, *self.observers]
            return runner(services, clock, observers, self.stop).run(execution)

    def request_stop(self) -> None:
        """Safe in a signal handler."""
        self.stop()
        if self.lockstep:
            self.lockstep.hurry()

    def _sleep(self, seconds: float) -> None:
        (self.lockstep.idle if self.lockstep else time.sleep)(seconds)

    def _folder_to_resume(self) -> RunFolder | None:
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
            raise InputError(
                "is not a run on a plant", "Choose another --out.", where=str(self.out)
            )
        return folder

    def _new_folder(self, scenario: Scenario) -> RunFolder:
        name, kind = Path(scenario.places.name).stem, "plant" if self.write else "shadow"
        path = self.out or fresh_folder(self.runs, name, kind)
        return RunFolder.create(path, overwrite=self.overwrite)

    def _batch(self, scan: Scan) -> str | None:
        if BATCH not in scan.readings:
            return self.batch
        _required_value(scan, BATCH)
        stated = scan.readings[BATCH].text
        if self.batch not in (None, stated):
            raise InputError(f"the PLC runs the batch {stated!r}, not {self.batch!r}")
        return stated

    def _batch_time(self, scan: Scan) -> int | None:
        if BATCH_TIME not in scan.readings:
            # --at gave the batch's age at the first start, so a restart ignores it.
            resumed = self.resume and self.out and (self.out / "run.json").is_file()
            return None if resumed else self.at
        if self.at is not None:
            raise InputError(f"--at and the tag {BATCH_TIME} both give the time", "Drop one.")
        return max(round(_required_value(scan, BATCH_TIME) * HOUR), 0)

    def _enter_phase(self, sequencer: Sequencer, scenario: Scenario, age: int) -> None:
        """Put a run that joins a batch without saved state into the batch's phase."""
        names = [phase.name for phase in scenario.phases]
        if self.phase is None and age > _YOUNG_BATCH * scenario.duration:
            cause = f"the batch is {age / HOUR:.3g} h old, and its phase is not known"
            raise InputError(cause, f"Add --phase with one of {', '.join(names)}.")
        if (began := age if self.phase_at is None else self.phase_at) > age:
            raise InputError(f"--phase-at is later than the batch's age of {age / HOUR:.4g} h")
        # Events act on the grid, and those of this phase must be due at the first step.
        began -= began % scenario.step
        sequencer.move_to(names.index(self.phase or names[0]), began, "--phase")

    def _refuse_second_writer(
        self, link: PlantLink, writes: Collection[str], period: float, watchdog: float
    ) -> None:
        """Watch the heartbeats that this run is to write. One change may be a last, late write."""
        seen: dict[str, set[float]] = {name: set() for name in writes if name in HEARTBEATS}
        began, seconds = monotonic(), 2 * period + 0.1
        while seen and monotonic() < began + seconds:
            readings = link.first_scan(self.deadline, self.stop.asked).readings
            for name, counts in seen.items():
                counts.update(() if readings[name].fault else (readings[name].value,))
                if len(counts) > 2:
                    cause = f"{name} is moving, so another fermloop is writing to this plant"
                    raise InputError(cause, "Stop that one first, or drop --write.")
                seconds = 2 * period + watchdog if len(counts) > 1 else seconds
            self._sleep(min(period / 2, 0.1))

    def _wait_for_heartbeats(
        self,
        link: PlantLink,
        quality: QualityMonitor,
        heartbeats: list[str],
        seconds: float,
    ) -> Scan:
        """Wait until each heartbeat has changed once, or every run would begin in hold."""
        until, scan = monotonic() + seconds, link.first_scan(self.deadline, self.stop.asked)
        while any(name in quality.assess(scan, monotonic()).faults for name in heartbeats):
            if self.stop.asked():
                raise RunError("stopped before the first step")
            if monotonic() > until:
                break
            self._sleep(0.05)
            with suppress(LinkDown):
                scan = link.read()
        return scan


def _continued(execution: Execution, saved: SavedState, folder: RunFolder) -> Scenario:
    """The scenario with the operators' events, less any tuning that was meant for another law."""
    scenario = load_scenario(execution.scenario, set={"events": saved.events})
    laws = [(swap.get("loop", MAIN), swap) for swap in folder.record.get("swaps", ())]
    for loop, law in (*folder.record.get("controllers", {}).items(), *laws):
        if law["name"] != execution.controllers[loop]["name"]:
            scenario = without_retuning(scenario, scenario.control_loops[loop], 0)
    return scenario


def _speed(scan: Scan) -> float:
    speed = _required_value(scan, SPEED) if SPEED in scan.readings else 1.0
    if speed <= 0:
        raise InputError(f"{SPEED} is {speed:g}", "Only a virtual PLC has this tag: remove it.")
    return speed


def _required_value(scan: Scan, name: str) -> float:
    reading = scan.readings[name]
    if math.isnan(reading.value):
        raise RunError(f"the run cannot start, since {name} is bad: {reading.fault}")
    return reading.value
