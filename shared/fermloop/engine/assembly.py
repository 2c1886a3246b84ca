"""A scenario's components: built, checked against it, and wired."""

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

from fermloop.core.component import Component, Port
from fermloop.core.errors import InputError, Key, suggest, under
from fermloop.engine.actuator import Actuator, actuator_role
from fermloop.engine.applied_output import AppliedOutput
from fermloop.engine.checkpoint import Takeover
from fermloop.engine.emulated_tracking import EmulatedTracking
from fermloop.engine.loop_adapter import LoopAdapter
from fermloop.engine.output_ranges import OutputRanges
from fermloop.engine.services import Services
from fermloop.engine.setpoint import Setpoint, setpoint_of
from fermloop.engine.stepper import Stepper
from fermloop.engine.timeline import SWAP, Timeline
from fermloop.results.kpis import check_requirements
from fermloop.scenario.loops import MAIN, ControlLoop
from fermloop.scenario.schema import Scenario
from fermloop.scenario.setups import ControllerSetup, controller_setup, estimator_setup, plant_setup


def roles_of(scenario: Scenario) -> list[str]:
    """The services that a scenario needs."""
    needed = {
        "plant": True,
        "estimator": scenario.sensors or scenario.estimator,
        "controller": scenario.control_loops,
    }
    return [role for role, need in needed.items() if need]


def check_planned(timeline: Timeline, components: Mapping[str, Component], since: int) -> None:
    """Have each component check its events, a controller only up to its loop's next swap."""
    for key, tick, role, changes in timeline.planned():
        same_law = timeline.controller_at(tick, role) == timeline.controller_at(since, role)
        if role in components and tick >= since and same_law:
            with under(*key):
                components[role].check(changes)


