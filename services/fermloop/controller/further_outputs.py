"""The limits and modes of a law's outputs beyond the first."""

import math
from collections.abc import Mapping, Sequence

from fermloop.controller.law import Output
from fermloop.core.component import Changes, Port, State
from fermloop.core.errors import RunError
from fermloop.core.modes import FALLBACK
from fermloop.scenario.setups import OutputSetup
from fermloop.scenario.structure import check_within


class FurtherOutputs:
    """They share the loop's mode, and hold whenever the law gives only its first output."""

    def __init__(self, setups: Mapping[str, OutputSetup]) -> None:
        self._setups = list(setups.values())
        self._limits = [
            (-math.inf if s.low is None else s.low, math.inf if s.high is None else s.high)
            for s in self._setups
        ]
        self.outputs = [
            Output(name, s.actuate, s.initial, *limits, s.initial, limits, s.rate_limit)
            for (name, s), limits in zip(setups.items(), self._limits, strict=True)
        ]
        self.ports = [
            Port(f"controller.{name}", "", "Command", s.low, s.high, s.actuate)
            for name, s in setups.items()
        ]
        self._manual: list[float | None] = [None] * len(setups)

    @property
    def values(self) -> list[float]:
        return [output.output for output in self.outputs]

    def begin_step(self, dt: float) -> None:
        """Work out what each output can reach within its rate limit."""
        for output, setup, (low, high) in zip(
            self.outputs, self._setups, self._limits, strict=True
        ):
            reach = setup.rate_limit * dt if setup.rate_limit else math.inf
            output.low = min(max(output.output - reach, low), high)
            output.high = max(min(output.output + reach, high), low)
            if not setup.applied:
                output.applied = output.output

    def take(self, result: float | Sequence[float], mode: float) -> float:
        """Keep the further values of a law's result, and return the first."""
        wanted: Sequence[float | None]
        if isinstance(result, int | float):
            first = result
            wanted = [setup.fallback if mode == FALLBACK else None for setup in self._setups]
        else:
            first, *wanted = result
        if len(wanted) != len(self.outputs):
            count = len(self.outputs) + 1
            raise RunError(f"the law gave {len(wanted) + 1} outputs, and the loop has {count}")
        self._move_to(wanted)
        return first

    def check(self, changes: Changes) -> None:
        for port, limits in zip(self.ports, self._limits, strict=True):
            if port.name in changes:
                check_within(changes[port.name], limits)

    def set_manual_values(self, changes: Changes) -> None:
        self._manual = [changes.get(port.name) for port in self.ports]

    def go_to_manual_values(self) -> None:
        self._move_to(self._manual)

    def save(self) -> State:
        return {"outputs": self.values, "manual": list(self._manual)}

    def restore(self, state: State) -> None:
        self._manual = state["manual"]
        for output, value in zip(self.outputs, state["outputs"], strict=True):
            output.output = value

    def _move_to(self, values: Sequence[float | None]) -> None:
        for output, value in zip(self.outputs, values, strict=True):
            value = output.output if value is None else float(value)
            if not math.isfinite(value):
                raise RunError(f"controller.{output.name} is not finite ({value})")
            output.output = min(max(value, output.low), output.high)
