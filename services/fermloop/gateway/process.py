"""A real plant as a run's process: reads its tags before each step, and writes after it."""

import math
import time
from collections.abc import Mapping, Sequence
from pathlib import Path

from fermloop.core.component import Changes, Component, Port, Row
from fermloop.core.errors import InputError
from fermloop.core.ticks import SECOND
from fermloop.engine.checkpoint import Checkpoint
from fermloop.engine.clock import StopRequest, monotonic
from fermloop.engine.process import Build
from fermloop.engine.timeline import MODE
from fermloop.engine.wall_clock import WallClock
from fermloop.gateway.plant_link import LinkDown, PlantLink
from fermloop.gateway.plant_scenario import Duty
from fermloop.gateway.quality import QualityMonitor, Snapshot
from fermloop.gateway.recorder import PlantRecorder
from fermloop.gateway.remote_controller import RemoteController
from fermloop.gateway.supervision import Supervision
from fermloop.gateway.supervisor import LONGEST_GAP
from fermloop.gateway.tag_map import CONTROLLER_HEARTBEAT, TagMap
from fermloop.gateway.time_limit import TimeLimited
from fermloop.gateway.wiring import LATE, UTC, GatewayWiring
from fermloop.gateway.writer import TagWriter
from fermloop.scenario.loops import MAIN
from fermloop.scenario.schema import Scenario
from fermloop.scenario.setups import ControllerSetup

_SHORTEST_TIME_LIMIT = 10 * SECOND


