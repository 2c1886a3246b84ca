"""The virtual PLC's program: what a real one has to do around fermloop's command."""

import math
from collections.abc import Callable, Sequence

from fermloop.core.component import Changes, Component, Interface, LocalComponent, Port, State
from fermloop.core.modes import AUTO, FALLBACK, MANUAL
from fermloop.gateway.tag_map import CONTROLLER_HEARTBEAT, ENABLE, OUTPUT
from fermloop.running.embedded import Embedded
from fermloop.scenario.setups import ControllerSetup, Setup

MANUAL_VALUE, WATCHDOG = "plc.manual", "plc.watchdog"


class PlcProgram(LocalComponent):
    """Takes the controller's place, and applies the remote, manual or fallback value."""

    def __init__(self, setup: ControllerSetup, watchdog: int, fallback: float | None) -> None:
        self._low = -math.inf if setup.low is None else setup.low
        self._high = math.inf if setup.high is None else setup.high
        choices = (fallback, setup.fallback, setup.low, 0.0)
        self.fallback = next(value for value in choices if value is not None)
        self.memory = {OUTPUT: setup.initial, MANUAL_VALUE: setup.initial, ENABLE: 1.0}
        self.memory |= {CONTROLLER_HEARTBEAT: 0.0, WATCHDOG: 0.0}
        self._watchdog, self._output, self._heartbeat = watchdog, setup.initial, 0.0
        self._heartbeat_at: int | None = None
        outputs = (
            Port(OUTPUT, "", "What the PLC applies", setup.low, setup.high, setup.actuate),
            Port("controller.mode", "", "0 disabled, 1 remote, 3 the watchdog's fallback", 0, 3),
        )
        self.interface = Interface((), outputs, {"name": "remote", "kind": "", "parameters": {}})

    def step(self, tick: int, inputs: Sequence[float], changes: Changes) -> Sequence[float]:
        memory = self.memory
        if memory[CONTROLLER_HEARTBEAT] != self._heartbeat:
            self._heartbeat, self._heartbeat_at = memory[CONTROLLER_HEARTBEAT], tick
        # The first beat arms the watchdog.
        tripped = self._heartbeat_at is not None and tick - self._heartbeat_at > self._watchdog
        if not memory[ENABLE]:
            mode, wanted = MANUAL, memory[MANUAL_VALUE]
        else:
            mode, wanted = (FALLBACK, self.fallback) if tripped else (AUTO, memory[OUTPUT])
        if math.isfinite(wanted):
            self._output = min(max(wanted, self._low), self._high)
        # Whichever source is idle follows the actuator, so that no switch makes a bump.
        memory[OUTPUT] = memory[MANUAL_VALUE] = self._output
        memory[WATCHDOG] = float(tripped)
        return self._output, mode

    def save(self) -> State:
        return [dict(self.memory), self._output, self._heartbeat, self._heartbeat_at]

    def restore(self, state: State) -> None:
        self.memory, self._output, self._heartbeat, self._heartbeat_at = state


class PlcServices(Embedded):
    """The plant and its sensors as in any run, with the program in the controller's place."""

    mode = "plant"

    def __init__(
        self, watchdog: int, fallback: float | None, serve: Callable[[float], None]
    ) -> None:
        """``serve`` answers the clients for some seconds."""
        self.program: PlcProgram | None = None
        self._serve = serve
        self._watchdog, self._fallback = watchdog, fallback

    def idle(self, seconds: float) -> None:
        self._serve(seconds)

    def build(self, setup: Setup) -> Component:
        if not isinstance(setup, ControllerSetup):
            return super().build(setup)
        self.program = self.program or PlcProgram(setup, self._watchdog, self._fallback)
        return self.program
