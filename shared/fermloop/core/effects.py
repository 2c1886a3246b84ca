"""How events change a sensor's or an actuator's signal."""

import math
from collections.abc import Sequence

from fermloop.core.component import State

Effect = tuple[str, float]
"""A verb and its value, such as ("scale", 0.5). Active effects apply oldest first."""

DOSE = "dose"
"""The verb that gives a bolus or draws a sample. The plant gets ``{"dose.NAME": total so far}``."""


def apply_effects(effects: Sequence[Effect], value: float, last: float = math.nan) -> float:
    """``value`` after the effects; ``last`` is what came out the step before."""
    for verb, amount in effects:
        if verb == "set":
            value = amount
        elif verb == "scale":
            value *= amount
        elif verb in ("add", "spike"):
            value += amount
        elif verb in ("dropout", "bad_quality"):
            value = math.nan
        elif not math.isnan(last) and (verb == "stuck" or abs(value - last) < amount):
            value = last
    return value


class FaultInjector:
    """The point where faults enter a sensor's or an actuator's signal."""

    def __init__(self, last: float = math.nan) -> None:
        self.effects: Sequence[Effect] = ()
        self.last = last

    def apply(self, value: float) -> float:
        if self.effects:
            value = apply_effects(self.effects, value, self.last)
        if value == value:
            self.last = value
        return value

    def save(self) -> State:
        return {"effects": [list(effect) for effect in self.effects], "last": self.last}

    def restore(self, state: State) -> None:
        self.effects, self.last = state["effects"], state["last"]
