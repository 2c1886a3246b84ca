"""What an operator can do to a run, from the live page or over OPC UA."""

import asyncio
from collections.abc import Mapping
from typing import Any

from fermloop.core.errors import InputError, suggest
from fermloop.core.ticks import HOUR
from fermloop.engine.clock import Clock
from fermloop.engine.handle import Action, RunHandle
from fermloop.scenario.events import VERBS
from fermloop.scenario.loops import MAIN, ControlLoop
from fermloop.scenario.phases import NEXT, PHASE
from fermloop.scenario.schema import Scenario

SIZELESS_FAULTS = ("stuck", "dropout", "bad_quality")


class Operator:
    """The operator's actions. Each raises ``InputError`` if it is refused.

    A change is added to the scenario as an event, and returns the hour at which it takes effect.
    The clock's commands change no signal, so they add no event.
    Without ``loop``, an action is for the top-level loop, or else for the only one.
    """

    def __init__(self, handle: RunHandle, timeout: float) -> None:
        """A change that the run has not taken after ``timeout`` seconds is withdrawn."""
        self._handle, self._timeout = handle, timeout

    async def pause(self) -> None:
        self._clock.pause()

    async def resume(self) -> None:
        self._clock.resume()

    async def step(self) -> None:
        self._clock.single_step()

    async def set_speed(self, speed: float) -> None:
        """Run at ``speed`` times real time, or as fast as possible if it is 0."""
        self._clock.set_speed(speed or None)

    async def set_setpoint(self, value: float, loop: str | None = None) -> float:
        return await self._act({"set": {self._loop(loop).setpoint_signal: value}})

    async def manual(self, loop: str | None = None) -> float:
        return await self._act({"set": {self._loop(loop).mode_signal: "manual"}})

    async def set_output(
        self, value: float, loop: str | None = None, output: str = "output"
    ) -> float:
        """``output`` chooses among the outputs of a law that has several."""
        found = self._loop(loop)
        if output not in (outputs := [command.name for command in found.commands]):
            raise InputError(f"the loop has no output '{output}'", suggest(output, outputs))
        return await self._act({"set": {f"{found.name}.{output}": value}})

    async def auto(self, loop: str | None = None) -> float:
        return await self._act({"set": {self._loop(loop).mode_signal: "auto"}})

    async def retune(self, parameters: Mapping[str, float], loop: str | None = None) -> float:
        found = self._loop(loop)
        signals = {found.setpoint_signal, found.mode_signal, *(c.signal for c in found.commands)}
        changes = {f"{found.name}.{name}": value for name, value in parameters.items()}
        if not changes or signals & set(changes):
            raise InputError("a retuning takes one or more of the law's parameters")
        return await self._act({"set": changes})

    async def advance_phase(self, phase: str = "") -> float:
        """Go on to the later phase of this name, or to the next one."""
        return await self._act({"set": {PHASE: phase or NEXT}})

    async def inject_fault(
        self, kind: str, target: str, size: float | None = None, duration: str = ""
    ) -> float:
        if self._handle.clock is None:
            raise InputError("faults are injected in simulations only")
        if kind not in VERBS:
            raise InputError(f"'{kind}' is not a kind of fault", suggest(kind, VERBS))
        if not target.startswith(("plant.", "sensor.")):
            raise InputError(f"'{target}' cannot have a fault", "Name plant.NAME or sensor.NAME.")
        if size is None and kind not in SIZELESS_FAULTS:
            raise InputError(f"'{kind}' needs a size")
        action: dict[str, Any] = {kind: [target] if kind in SIZELESS_FAULTS else {target: size}}
        return await self._act(action | ({"for": duration} if duration else {}))

    def _loop(self, name: str | None) -> ControlLoop:
        return find_loop(self._handle.scenario, name)

    @property
    def _clock(self) -> Clock:
        if self._handle.clock is None:
            raise InputError("a real plant runs on the wall clock")
        return self._handle.clock

    async def _act(self, action: Action) -> float:
        request = self._handle.act(action)
        answer = asyncio.wrap_future(request)
        await asyncio.wait([answer], timeout=self._timeout)
        if request.cancel():
            raise InputError("the run is waiting for a service, and nothing changed", "Try again.")
        try:
            return await answer / HOUR
        except InputError as error:
            # The key begins with the event's verb, which says nothing to an operator.
            raise InputError(error.cause, error.hint, key=error.key[-1:]) from None


def find_loop(scenario: Scenario, name: str | None) -> ControlLoop:
    """Like ``Scenario.control_loop``, whose errors speak of the command line's ``--loop``."""
    loops = scenario.control_loops
    if not name and len(loops) > 1 and MAIN not in loops:
        raise InputError("the scenario has several loops", f"Name one: {', '.join(loops)}.")
    if name and name not in loops:
        raise InputError(f"the scenario has no loop '{name}'", suggest(name, loops))
    return scenario.control_loop(name)
