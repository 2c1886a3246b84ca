"""From the loops' outputs to a plant input: limits, split range, selector, and then faults."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from fermloop.core.component import NO_CHANGES, Changes, Interface, LocalComponent, Port, State
from fermloop.core.effects import Effect, FaultInjector
from fermloop.engine.setpoint import Setpoint
from fermloop.scenario.loop_sections import SplitRange
from fermloop.scenario.schema import Scenario

# A dead actuator delivers nothing, and one that distrusts its command stays where it is.
_AS_ACTUATOR: dict[str, Effect] = {"dropout": ("set", 0.0), "bad_quality": ("stuck", 0.0)}


def actuator_effects(effects: Sequence[Effect]) -> list[Effect]:
    return [_AS_ACTUATOR.get(effect[0], effect) for effect in effects]


def actuator_role(scenario: Scenario, name: str) -> str:
    """The first has the plain name, under which checkpoints of format 1 keep the only one."""
    return "actuator" if name == next(iter(scenario.actuators), None) else f"actuator {name}"


class Drive(NamedTuple):
    """The way from one loop's output to a plant input."""

    signal: str
    low: float
    high: float
    split: SplitRange | None

    def demand(self, output: float) -> float:
        """What the output asks of the input. Somebody else's controller may ignore the limits."""
        value = self.low if output < self.low else self.high if output > self.high else output
        return self.split.input_for(value) if self.split else value


class Selector(NamedTuple):
    """All drives of one plant input, of which the lowest or the highest demand wins."""

    drives: Sequence[Drive]
    highest: bool = False

    def demand(self, outputs: Sequence[float]) -> float:
        return (max if self.highest else min)(map(Drive.demand, self.drives, outputs))

    @property
    def span(self) -> tuple[float | None, float | None]:
        """The lowest and the highest value that can be demanded, where they are finite."""
        ends = [drive.demand(end) for drive in self.drives for end in (drive.low, drive.high)]
        low, high = min(ends), max(ends)
        return low if math.isfinite(low) else None, high if math.isfinite(high) else None


class Actuator(LocalComponent):
    def __init__(self, port: Port, selector: Selector, initial: float) -> None:
        self._name, self._selector = port.name, selector
        self._only = selector.drives[0].demand if len(selector.drives) == 1 else None
        self._faults = FaultInjector(initial)
        self.interface = Interface(tuple(drive.signal for drive in selector.drives), (port,))

    def step(self, tick: int, inputs: Sequence[float], changes: Changes) -> Sequence[float]:
        if changes:
            self._faults.effects = actuator_effects(changes[self._name])
        demand = self._only(inputs[0]) if self._only else self._selector.demand(inputs)
        return (self._faults.apply(demand),)

    def save(self) -> State:
        return self._faults.save()

    def restore(self, state: State) -> None:
        self._faults.restore(state)


class ProfiledInput(LocalComponent):
    """A plant input that follows a profile. Events and faults act on it as on an actuator."""

    def __init__(self, data: Any, port: Port, initial: float) -> None:
        self._profile = Setpoint(data, port)
        unlimited = Drive(port.name, -math.inf, math.inf, None)
        self._actuator = Actuator(port, Selector([unlimited]), initial)
        self.interface = self._profile.interface

    def step(self, tick: int, inputs: Sequence[float], changes: Changes) -> Sequence[float]:
        return self._actuator.step(tick, self._profile.step(tick, inputs, NO_CHANGES), changes)

    def save(self) -> State:
        return self._actuator.save()

    def restore(self, state: State) -> None:
        self._actuator.restore(state)
