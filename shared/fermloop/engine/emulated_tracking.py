"""Back-calculation for a controller that does not read ``controller.applied``."""

import math
from collections.abc import Sequence
from dataclasses import replace

from fermloop.core.component import Changes, Component, State
from fermloop.core.modes import TRACKING_PERIODS
from fermloop.core.ticks import HOUR
from fermloop.engine.timeline import MODE
from fermloop.scenario.setups import ControllerSetup


class EmulatedTracking:
    """Moves the controller's output toward the applied one by the means that all controllers have.

    One and two microseconds after its last step, and with that step's inputs, the controller is
    put in manual at the corrected output, and then back in auto. No rate limit would allow that
    move, so the controller is set up without one, and the limit is kept here.
    """

    def __init__(self, controller: Component, setup: ControllerSetup) -> None:
        assert setup.applied is not None
        self._controller, self._setup = controller, setup
        inner = controller.interface
        self.interface = replace(inner, inputs=(*inner.inputs, setup.applied))
        self._tick: int | None = None
        self._inputs: Sequence[float] = ()
        self._computed = self._output = setup.initial
        self._manual = False

    def step(self, tick: int, inputs: Sequence[float], changes: Changes) -> Sequence[float]:
        setup, (*inputs, applied) = self._setup, inputs
        elapsed = 0 if self._tick is None else tick - self._tick
        if self._tick is None:
            if not setup.keep_initial and inputs:
                self._computed = self._output = self._move_to(applied, tick, inputs)
                tick += 2
        elif not self._manual and self._inputs and math.isfinite(sum(self._inputs)):
            share = -math.expm1(-elapsed / (setup.tracking_time or TRACKING_PERIODS * setup.step))
            target = self._output + share * (applied - self._output)
            if target != self._computed and elapsed > 2:
                self._output = self._move_to(target, self._tick + 1, self._inputs)
        self._manual = changes[MODE] == "manual" if MODE in changes else self._manual
        self._computed, *others = self._controller.step(tick, inputs, changes)
        reach = setup.rate_limit * elapsed / HOUR if setup.rate_limit else math.inf
        self._output = min(max(self._computed, self._output - reach), self._output + reach)
        self._tick, self._inputs = tick, inputs
        return self._output, *others

    def check(self, changes: Changes) -> None:
        self._controller.check(changes)

    def save(self) -> State:
        state = self._controller.save()
        own = [self._tick, [*self._inputs], self._computed, self._output, self._manual]
        return None if state is None else {"controller": state, "tracking": own}

    def restore(self, state: State) -> None:
        self._controller.restore(state["controller"])
        self._tick, self._inputs, self._computed, self._output, self._manual = state["tracking"]

    def close(self) -> None:
        self._controller.close()

    def _move_to(self, output: float, tick: int, inputs: Sequence[float]) -> float:
        low, high = self._setup.low, self._setup.high
        output = min(
            max(output, -math.inf if low is None else low), math.inf if high is None else high
        )
        self._controller.step(tick, inputs, {MODE: "manual", "controller.output": output})
        self._controller.step(tick + 1, inputs, {MODE: "auto"})
        return output
