"""The virtual PLC's program: what a real one has to do around fermloop's commands."""

import math
from collections.abc import Callable, Sequence

from fermloop.core.component import Changes, Component, Interface, LocalComponent, Port, State
from fermloop.core.modes import AUTO, FALLBACK, MANUAL
from fermloop.gateway.tag_map import CONTROLLER_HEARTBEAT, enable_tag, readback_tag
from fermloop.running.embedded import Embedded
from fermloop.scenario.loops import MAIN
from fermloop.scenario.setups import ControllerSetup, OutputSetup, Setup
from fermloop.virtual_plc.faults import FaultSchedule

WATCHDOG = "plc.watchdog"


def manual_tag(command: str) -> str:
    """The value that applies in place of a command while its loop is not enabled."""
    return readback_tag(command).removesuffix("readback") + "manual"


class RemoteLoop(LocalComponent):
    """Takes a controller's place, and applies the remote, manual or fallback values."""

    def __init__(
        self, setup: ControllerSetup, watchdog: int, fallback: float | None, faults: FaultSchedule
    ) -> None:
        """``fallback`` replaces that of the first output."""
        named: dict[str, OutputSetup] = {"output": setup, **setup.outputs}
        self._setups = {f"{setup.loop}.{name}": each for name, each in named.items()}
        self._outputs = {tag: each.initial for tag, each in self._setups.items()}
        self.fallbacks = {
            tag: next(value for value in (each.fallback, each.low, 0.0) if value is not None)
            for tag, each in self._setups.items()
        }
        if fallback is not None:
            self.fallbacks[f"{setup.loop}.output"] = fallback
        self._enable, self._watchdog, self._faults = enable_tag(setup.loop), watchdog, faults
        self.memory = {self._enable: 1.0, CONTROLLER_HEARTBEAT: 0.0, WATCHDOG: 0.0}
        """The values of its tags, which clients write between two scans."""
        self.memory |= self._outputs | {manual_tag(tag): v for tag, v in self._outputs.items()}
        self._heartbeat = 0.0
        self._heartbeat_at: int | None = None
        first, *further = (
            Port(f"{MAIN}.{name}", "", "What the PLC applies", each.low, each.high, each.actuate)
            for name, each in named.items()
        )
        mode = Port("controller.mode", "", "0 disabled, 1 remote, 3 the watchdog's fallback", 0, 3)
        # Declaring these inputs leaves the tracking of an override to the remote controller.
        applied = tuple(each.applied for each in named.values() if each.applied)
        about = {"name": "remote", "kind": "", "parameters": {}}
        self.interface = Interface(applied, (first, mode, *further), about)

    def step(self, tick: int, inputs: Sequence[float], changes: Changes) -> Sequence[float]:
        memory, faults = self.memory, self._faults.at(tick)
        if memory[CONTROLLER_HEARTBEAT] != self._heartbeat:
            self._heartbeat, self._heartbeat_at = memory[CONTROLLER_HEARTBEAT], tick
        # The first beat arms the watchdog.
        tripped = self._heartbeat_at is not None and tick - self._heartbeat_at > self._watchdog
        enabled = memory[self._enable] and ("disable", self._enable) not in faults
        mode = (FALLBACK if tripped else AUTO) if enabled else MANUAL
        memory[WATCHDOG] = float(tripped)
        for tag, setup in self._setups.items():
            if (writer := faults.get(("second_writer", tag))) and writer.value is not None:
                memory[tag] = writer.value
            manual = manual_tag(tag)
            if local := faults.get(("local", tag)):
                wanted = memory[manual] if local.value is None else local.value
            else:
                wanted = self.fallbacks[tag] if tripped else memory[tag]
                wanted = wanted if enabled else memory[manual]
            if math.isfinite(wanted):
                wanted = wanted if setup.low is None else max(wanted, setup.low)
                self._outputs[tag] = wanted if setup.high is None else min(wanted, setup.high)
            # Whichever source is idle follows the actuator, so that no switch makes a bump.
            memory[manual] = self._outputs[tag]
            if not local:
                memory[tag] = self._outputs[tag]
        first, *further = self._outputs.values()
        return first, mode, *further

    def save(self) -> State:
        first, *further = self._outputs.values()
        return [dict(self.memory), first, self._heartbeat, self._heartbeat_at, *further]

    def restore(self, state: State) -> None:
        self.memory, first, self._heartbeat, self._heartbeat_at, *further = state
        self._outputs = dict(zip(self._setups, (first, *further), strict=True))


class PlcServices(Embedded):
    """The components of any run, with a ``RemoteLoop`` in place of each remote loop's law."""

    mode = "plant"

    def __init__(
        self,
        remote: Sequence[str],
        watchdog: int,
        fallback: float | None,
        faults: FaultSchedule,
        serve: Callable[[float], None],
    ) -> None:
        """``fallback`` is for the first remote loop. ``serve`` answers clients for some seconds."""
        self.loops: dict[str, RemoteLoop] = {}
        self._remote, self._faults, self._serve = remote, faults, serve
        self._watchdog, self._fallback = watchdog, fallback

    def idle(self, seconds: float) -> None:
        self._serve(seconds)

    def build(self, setup: Setup) -> Component:
        if not (isinstance(setup, ControllerSetup) and setup.loop in self._remote):
            return super().build(setup)
        fallback = self._fallback if setup.loop == self._remote[0] else None
        loop = RemoteLoop(setup, self._watchdog, fallback, self._faults)
        return self.loops.setdefault(setup.loop, loop)
