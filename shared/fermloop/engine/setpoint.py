"""A loop's setpoint: a profile with an override and a reference model, or another signal."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from fermloop.core.component import Changes, Interface, LocalComponent, Port, State
from fermloop.core.ticks import HOUR
from fermloop.scenario.loops import ControlLoop
from fermloop.scenario.profile import parse_setpoint


def setpoint_of(loop: ControlLoop) -> LocalComponent:
    low, high = loop.setpoint_limits or (None, None)
    port = Port(loop.setpoint_signal, "", "Setpoint", low, high, unit_of=loop.measure)
    return RemoteSetpoint(loop.follows, port) if loop.follows else Setpoint(loop.setpoint, port)


class Setpoint(LocalComponent):
    def __init__(self, data: Any, port: Port) -> None:
        self._profile, self._model = parse_setpoint(data)
        self._state = self._model.rest() if self._model else []
        self._tick = 0
        self._command = 0.0
        self._until = 0
        self._port = port
        ports = [port]
        if self._model:
            ports.append(Port(f"{port.name}.command", description="Input of the reference model"))
        self.interface = Interface(self._profile.inputs, tuple(ports))
        self._phase_tick = 0

    def step(self, tick: int, inputs: Sequence[float], changes: Changes) -> Sequence[float]:
        if self._model:
            self._state = self._model.advance(
                self._state, self._command, (tick - self._tick) / HOUR
            )
            self._tick = tick
        if self._profile.phase:
            # A run that joins a batch replays earlier overrides without inputs.
            tick = self._phase_tick = round(inputs[0] * HOUR) if inputs else self._phase_tick
        if changes:
            # An override lasts until the profile's next move.
            override = changes["setpoint"]
            self._until = 0 if override is None else self._profile.next_move(tick)
            self._command = override
        if tick >= self._until:
            self._command, self._until = self._profile.at(tick), self._profile.steady_until(tick)
            self._command = self._command if self._model else _limited(self._command, self._port)
        if self._model:
            return _limited(self._model.output(self._state), self._port), self._command
        return (self._command,)

    def save(self) -> State:
        return [self._state, self._tick, self._command, self._until]

    def restore(self, state: State) -> None:
        self._state, self._tick, self._command, self._until = state


class RemoteSetpoint(LocalComponent):
    """Another signal within the setpoint's limits, such as the output of an outer loop."""

    def __init__(self, signal: str, port: Port) -> None:
        self._port = port
        self.interface = Interface((signal,), (replace(port, gaps=True),))

    def step(self, tick: int, inputs: Sequence[float], changes: Changes) -> Sequence[float]:
        return (_limited(inputs[0], self._port),)


def _limited(value: float, port: Port) -> float:
    low, high = port.low, port.high
    return (
        low
        if low is not None and value < low
        else high
        if high is not None and value > high
        else value
    )
