"""Where a run stands, and how it gets back there after a stop or a lost service."""

import logging
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

from fermloop.core.component import NO_CHANGES, Port, Row, State, take_warnings
from fermloop.core.errors import InputError, RunError
from fermloop.core.ticks import HOUR
from fermloop.engine.assembly import Assembly, check_planned
from fermloop.engine.checkpoint import Baseline, Checkpoint, Position, Takeover, fingerprint
from fermloop.engine.late_start import changes_at_late_start
from fermloop.engine.process import Process
from fermloop.engine.services import ServiceRestarted, Services
from fermloop.engine.stepper import Stepper
from fermloop.engine.timeline import SWAP, Timeline
from fermloop.results.recorder import Recorder
from fermloop.results.run_folder import RunFolder, utc_now
from fermloop.results.signals_file import read_rows
from fermloop.scenario.loading import load_scenario
from fermloop.scenario.loops import MAIN
from fermloop.scenario.phases import PHASE
from fermloop.scenario.runtime_events import with_offered_law
from fermloop.scenario.schema import Scenario
from fermloop.scenario.setpoint_limits import check_operator_setpoints

log = logging.getLogger(__name__)

_MAX_REJOINS = 10
"""Without a step in between. A service that dies on one input would die on it for ever."""


class Execution:
    """A scenario's components, its events and its recorder, ready to take steps."""

    recorder: Recorder
    _stepper: Stepper

    def __init__(
        self, scenario: Scenario, services: Services, process: Process | None = None
    ) -> None:
        self.tick = 0
        """One step after the last one taken, which in a simulation is the next."""
        self._services = services
        self._assembly = Assembly(scenario, services, process)
        self.process = self._assembly.process
        self.components = self._assembly.components
        self._as_written, self._previous = scenario, -1
        self._phases_noted = 0
        self._joined_from: int | None = None
        self.sequencer = self._assembly.sequencer
        self.phase_starts = self.sequencer.starts if self.sequencer else []
        self._timeline = self._timeline_of(scenario)
        self._baselines: dict[str, Baseline] = {}
        self._last: Row = []
        self._interrupted_role = ""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._assembly.close()
        if hasattr(self, "recorder") and self.recorder.folder:
            self.recorder.folder.close()

    @property
    def scenario(self) -> Scenario:
        return self._assembly.scenario

    @property
    def ports(self) -> list[Port]:
        return self._stepper.ports

    @property
    def controllers(self) -> dict[str, dict[str, Any]]:
        return {loop: self.components[loop].interface.about for loop in self.scenario.control_loops}

    @property
    def _plant(self) -> dict[str, Any]:
        return self.components["plant"].interface.about if self.process.simulated else {}

    def assemble(self, ports: list[Port] | None = None) -> None:
        """Build and check everything, without a step."""
        for _ in range(_MAX_REJOINS):
            try:
                self._services.gather(self.scenario)
                with self.scenario.places.locate():
                    for loop in self.scenario.control_loops:
                        self._take_offer(loop)
                    self._stepper = self._assembly.wire(self.tick, ports)
            except ServiceRestarted as again:
                role = again.role
                self._assembly.close()
            else:
                self._last = self._stepper.row.copy()
                start = Baseline(Position(0, 0, self._last))
                self._baselines = dict.fromkeys(self.components, start)
                return
        raise RunError(f"the {self._label(role)} keeps restarting")

    def record_in(self, folder: RunFolder | None, checkpoint: Checkpoint | None = None) -> None:
        keep = checkpoint.position.size if checkpoint else 0
        self.recorder = Recorder(self.scenario, self.ports, folder, keep)
        self.recorder.note(
            status="running",
            mode=self._services.mode,
            seed=self.scenario.seed,
            fmu=self._plant.get("fmu"),
            fmu_sha256=self._plant.get("sha256"),
            controller=self.controllers.get(MAIN),
            controllers=self.controllers,
        )

    def resume(self, folder: RunFolder, checkpoint: Checkpoint | None) -> None:
        ports = None
        if checkpoint:
            self.tick = checkpoint.position.tick
            self._previous = self.tick - self.scenario.step
            if checkpoint.scenario != fingerprint(self.scenario, self.tick):
                hint = "Undo the change, or run it as a new scenario."
                where = self.scenario.places.name
                raise InputError("has changed since the run stopped", hint, where=where)
            self._assembly.takeovers |= {n: replace(t) for n, t in checkpoint.loops.items()}
            if self.sequencer:
                self.sequencer.restore(checkpoint.baselines[PHASE].state)
                self._timeline = self._timeline_of(self.scenario)
            ports = [Port(**port) for port in folder.record["signals"]]
        self.assemble(ports)
        self.record_in(folder, checkpoint)
        self.recorder.log("resumed", {"time_h": self.tick / HOUR, "utc": utc_now()})
        if checkpoint:
            self._stepper.row[:] = self._last = checkpoint.position.row
            start = Baseline(Position(0, 0, self._last))
            self._baselines = dict(checkpoint.baselines)
            if self._plant.get("sha256") != checkpoint.fmu_sha256:
                # Another build of the FMU may lay its state out otherwise.
                log.warning("the FMU is not the one that the run began with")
                self._baselines["plant"] = start
            for loop, takeover in checkpoint.loops.items():
                if (law := self._assembly.takeovers[loop].law) != takeover.law:
                    self._swap(loop, law)
            for role in self._baselines:
                self._despite_restarts(self._catch_up, role, redo=False)

    def join(self, scenario: Scenario, states: Mapping[str, State], saved: int = -1) -> None:
        """Enter a batch that may be under way, from states that were saved at the tick ``saved``.

        The rows since then cannot be replayed, as they can in a simulation.
        """
        self._assembly.scenario, self._joined_from = scenario, saved
        for role, component in self.components.items():
            if states.get(role) is not None:
                component.restore(states[role])
        self._timeline = self._timeline_of(scenario)

    def steps(self, ticks: Sequence[int], rows: list[Row]) -> None:
        """Step at each of ``ticks``. Each row goes to the record and to the empty list ``rows``."""
        self._despite_restarts(self._steps, ticks, rows)

    def adopt(self, scenario: Scenario) -> None:
        """Go on with a scenario that has gained an event at the next step."""
        event, timeline = scenario.events[-1], self._timeline_of(scenario)
        if self.sequencer and PHASE in event.set:
            self.sequencer.check_request(event.set[PHASE])
        self.process.check_event(event)
        check_operator_setpoints(self._as_written, event, either_sign=self.process.simulated)
        self._despite_restarts(check_planned, timeline, self.components, event.at)
        self._assembly.scenario, self._timeline = scenario, timeline
        self.recorder.follow(scenario)

    def replace_controller(self, loop: str) -> None:
        """Put the service that has joined a run on a plant in charge. An error changes nothing.

        The swap is no event, since such a run is never replayed.
        """
        assembly = self._assembly
        before, takeover = self.scenario, assembly.takeovers[loop]
        kind = self._services.offered_kind(loop)
        scenario, law = with_offered_law(before, takeover.law, kind, self.tick, loop)
        if scenario is not before:
            scenario = load_scenario(scenario, set={"events": scenario.as_data()["events"][:-1]})
        assembly.scenario = scenario
        try:
            self._swap(loop, law)
        except BaseException:
            assembly.scenario, assembly.takeovers[loop] = before, takeover
            raise
        self._timeline = self._timeline_of(scenario)

    def checkpoint(self) -> None:
        if self.recorder.folder:
            self._despite_restarts(self._save_states)
            assembly, position = self._assembly, self._position()
            self.recorder.flush(to_disk=True)
            checkpoint = Checkpoint(
                fingerprint(self.scenario, self.tick),
                self._plant.get("sha256"),
                position,
                self._baselines,
                assembly.takeovers,
            )
            self.process.store(checkpoint, self.recorder.folder.path)

    def _steps(self, ticks: Sequence[int], rows: list[Row]) -> None:
        timeline, sequencer, done = self._timeline, self.sequencer, len(rows)
        step, row = self._stepper.step, self._stepper.row
        due = self._next_change()
        swapping = False
        try:
            for tick in ticks[done:]:
                if tick < due:
                    step(tick, NO_CHANGES)
                else:
                    changes = self._changes(ticks[len(rows) - 1] if rows else self._previous, tick)
                    if SWAP in changes:
                        if len(rows) > done:
                            return  # A swap starts from the record, so bring that up to date.
                        swapping = True
                        for loop, law in changes[SWAP].items():
                            if not self._has_stepped(loop):
                                self._swap(loop, law)
                        swapping = False
                    step(tick, changes, self._interrupted_role)
                    self._interrupted_role, due = "", timeline.next_change(tick)
                rows.append(row[:])
                if sequencer and sequencer.observe(tick, row):
                    timeline = self._timeline = self._timeline_of(self.scenario)
                    due = timeline.next_change(tick)
        except ServiceRestarted as again:
            if not swapping:
                self._interrupted_role = again.role
            raise
        finally:
            if new := rows[done:]:
                self._previous, self._last = ticks[len(rows) - 1], new[-1]
                self.tick = self._previous + self.scenario.step
                self.process.write(self._previous, self._last)
                self.recorder.add(new)
                if sequencer and len(sequencer.starts) != self._phases_noted:
                    self._phases_noted = len(sequencer.starts)
                    self.recorder.note(phases=sequencer.history())
            for text in take_warnings(self.components["plant"]) if self.process.simulated else ():
                self.recorder.log("warnings", {"source": "plant", "text": text})

    def _next_change(self) -> int:
        first_is_special = self._interrupted_role or self._joined_from is not None
        return 0 if first_is_special else self._timeline.next_change(self._previous)

    def _timeline_of(self, scenario: Scenario) -> Timeline:
        return Timeline(scenario, self.phase_starts)

    def _changes(self, after: int, tick: int) -> dict[str, dict[str, Any]]:
        saved, self._joined_from = self._joined_from, None
        if saved is None:
            changes = self._timeline.changes(after, tick)
        else:
            changes = changes_at_late_start(
                self.scenario, self._timeline, self.components, saved, tick
            )
        self.process.announce(tick, changes)
        return changes

    def _has_stepped(self, role: str) -> bool:
        """Whether a component took the present step before a restart broke it off."""
        roles = list(self.components)
        return bool(self._interrupted_role) and roles.index(role) < roles.index(
            self._interrupted_role
        )

    def _despite_restarts(
        self, action: Callable[..., None], *arguments: Any, redo: bool = True
    ) -> None:
        """Do ``action``, bringing back any service that restarts meanwhile."""
        pending: list[str] = []
        attempts: Counter[tuple[str, int]] = Counter()
        while True:
            try:
                while pending:
                    self._rebuild(pending[-1])
                    pending.pop()
                if redo or not attempts:
                    action(*arguments)
                return
            except ServiceRestarted as again:
                pending += [] if again.role in pending else [again.role]
                attempts[again.role, self.tick] += 1
                if attempts[again.role, self.tick] > _MAX_REJOINS:
                    raise RunError(f"the {self._label(again.role)} keeps restarting") from None

    def _label(self, role: str) -> str:
        named = role in self.scenario.loops
        return f"controller of the loop '{role}'" if named else role

    def _rebuild(self, role: str) -> None:
        log.info("the %s joined again at %.6g h", self._label(role), self.tick / HOUR)
        self.recorder.log("rejoined", {"role": role, "time_h": self.tick / HOUR, "utc": utc_now()})
        try:
            before = self.components[role].interface
            if role in self._assembly.takeovers:
                self._take_offer(role)
                if (law := self._assembly.takeovers[role].law) != before.about["name"]:
                    self._swap(role, law)
                    return
            self._stepper.replace(role, self._assembly.build(role))
        except InputError as error:
            raise RunError(f"the {self._label(role)} that joined cannot go on: {error}") from None
        now = self.components[role].interface
        if (now.outputs, now.about.get("sha256")) != (before.outputs, before.about.get("sha256")):
            raise RunError(f"the {self._label(role)} that joined differs from the one that left")
        self._catch_up(role)

    def _take_offer(self, loop: str) -> None:
        """Follow the loop's controller service if it has another law than the one in charge."""
        assembly, kind = self._assembly, self._services.offered_kind(loop)
        takeover, before = assembly.takeovers[loop], self.scenario
        assembly.scenario, takeover.law = with_offered_law(
            before, takeover.law, kind, self.tick, loop
        )
        if self.scenario is not before:
            self._timeline = self._timeline_of(self.scenario)

    def _swap(self, loop: str, law: str | None) -> None:
        commands = self.scenario.control_loops[loop].commands
        outputs = [self._last[self._stepper.index[command.signal]] for command in commands]
        self._assembly.takeovers[loop] = Takeover(law, outputs, swapped=self.tick > 0)
        self._baselines[loop] = Baseline(self._position())
        self._stepper.replace(loop, self._assembly.build(loop))
        # Only now, so that a law that cannot start leaves no event in the way of a resume.
        self.recorder.follow(self.scenario)
        named = {} if loop == MAIN else {"loop": loop}
        self.recorder.log("swaps", {"time_h": self.tick / HOUR, **named, **self.controllers[loop]})

    def _catch_up(self, role: str) -> None:
        """Bring a new component from its baseline to the present."""
        baseline, folder, size = self._baselines[role], self.recorder.folder, self.scenario.step
        assert folder is not None
        if baseline.state is not None:
            self.components[role].restore(baseline.state)
        tick, before = baseline.position.tick, baseline.position.row
        for row in read_rows(folder.signals, baseline.position.size, self.recorder.flush()):
            changes = self._timeline.changes(tick - size, tick).get(role, NO_CHANGES)
            self._stepper.replay(role, tick, before, row, changes)
            tick, before = tick + size, row

    def _save_states(self) -> None:
        position = self._position()
        for role, component in self.components.items():
            if (state := component.save()) is not None:
                self._baselines[role] = Baseline(position, state)

    def _position(self) -> Position:
        return Position(self.tick, self.recorder.flush(), self._last)
