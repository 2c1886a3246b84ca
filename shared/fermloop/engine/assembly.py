"""A scenario's components: built, checked against it, and wired."""

import json
from collections.abc import Mapping, Sequence

from fermloop.core.component import Component, Port
from fermloop.core.errors import InputError, Key, suggest, under
from fermloop.engine.actuator import Actuator
from fermloop.engine.services import Services
from fermloop.engine.setpoint import Setpoint
from fermloop.engine.stepper import Stepper
from fermloop.engine.timeline import SWAP, Timeline
from fermloop.results.kpis import check_requirements
from fermloop.scenario.schema import Scenario
from fermloop.scenario.setups import controller_setup, estimator_setup, plant_setup


def roles_of(scenario: Scenario) -> list[str]:
    """The services that a scenario needs."""
    needed = {
        "plant": True,
        "estimator": scenario.sensors or scenario.estimator,
        "controller": scenario.loop,
    }
    return [role for role, need in needed.items() if need]


def check_planned(timeline: Timeline, components: Mapping[str, Component], since: int) -> None:
    """Have each component check its events, up to the next change of controller."""
    era = timeline.controller_at(since)
    for key, tick, role, changes in timeline.planned():
        ours = role != "controller" or timeline.controller_at(tick) == era
        if role in components and tick >= since and ours:
            with under(*key):
                components[role].check(changes)


def _limits(
    given: tuple[float, float] | None, low: float | None, high: float | None
) -> tuple[float | None, float | None]:
    """The loop's limits, which default to the range of the FMU's input and must lie within it."""
    for side, (bound, sign) in enumerate(((low, -1), (high, 1))):
        if given and bound is not None and sign * given[side] > sign * bound:
            cause = f"{given[side]:g} is beyond the plant input's own limit of {bound:g}"
            raise InputError(cause, "Narrow the limits.", key=("loop", "limits", side))
    return given or (low, high)


class Assembly:
    def __init__(self, scenario: Scenario, services: Services) -> None:
        self.scenario = scenario
        self.components: dict[str, Component] = {}
        self.controller: str | None = None
        self.initial = 0.0
        """The controller in charge, and the output from which it took over."""
        self._services = services

    def wire(self, tick: int = 0, ports: Sequence[Port] | None = None) -> Stepper:
        """Build everything for a run that goes on at ``tick``."""
        scenario, loop = self.scenario, self.scenario.loop
        check_requirements(scenario)
        if scenario.setpoint is not None:
            self.components["setpoint"] = Setpoint(scenario.setpoint, loop.measure if loop else "")
        plant = self.build("plant")
        if "estimator" in roles_of(scenario):
            self.build("estimator")
        timeline = Timeline(scenario)
        if loop:
            facts = plant.interface.about.get("actuator", {})
            self._limits = low, high = _limits(loop.limits, facts.get("low"), facts.get("high"))
            port = Port(loop.actuate, facts.get("unit") or "", "What the plant gets", low, high)
            start = (facts.get("start") or 0.0) if loop.initial is None else loop.initial
            self.initial = self.initial if tick else start
            in_charge = self.controller
            for key, at, role, change in timeline.planned():
                if role == SWAP and at >= tick:
                    self._try_swap(timeline, key, at, change["controller"])
            self.controller = in_charge
            self.build("controller")
            self.components["actuator"] = Actuator(port, start)
        self._check_names()
        check_planned(timeline, self.components, tick)
        starts = {loop.actuate: self.initial, "controller.output": self.initial} if loop else {}
        return Stepper(self.components, starts, ports)

    def build(self, role: str) -> Component:
        """A new component for a service's role, in place of any earlier one."""
        if role in self.components:
            self.components[role].close()
        if role == "controller":
            component = self._build_controller()
        else:
            setup = plant_setup if role == "plant" else estimator_setup
            component = self._services.build(setup(self.scenario))
        self.components[role] = component
        return component

    def close(self) -> None:
        while self.components:
            self.components.popitem()[1].close()

    def _build_controller(self) -> Component:
        setup = controller_setup(self.scenario, self.initial, self.controller)
        setup.low, setup.high = self._limits
        self.controller, listed = setup.name, self.scenario.controllers
        try:
            component = self._services.build(setup)
        except InputError as error:
            if setup.name not in listed and error.key[-1:] == ("kind",) and ":" not in setup.name:
                cause = f"the scenario has no controller named '{setup.name}'"
                hint = suggest(setup.name, listed) if listed else error.hint
                raise InputError(cause, hint, key=("controller",)) from None
            raise
        named = json.dumps(setup.parameters)
        for name in component.interface.inputs:
            if name.startswith("plant.") and name != setup.measure and f'"{name}"' not in named:
                component.close()
                cause = f"it asks for the true {name}, which the scenario does not give it"
                raise InputError(cause, "Read a sensor.", key=("controllers", setup.name))
        return component

    def _try_swap(self, timeline: Timeline, key: Key, tick: int, name: str) -> None:
        self.controller = name
        try:
            controller = self.build("controller")
        except InputError as error:
            error.key = key if error.key == ("controller",) else error.key
            raise
        self._check_names()
        check_planned(timeline, {"controller": controller}, tick)

    def _check_names(self) -> None:
        scenario, loop = self.scenario, self.scenario.loop
        known = [port.name for c in self.components.values() for port in c.interface.outputs]
        wanted: list[tuple[Key, str | None]] = []
        wanted += [(("sensors", name, "source"), s.source) for name, s in scenario.sensors.items()]
        wanted += [(("record", index), name) for index, name in enumerate(scenario.record)]
        if loop:
            known.append(loop.actuate)
            wanted += [(("loop", "measure"), loop.measure), (("loop", "score"), loop.score)]
            reads = self.components["controller"].interface.inputs
            wanted += [(("controllers", self.controller or ""), name) for name in reads]
        for key, name in wanted:
            if name is not None and name not in known:
                raise InputError(f"no signal is named '{name}'", suggest(name, known), key=key)
            if key[0] == "sensors" and not str(name).startswith("plant."):
                raise InputError(f"'{name}' is no plant signal", "Name one as plant.NAME.", key=key)