class Gateway(GatewayWiring):
    """The process of a run on a plant. Assemble it without a server, then ``attach`` the link."""

    checkpoint_seconds = 2.0

    def __init__(
        self, scenario: Scenario, tags: TagMap, duty: Duty, stop: StopRequest, *, write: bool
    ) -> None:
        super().__init__(scenario, tags, duty, write=write)
        self._stop_request = stop
        self._signals: dict[str, float] = {}

    def attach(
        self,
        link: PlantLink,
        quality: QualityMonitor,
        clock: WallClock,
        recorder: PlantRecorder,
        within: float,
    ) -> None:
        """An actuator may take ``within`` seconds to start following its command."""
        self._link, self._quality, self._clock, self._within = link, quality, clock, within
        self._recorder, self._events = recorder, recorder.events
        self._supervision = Supervision(
            self.routing,
            self.supervisors,
            within,
            shadow=not self.writing,
            has_heartbeat=CONTROLLER_HEARTBEAT in self.outputs,
        )
        self._writer = TagWriter(self.needs, self._supervision, link, self._events)
        self._snapshot = Snapshot()

    def supervise(self, controller: Component, setup: ControllerSetup) -> Component:
        if not isinstance(controller, RemoteController):
            title = "law" if setup.loop == MAIN else f"law of the loop '{setup.loop}'"
            return super().supervise(self._time_limited(controller, title), setup)
        if (supervisor := self.supervisors.get(setup.loop)) is None:
            return super().supervise(controller, setup)
        known = (*self._columns, *supervisor.interface.inputs, "setpoint")
        for name in controller.interface.inputs:
            if name not in known and name.removesuffix(".age") not in known:
                raise InputError(f"it reads {name}, which this run does not have")
        controller.succeed(self._remote[setup.loop])
        supervisor.use(controller)
        self._events.announce("swap", f"{setup.name} takes over", loop=setup.loop)
        return supervisor

    def begin(self, ports: Sequence[Port]) -> None:
        self._columns = [port.name for port in ports]

    def read(self) -> None:
        late = self._clock.begin()
        self._scan()
        self.values.clear()
        self.values.update(self._snapshot.values, **{UTC.name: time.time(), LATE.name: late})
        for column, name in self.positions.items():
            self.values[column] = self._supervision.monitors[name].position

    def announce(self, tick: int, changes: Mapping[str, Changes]) -> None:
        self._events.tick = tick
        for role, changed in changes.items():
            if changed:
                loop = role.partition(".")[0]
                where = f"{loop}: " if loop in self.scenario.loops else ""
                text = ", ".join(f"{k} = {v}" for k, v in changed.items())
                self._events.announce("change", where + text)
            if MODE in changed:
                self._supervision.acknowledge(role)

    def write(self, tick: int, row: Row) -> None:
        self._events.tick = tick
        self._signals = dict(zip(self._columns, row, strict=True))
        self._send(self._signals)

    def store(self, checkpoint: Checkpoint, folder: Path) -> None:
        if self.values:  # Before the first step, the earlier saved state must stay.
            self._recorder.save_state(checkpoint, self.values[UTC.name])

    def health(self) -> dict[str, str]:
        faults = self._events.faults
        words = {"link": "lost" if "link" in faults else "ok"}
        words |= {source: cause for source, cause in faults.items() if source != "link"}
        modes = {"writing": "ok"} if not self.supervisors else {}
        for loop, supervisor in self.supervisors.items():
            modes["writing" if loop == MAIN else f"writing {loop}"] = supervisor.mode
        return words | (modes if self.writing else {"writing": "shadow"})

    def end(self, failure: str) -> str:
        if failure:
            self._events.announce("fault", failure, source="run")
        if not self.writing:
            return ""
        troubles = [
            f"{name}: {monitor.not_following}"
            for name, monitor in self._supervision.monitors.items()
            if monitor.not_following
        ]
        troubles += [
            f"the {loop} service: {controller.fault}"
            for loop, controller in self._remote.items()
            if controller.fault and controller.bad_since != self._events.tick
        ]
        if not self._ramp_to_fallback():
            self._events.announce("fault", "the fallback could not be written", source="run")
            troubles.append(
                "the fallback could not be written, so the actuator is where the PLC left it"
            )
        return "; ".join(troubles) or self._unwritten_tags()

    @property
    def _remote(self) -> dict[str, RemoteController]:
        controllers = {loop: each.controller for loop, each in self.supervisors.items()}
        return {loop: c for loop, c in controllers.items() if isinstance(c, RemoteController)}

    def _estimator(self, build: Build) -> Component:
        return self._time_limited(super()._estimator(build), "estimator")

    def _time_limited(self, component: Component, title: str) -> Component:
        limit = self.tags.time_limit or max(LONGEST_GAP * self.scenario.step, _SHORTEST_TIME_LIMIT)
        return TimeLimited(component, title, limit / SECOND, self._stop_request)

    def _scan(self) -> None:
        self._scanned = monotonic()
        try:
            self._snapshot = snapshot = self._quality.assess(self._link.read(), monotonic())
        except LinkDown as down:
            self._snapshot = snapshot = Snapshot(faults={"link": str(down)})
        for loop in self.scenario.control_loops.values():
            name, (low, high) = loop.setpoint_signal, loop.setpoint_limits or (-math.inf, math.inf)
            if (value := snapshot.values.get(name, math.nan)) < low or value > high:
                snapshot.values[name] = math.nan
                snapshot.faults[name] = f"outside the setpoint_limits {low:g} to {high:g}"
        self._supervision.observe(snapshot, self._signals, monotonic())

    def _send(self, signals: dict[str, float]) -> None:
        snapshot = self._snapshot
        faults = snapshot.faults | (
            {"timing": "a step was left out"} if self._clock.overran else {}
        )
        longest = self._clock.seconds(LONGEST_GAP * self.scenario.step) + self.tags.timeout / SECOND
        if monotonic() - self._scanned > longest:
            # The PLC may have withdrawn its permission since.
            faults["timing"] = "the readings were too old to act on"
            self._supervision.missed()
        elif snapshot.scan:
            self._writer.send(snapshot.scan, signals)
        needed = {*self.outputs, *(loop.measure for loop in self.routing.loops.values())}
        gaps = [n for n in needed if n.startswith("estimator.") and math.isnan(signals.get(n, 0))]
        if gaps and not snapshot.faults:
            faults["estimator"] = f"gives no {min(gaps)}"
        faults |= {f"service.{loop}": c.fault for loop, c in self._remote.items() if c.fault}
        self._recorder.update_faults(faults | self._supervision.faults() | self._writer.faults)
        for loop, supervisor in self.supervisors.items():
            self._events.mode(loop, supervisor.mode)

    def _ramp_to_fallback(self) -> bool:
        """Move the actuators to their fallbacks by the rate limits. Returns whether that worked."""
        grace, progressed = self.tags.shutdown / SECOND, monotonic()
        period, moved = self._clock.seconds(self.scenario.step), set[str]()
        while self.supervisors:
            self._scan()
            out_of_time = (
                monotonic() >= min(progressed, self._stop_request.since or math.inf) + grace
            )
            self._events.tick = tick = max(self._clock.now(), self._events.tick + 1)
            last = {
                supervisor: supervisor.ramp_to_fallback(tick, at_once=out_of_time)
                for supervisor in self.supervisors.values()
            }
            moving = [each for each, done in last.items() if each.acting or not done]
            if moving:
                moved.update(self._supervision.commands())
                self._send({})
            if all(each.acting and each.tracking for each in moving):
                if all(last.values()):
                    break
                progressed = monotonic() + period
            elif out_of_time:
                return False
            time.sleep(min(period, 1.0))
        return all(map(self._has_arrived, moved))

    def _has_arrived(self, name: str) -> bool:
        """Read a command back, since a server can answer Good and drop a write."""
        until = monotonic() + self._within
        while True:
            self._scan()
            if self._snapshot.scan and self._supervision.monitors[name].holds_command:
                return True
            if monotonic() > until:
                return False
            time.sleep(0.05)

    def _unwritten_tags(self) -> str:
        accepted = self._writer.accepted
        if refused := [name for name, taken in accepted.items() if not taken]:
            return f"the server accepted no write of {', '.join(refused)}"
        unwritten = [tag for name, tag in self.routing.commands.items() if name not in accepted]
        if not unwritten:
            return ""
        why = "; ".join(f"{source}: {cause}" for source, cause in self._events.faults.items())
        if self.supervisors[unwritten[0].loops[0]].enabled is False:
            why = "it was not enabled"
        names = ", ".join(tag.name for tag in unwritten)
        return f"the loop was never closed, so {names} was not written" + (why and f" ({why})")
