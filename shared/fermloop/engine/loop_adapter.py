"""Fits a controller that knows only the protocol's names into one loop of a scenario."""

import math
from collections.abc import Sequence
from dataclasses import replace

from fermloop.core.component import Changes, Component, Interface, State
from fermloop.scenario.loops import MAIN, ControlLoop
from fermloop.scenario.setups import ControllerSetup


class LoopAdapter:
    """Gives the signals the loop's name, and holds the outputs between two of its periods.

    A change is never held back: it makes the controller step at once.
    """

    def __init__(
        self, controller: Component, loop: ControlLoop, setup: ControllerSetup, start_from: str = ""
    ) -> None:
        """An outer loop takes its first output from ``start_from``, its inner measurement."""
        self._controller, self._period = controller, loop.period
        self._due = 0
        self._held: Sequence[float] = ()

        def renamed(name: str) -> str:
            if name.startswith("setpoint"):
                return loop.kpi_prefix + name
            return loop.name + name.removeprefix(MAIN) if name.startswith(f"{MAIN}.") else name

        inner = controller.interface
        own = {
            "setpoint",
            "setpoint.command",
            *(o.applied for o in (setup, *setup.outputs.values())),
        }
        inputs = [renamed(n) if n in own and n != loop.measure else n for n in inner.inputs]
        outputs = [
            replace(
                port,
                name=renamed(port.name),
                unit_of=port.unit_of if port.unit_of == setup.actuate else renamed(port.unit_of),
            )
            for port in inner.outputs
        ]
        self._applied = inner.inputs.index(setup.applied) if start_from and setup.applied else None
        inputs += [start_from] if self._applied is not None else []
        self.interface = Interface(tuple(inputs), tuple(outputs), inner.about)

    def step(self, tick: int, inputs: Sequence[float], changes: Changes) -> Sequence[float]:
        if tick >= self._due or changes:
            if self._applied is not None:
                *inputs, measured = inputs
                if not self._held and math.isfinite(measured):
                    inputs[self._applied] = measured
            self._due = (tick // self._period + 1) * self._period
            self._held = self._controller.step(tick, inputs, changes)
        return self._held

    def check(self, changes: Changes) -> None:
        self._controller.check(changes)

    def save(self) -> State:
        state = self._controller.save()
        return (
            None
            if state is None
            else {"controller": state, "due": self._due, "held": [*self._held]}
        )

    def restore(self, state: State) -> None:
        self._controller.restore(state["controller"])
        self._due, self._held = state["due"], state["held"]

    def close(self) -> None:
        self._controller.close()
