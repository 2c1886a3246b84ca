"""Gets a loop's controller from its service, and wraps it as the loop's place requires."""

import json
import math
from dataclasses import replace

from fermloop.core.component import Component
from fermloop.core.errors import InputError, Key, suggest
from fermloop.core.sample_age import with_sample_ages
from fermloop.engine.checkpoint import Takeover
from fermloop.engine.emulated_tracking import EmulatedTracking
from fermloop.engine.loop_adapter import LoopAdapter
from fermloop.engine.output_ranges import OutputRanges
from fermloop.engine.process import Process
from fermloop.engine.services import Services
from fermloop.scenario.loops import MAIN, ControlLoop
from fermloop.scenario.schema import Scenario
from fermloop.scenario.setups import ControllerSetup, controller_setup


def build_controller(
    scenario: Scenario,
    loop: ControlLoop,
    takeover: Takeover,
    ranges: OutputRanges,
    services: Services,
    process: Process,
) -> Component:
    """Build the law that ``takeover`` names. Where it names none, it gets the loop's own."""
    limits = {c.signal: _finite(*ranges.limits[c.signal]) for c in loop.commands}
    setup = controller_setup(scenario, takeover.initial, takeover.law, loop, limits)
    for command, output in zip(loop.commands, (setup, *setup.outputs.values()), strict=True):
        if process.supplies(command.applied_signal):
            output.applied = MAIN + command.applied_signal.removeprefix(loop.name)
    first = loop.commands[0]
    inner = scenario.inner_loops(first) if first.initial is None else []
    start_from = inner[0].measure if inner and not (first.ranges or takeover.swapped) else ""
    takeover.law, setup.keep_initial = setup.name, not start_from
    try:
        component = services.build(setup)
        if setup.applied and setup.applied not in component.interface.inputs:
            if setup.rate_limit:
                component.close()
                component = services.build(setup.model_copy(update={"rate_limit": None}))
            component = EmulatedTracking(component, setup)
        _check_interface(component, setup, simulated=process.simulated)
    except InputError as error:
        raise _located(error, scenario, loop, setup.name) from None
    component = process.supervise(component, setup)
    if loop.name != MAIN or loop.period != scenario.step or setup.applied:
        loop = replace(loop, period=1) if process.holds_between_periods else loop
        component = LoopAdapter(component, loop, setup, start_from)
    return with_sample_ages(component, scenario.sensors)


def law_key(loop: ControlLoop, law: str | None) -> Key:
    """Where in the scenario a law of this loop is written."""
    return loop.law_key if law in (None, loop.law_name) else ("controllers", str(law))


def _located(error: InputError, scenario: Scenario, loop: ControlLoop, law: str) -> InputError:
    """A controller points at ``controllers.NAME``, but its law may be written elsewhere."""
    listed, inline = scenario.controllers, law_key(loop, law)[0] == "loops"
    if not inline and law not in listed and error.key[-1:] == ("kind",) and ":" not in law:
        cause = f"the scenario has no controller named '{law}'"
        key = ("controller",) if loop.name == MAIN else (*loop.key, "controller")
        return InputError(cause, suggest(law, listed) if listed else error.hint, key=key)
    if error.key[:2] == ("controllers", law):
        error.key = (*law_key(loop, law), *error.key[2:])
    return error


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
