"""The setpoint: a profile, an operator's override, and a reference model."""

from collections.abc import Sequence
from typing import Any

from fermloop.core.component import Changes, Interface, Port, State
from fermloop.core.ticks import HOUR
from fermloop.scenario.schema import parse_setpoint


class Setpoint:
    def __init__(self, data: Any, unit_of: str = "") -> None:
        self._profile, self._model = parse_setpoint(data)
        self._state = self._model.rest() if self._model else []
        self._tick = 0
        self._command = 0.0
        self._until = 0
        ports = [Port("setpoint", description="Setpoint", unit_of=unit_of)]
        if self._model:
            ports.append(Port("setpoint.command", description="Input of the reference model"))
        self.interface = Interface((), tuple(ports))

    def step(self, tick: int, inputs: Sequence[float], changes: Changes) -> Sequence[float]:
        if self._model:
            self._state = self._model.advance(
                self._state, self._command, (tick - self._tick) / HOUR
            )
            self._tick = tick
        if changes:
            # An override lasts until the profile's next move.
            override = changes["setpoint"]
            self._until = 0 if override is None else self._profile.next_move(tick)
            self._command = override
        if tick >= self._until:
            self._command, self._until = self._profile.at(tick), self._profile.steady_until(tick)
        return (self._model.output(self._state), self._command) if self._model else (self._command,)

    def check(self, changes: Changes) -> None:
        """Any number will do, and the scenario has seen to that."""

    def save(self) -> State:
        return [self._state, self._tick, self._command, self._until]

    def restore(self, state: State) -> None:
        self._state, self._tick, self._command, self._until = state

    def close(self) -> None:
        """Holds nothing."""
