"""The process of a simulation: an FMU, its sensors and its actuators."""

import math
from collections.abc import Mapping
from typing import Any

from fermloop.core.component import Port
from fermloop.core.errors import InputError, Key, suggest
from fermloop.engine.actuator import Actuator, ProfiledInput, actuator_role
from fermloop.engine.output_ranges import OutputRanges
from fermloop.engine.process import Build, Components, Process
from fermloop.scenario.profile import parse_profile
from fermloop.scenario.schema import Scenario
from fermloop.scenario.setups import estimator_setup, plant_setup


class SimulatedProcess(Process):
    simulated = True

    def open(
        self, scenario: Scenario, components: Components, build: Build
    ) -> Mapping[str, Mapping[str, Any]]:
        components["plant"] = build(plant_setup(scenario))
        if scenario.sensors or scenario.has_estimates:
            components["estimator"] = build(estimator_setup(scenario))
        about, names = components["plant"].interface.about, scenario.driven_inputs
        # A plant service of the first release describes and drives one input only.
        self._inputs = about.get("actuators") or dict.fromkeys(names[:1], about.get("actuator", {}))
        for name in names:
            if name not in self._inputs:
                hint = "Use a plant service of the scheduler's release."
                raise InputError("the plant service drives only one input", hint, key=("plant",))
        return self._inputs

    def connect(
        self, scenario: Scenario, components: Components, build: Build, ranges: OutputRanges
    ) -> dict[str, float]:
        starts = {name: ranges.input_start(name) for name in ranges.selectors}
        for name, selector in ranges.selectors.items():
            port = Port(
                name, self._inputs[name].get("unit") or "", "What the plant gets", *selector.span
            )
            components[actuator_role(scenario, name)] = Actuator(port, selector, starts[name])
        for name, data in scenario.plant.profiles.items():
            starts[name] = ranges.input_start(name)
            port = self._profile_port(name, data)
            components[actuator_role(scenario, name)] = ProfiledInput(data, port, starts[name])
        known = [port.name for part in components.values() for port in part.interface.outputs]
        wanted: list[tuple[Key, str]] = []
        wanted += [(("sensors", name, "source"), s.source) for name, s in scenario.sensors.items()]
        wanted += [(("record", index), name) for index, name in enumerate(scenario.record)]
        for key, name in wanted:
            if name not in known:
                raise InputError(f"no signal is named '{name}'", suggest(name, known), key=key)
            if key[0] == "sensors" and not name.startswith("plant."):
                cause = f"'{name}' is not a plant signal"
                raise InputError(cause, "Name one as plant.NAME.", key=key)
        return starts

    def _profile_port(self, name: str, data: Any) -> Port:
        facts = self._inputs[name]
        low, high = facts.get("low"), facts.get("high")
        limits = (-math.inf if low is None else low, math.inf if high is None else high)
        for move in parse_profile(data).moves:
            if not limits[0] <= move.value <= limits[1]:
                cause = (
                    f"{move.value:g} is outside the input's range of {limits[0]:g} to {limits[1]:g}"
                )
                raise InputError(cause, key=("plant", "inputs", name.removeprefix("plant.")))
        return Port(name, facts.get("unit") or "", facts.get("description") or "", low, high)
