"""The inputs ``SIGNAL.age``, by which a law or an estimator tells a new sample from a held one."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

from fermloop.core.component import Changes, Component, State
from fermloop.core.ticks import HOUR

_SUFFIX = ".age"


def with_sample_ages(component: Component, sensors: Collection[str]) -> Component:
    """The component itself, unless it reads an age. ``sensors`` are the scenario's, by name."""
    ages = [
        index
        for index, name in enumerate(component.interface.inputs)
        if name.startswith(("sensor.", "estimator."))
        and name.partition(".")[2].endswith(_SUFFIX)
        and name.removeprefix("sensor.") not in sensors
    ]
    return _SampleAges(component, ages) if ages else component


class _SampleAges:
    """A sample is new when a good value differs from that of the step before.

    Unlike a timestamp, that means the same in a simulation, on a PLC and in a log.
    """

    def __init__(self, component: Component, ages: Sequence[int]) -> None:
        self._component, self._ages = component, ages
        inputs = list(component.interface.inputs)
        for index in ages:
            inputs[index] = inputs[index].removesuffix(_SUFFIX)
        self.interface = replace(component.interface, inputs=tuple(inputs))
        self._seen: list[Any] = [None] * len(ages)
        """For each age, the last value and the tick at which the present sample arrived."""

    def step(self, tick: int, inputs: Sequence[float], changes: Changes) -> Sequence[float]:
        inputs = list(inputs)
        for place, index in enumerate(self._ages):
            value = inputs[index]
            last, arrived = self._seen[place] or (value, tick)
            if value != last and value == value:
                arrived = tick
            self._seen[place], inputs[index] = [value, arrived], (tick - arrived) / HOUR
        return self._component.step(tick, inputs, changes)

    def check(self, changes: Changes) -> None:
        self._component.check(changes)

    def save(self) -> State:
        state = self._component.save()
        return None if state is None else {"inner": state, "samples": list(self._seen)}

    def restore(self, state: State) -> None:
        self._component.restore(state["inner"])
        self._seen = list(state["samples"])

    def close(self) -> None:
        self._component.close()
