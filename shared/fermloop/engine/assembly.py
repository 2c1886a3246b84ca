"""A scenario's components: built, checked against it, and wired."""

import json
import math
from collections.abc import Mapping, Sequence

from fermloop.core.component import Component, Port
from fermloop.core.errors import InputError, Key, suggest, under
from fermloop.engine.applied_output import AppliedOutput
from fermloop.engine.checkpoint import Takeover
from fermloop.engine.emulated_tracking import EmulatedTracking
from fermloop.engine.loop_adapter import LoopAdapter
from fermloop.engine.output_ranges import OutputRanges
from fermloop.engine.process import Process
from fermloop.engine.services import Services
from fermloop.engine.setpoint import Setpoint, setpoint_of
from fermloop.engine.simulated_process import SimulatedProcess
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

    def __init__(
        self, scenario: Scenario, services: Services, process: Process | None = None
    ) -> None:
        self.process = process or SimulatedProcess()
        self.scenario = scenario
        self.components: dict[str, Component] = {}
        self.takeovers = {name: Takeover() for name in scenario.control_loops}
        self._services = services

    def wire(self, tick: int = 0, ports: Sequence[Port] | None = None) -> Stepper:
        """Build everything for a run that goes on at ``tick``."""
        scenario, loops = self.scenario, self.scenario.control_loops
        check_requirements(scenario)
        if (
            scenario.setpoint is not None
            and MAIN not in loops
            and not self.process.supplies("setpoint")
        ):
            self.components["setpoint"] = Setpoint(
                scenario.setpoint, Port("setpoint", "", "Setpoint")
            )
        for loop in loops.values():
            if not (
                loop.setpoint is None or loop.follows or self.process.supplies(loop.setpoint_signal)
            ):
                self.components[loop.setpoint_signal] = setpoint_of(loop)
        inputs = self.process.open(scenario, self.components, self._services.build)
        self._ranges = ranges = OutputRanges(scenario, inputs)
        for loop in loops.values():
            if loop.follows:
                self.components[loop.setpoint_signal] = setpoint_of(loop)
            if not tick:
                self.takeovers[loop.name].initial = [ranges.starts[c.signal] for c in loop.commands]
            self.build(loop.name)
        self._add_applied_outputs()
        starts = self.process.connect(scenario, self.components, self._services.build, ranges)
        if self.process.simulated:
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
            estimator = estimator_setup(self.scenario, simulated=self.process.simulated)
            component = self._services.build(
                plant_setup(self.scenario) if role == "plant" else estimator
            )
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
            _check_interface(component, setup, simulated=self.process.simulated)
        except InputError as error:
            raise self._located(error, loop, setup.name) from None
        component = self.process.supervise(component, setup)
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
        for loop in scenario.control_loops.values():
            wanted += [((*loop.key, "measure"), loop.measure), ((*loop.key, "score"), loop.score)]
            wanted.append((loop.setpoint_key, loop.follows))
        for loop in scenario.control_loops.values():
            key = self._law_key(loop, self.takeovers[loop.name].law)
            wanted += [(key, name) for name in self.components[loop.name].interface.inputs]
        for key, name in wanted:
            if name is not None and name not in known:
                raise InputError(f"no signal is named '{name}'", suggest(name, known), key=key)


def _finite(low: float, high: float) -> tuple[float | None, float | None]:
    return low if math.isfinite(low) else None, high if math.isfinite(high) else None


def _check_interface(controller: Component, setup: ControllerSetup, *, simulated: bool) -> None:
    key, named = ("controllers", setup.name), json.dumps(setup.parameters)
    given = [port.name for port in controller.interface.outputs]
    for name in controller.interface.inputs if simulated else ():
        if name.startswith("plant.") and name != setup.measure and f'"{name}"' not in named:
            controller.close()
            cause = f"it asks for the true {name}, which the scenario does not give it"
            raise InputError(cause, "Read a sensor.", key=key)
    if lacking := [name for name in setup.outputs if f"{MAIN}.{name}" not in given]:
        controller.close()
        raise InputError(f"it lacks the output '{lacking[0]}'", "Choose another law.", key=key)