class Assembly:
    """Holds the components by role, in stepping order. A controller's role is its loop's name."""

    def __init__(self, scenario: Scenario, services: Services) -> None:
        self.scenario = scenario
        self.components: dict[str, Component] = {}
        self.takeovers = {name: Takeover() for name in scenario.control_loops}
        self._services = services

    def wire(self, tick: int = 0, ports: Sequence[Port] | None = None) -> Stepper:
        """Build everything for a run that goes on at ``tick``."""
        scenario, loops = self.scenario, self.scenario.control_loops
        check_requirements(scenario)
        if scenario.setpoint is not None and MAIN not in loops:
            self.components["setpoint"] = Setpoint(
                scenario.setpoint, Port("setpoint", "", "Setpoint")
            )
        for loop in loops.values():
            if loop.setpoint is not None and not loop.follows:
                self.components[loop.setpoint_signal] = setpoint_of(loop)
        plant = self.build("plant")
        if "estimator" in roles_of(scenario):
            self.build("estimator")
        inputs = _plant_inputs(scenario, plant)
        self._ranges = ranges = OutputRanges(scenario, inputs)
        for loop in loops.values():
            if loop.follows:
                self.components[loop.setpoint_signal] = setpoint_of(loop)
            if not tick:
                self.takeovers[loop.name].initial = [ranges.starts[c.signal] for c in loop.commands]
            self.build(loop.name)
        starts = {}
        for name, selector in ranges.selectors.items():
            port = Port(name, inputs[name].get("unit") or "", "What the plant gets", *selector.span)
            starts[name] = ranges.input_start(name)
            self.components[actuator_role(scenario, name)] = Actuator(port, selector, starts[name])
        self._add_applied_outputs()
        self._check_names()
        timeline = Timeline(scenario)
        for key, at, role, swaps in timeline.planned():
            for name, law in swaps.items() if role == SWAP and at >= tick else ():
                self._try_swap(timeline, key, at, name, law)
        check_planned(timeline, self.components, tick)
        for loop in loops.values():
            for command, start in zip(
                loop.commands, self.takeovers[loop.name].initial, strict=True
            ):
                starts[command.signal] = starts[command.applied_signal] = start
        return Stepper(self.components, starts, ports)

    def build(self, role: str) -> Component:
        """A new component for a service's role, in place of any earlier one."""
        if role in self.components:
            self.components[role].close()
        if loop := self.scenario.control_loops.get(role):
            component = self._build_controller(loop)
        else:
            setup = plant_setup if role == "plant" else estimator_setup
            component = self._services.build(setup(self.scenario))
        self.components[role] = component
        return component

    def close(self) -> None:
        while self.components:
            self.components.popitem()[1].close()

    def _add_applied_outputs(self) -> None:
        """Inner loops come first, since an outer loop needs to know whether they were followed."""
        scenario, ranges, known = self.scenario, self._ranges, set(self._signals())
        for loop in reversed(scenario.control_loops.values()):
            for command in filter(scenario.can_be_overridden, loop.commands):
                self.components[command.applied_signal] = AppliedOutput(
                    scenario, command, ranges.selectors, ranges.limits, known
                )
                known.add(command.applied_signal)

    def _build_controller(self, loop: ControlLoop) -> Component:
        takeover = self.takeovers[loop.name]
        limits = {c.signal: _finite(*self._ranges.limits[c.signal]) for c in loop.commands}
        setup = controller_setup(self.scenario, takeover.initial, takeover.law, loop, limits)
        first = loop.commands[0]
        inner = self.scenario.inner_loops(first) if first.initial is None else []
        start_from = inner[0].measure if inner and not (first.ranges or takeover.swapped) else ""
        takeover.law, setup.keep_initial = setup.name, not start_from
        try:
            component = self._services.build(setup)
            if setup.applied and setup.applied not in component.interface.inputs:
                if setup.rate_limit:
                    component.close()
                    component = self._services.build(setup.model_copy(update={"rate_limit": None}))
                component = EmulatedTracking(component, setup)
            _check_interface(component, setup)
        except InputError as error:
            raise self._located(error, loop, setup.name) from None
        if loop.name == MAIN and loop.period == self.scenario.step and not setup.applied:
            return component
        return LoopAdapter(component, loop, setup, start_from)

    def _located(self, error: InputError, loop: ControlLoop, law: str) -> InputError:
        """A controller points at ``controllers.NAME``, but its law may be written elsewhere."""
        listed, inline = self.scenario.controllers, self._law_key(loop, law)[0] == "loops"
        if not inline and law not in listed and error.key[-1:] == ("kind",) and ":" not in law:
            cause = f"the scenario has no controller named '{law}'"
            key = ("controller",) if loop.name == MAIN else (*loop.key, "controller")
            return InputError(cause, suggest(law, listed) if listed else error.hint, key=key)
        if error.key[:2] == ("controllers", law):
            error.key = (*self._law_key(loop, law), *error.key[2:])
        return error

    @staticmethod
    def _law_key(loop: ControlLoop, law: str | None) -> Key:
        return loop.law_key if law in (None, loop.law_name) else ("controllers", str(law))

    def _try_swap(self, timeline: Timeline, key: Key, tick: int, loop: str, law: str) -> None:
        """Build a law that an event will bring in, so that a mistake in it shows before the run."""
        takeover = self.takeovers[loop]
        in_charge, takeover.law = takeover.law, law
        try:
            controller = self.build(loop)
        except InputError as error:
            error.key = key if error.key[-1:] == ("controller",) else error.key
            raise
        self._check_names()
        check_planned(timeline, {loop: controller}, tick)
        takeover.law = in_charge
        self.build(loop)

    def _signals(self) -> list[str]:
        return [port.name for c in self.components.values() for port in c.interface.outputs]

    def _check_names(self) -> None:
        scenario, known = self.scenario, dict.fromkeys(self._signals())
        wanted: list[tuple[Key, str | None]] = []
        wanted += [(("sensors", name, "source"), s.source) for name, s in scenario.sensors.items()]
        wanted += [(("record", index), name) for index, name in enumerate(scenario.record)]
        for loop in scenario.control_loops.values():
            wanted += [((*loop.key, "measure"), loop.measure), ((*loop.key, "score"), loop.score)]
            wanted.append((loop.setpoint_key, loop.follows))
        for loop in scenario.control_loops.values():
            key = self._law_key(loop, self.takeovers[loop.name].law)
            wanted += [(key, name) for name in self.components[loop.name].interface.inputs]
        for key, name in wanted:
            if name is not None and name not in known:
                raise InputError(f"no signal is named '{name}'", suggest(name, known), key=key)
            if key[0] == "sensors" and not str(name).startswith("plant."):
                cause = f"'{name}' is not a plant signal"
                raise InputError(cause, "Name one as plant.NAME.", key=key)


def _plant_inputs(scenario: Scenario, plant: Component) -> dict[str, dict[str, Any]]:
    """What the plant says of each driven input. A service may describe only the first."""
    about, names = plant.interface.about, list(scenario.actuators)
    described = about.get("actuators") or dict.fromkeys(names[:1], about.get("actuator", {}))
    for name in names:
        if name not in described:
            key = (*scenario.actuators[name][0].key, "actuate")
            hint = "Use a plant service of the scheduler's release."
            raise InputError("the plant service drives only one input", hint, key=key)
    return dict(described)


def _finite(low: float, high: float) -> tuple[float | None, float | None]:
    return low if math.isfinite(low) else None, high if math.isfinite(high) else None


def _check_interface(controller: Component, setup: ControllerSetup) -> None:
    key, named = ("controllers", setup.name), json.dumps(setup.parameters)
    given = [port.name for port in controller.interface.outputs]
    for name in controller.interface.inputs:
        if name.startswith("plant.") and name != setup.measure and f'"{name}"' not in named:
            controller.close()
            cause = f"it asks for the true {name}, which the scenario does not give it"
            raise InputError(cause, "Read a sensor.", key=key)
    if lacking := [name for name in setup.outputs if f"{MAIN}.{name}" not in given]:
        controller.close()
        raise InputError(f"it lacks the output '{lacking[0]}'", "Choose another law.", key=key)
