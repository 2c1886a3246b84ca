"""Each loop output's limits and starting value, completed from the plant's own inputs."""

import math
from collections.abc import Mapping
from typing import Any

from fermloop.core.errors import InputError, Key
from fermloop.engine.actuator import Drive, Selector
from fermloop.scenario.loops import Command
from fermloop.scenario.schema import Scenario


class OutputRanges:
    def __init__(self, scenario: Scenario, inputs: Mapping[str, Mapping[str, Any]]) -> None:
        """``inputs`` has the ``start``, ``low`` and ``high`` that are known of each plant input."""
        self._inputs = inputs
        commands = [c for loop in scenario.control_loops.values() for c in loop.commands]
        self.limits = {command.signal: self._limits(command) for command in commands}
        """By signal. A side without a limit is infinite."""
        self.starts = {command.signal: self._start(command) for command in commands}
        self.selectors = {
            name: Selector(
                [Drive(c.signal, *self.limits[c.signal], c.ranges[name]) for c in driving],
                highest=scenario.select.get(name) == "max",
            )
            for name, driving in scenario.actuators.items()
        }

    def input_start(self, name: str) -> float:
        return float(self._inputs.get(name, {}).get("start") or 0.0)

    def _limits(self, command: Command) -> tuple[float, float]:
        """They default to the range of the plant's input, and must lie within it."""
        for name, split in command.ranges.items():
            key: Key = (*command.key, "actuate", name, "to") if split else (*command.key, "limits")
            low, high = self._range(name)
            for side, value in enumerate(split.to if split else command.limits or ()):
                if not low <= value <= high:
                    bound = low if value < low else high
                    cause = f"{value:g} is beyond the plant input's own limit of {bound:g}"
                    raise InputError(cause, "Narrow the limits.", key=(*key, side))
        return command.limits or self._range(command.direct_input or "")

    def _range(self, name: str) -> tuple[float, float]:
        low, high = (self._inputs.get(name, {}).get(side) for side in ("low", "high"))
        return -math.inf if low is None else low, math.inf if high is None else high

    def _start(self, command: Command) -> float:
        """Without ``initial``, the output that leaves the plant's inputs where they stand."""
        if command.initial is not None:
            return command.initial
        if command.direct_input:
            return self.input_start(command.direct_input)
        return self.best_output(command, {name: self.input_start(name) for name in command.ranges})

    def best_output(self, command: Command, inputs: Mapping[str, float]) -> float:
        """The output of a split range that comes nearest to these values of its inputs."""
        splits = [(split, inputs[name]) for name, split in command.ranges.items() if split]

        def mismatch(output: float) -> float:
            return sum(
                abs(split.input_for(output) - start) / abs(split.to[1] - split.to[0])
                for split, start in splits
            )

        best = min((split.output_for(start) for split, start in splits), key=mismatch, default=0.0)
        low, high = self.limits[command.signal]
        return min(max(best, low), high)
