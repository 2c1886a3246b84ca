"""Between the controller's command and what the plant really gets."""

import math
from collections.abc import Sequence

from fermloop.core.component import Changes, Interface, Port, State
from fermloop.core.effects import Effect, FaultInjector

# A dead actuator delivers nothing, and one that distrusts its command stays where it is.
_AS_ACTUATOR: dict[str, Effect] = {"dropout": ("set", 0.0), "bad_quality": ("stuck", 0.0)}


class Actuator:
    def __init__(self, port: Port, initial: float) -> None:
        self._name = port.name
        self._tap = FaultInjector(initial)
        self._low = -math.inf if port.low is None else port.low
        self._high = math.inf if port.high is None else port.high
        self.interface = Interface(("controller.output",), (port,))

    def step(self, tick: int, inputs: Sequence[float], changes: Changes) -> Sequence[float]:
        if changes:
            self._tap.effects = [_AS_ACTUATOR.get(e[0], e) for e in changes[self._name]]
        # Somebody else's controller may not keep to the limits.
        command, low, high = inputs[0], self._low, self._high
        return (self._tap(low if command < low else high if command > high else command),)

    def check(self, changes: Changes) -> None:
        """Every fault applies to an actuator."""

    def save(self) -> State:
        return self._tap.save()

    def restore(self, state: State) -> None:
        self._tap.restore(state)

    def close(self) -> None:
        """Holds nothing."""
