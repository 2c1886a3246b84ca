"""Checks that an event acts on something that the scenario has, in a way that suits it."""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

from fermloop.core.effects import DOSE
from fermloop.core.errors import InputError, suggest
from fermloop.core.values import parse_number
from fermloop.scenario.events import FAULTS, Event
from fermloop.scenario.loops import MAIN, ControlLoop
from fermloop.scenario.phases import NEXT, PHASE, Phase, check_phase_name
from fermloop.scenario.structure import Structure, check_within


class EventTargets(NamedTuple):
    """What a scenario has for events to act on."""

    structure: Structure
    sensors: Collection[str]
    driven_inputs: Collection[str]
    phases: Sequence[Phase]


def check_action(event: Event, action: tuple[str, str, Any], targets: EventTargets) -> None:
    verb, target, value = action
    structure, sensors, driven_inputs, phases = targets
    owner, _, name = target.partition(".")
    if verb == DOSE:
        _check_dose(event, target, driven_inputs)
    elif target == PHASE:
        if verb != "set" or event.lasts:
            raise InputError("takes 'set' with a phase's name, and no 'for'")
        if value != NEXT or not phases:
            check_phase_name(value, phases)
    elif owner == "sensor":
        parse_number(value)
        if name not in sensors:
            raise InputError("no such sensor", suggest(target, [f"sensor.{s}" for s in sensors]))
    elif owner == "plant":
        if not isinstance(value, bool):
            parse_number(value)
        if verb in FAULTS and target not in driven_inputs:
            cause = f"'{verb}' applies to sensors and to the inputs that a loop or a profile drives"
            raise InputError(cause, "Use set, scale or add.")
    elif owner not in (owners := dict.fromkeys((MAIN, "setpoint", *structure.loops))):
        known = ["plant", "sensor", *owners]
        raise InputError(f"events cannot act on '{owner}'", suggest(owner, known))
    elif verb != "set":
        what = f"the {owner}" if owner in (MAIN, "setpoint") else "a loop"
        raise InputError(f"'{verb}' does not apply to {what}", "Use 'set'.")
    elif owner == "setpoint":
        if name:
            raise InputError("the scenario has no such setpoint", "Remove the event.")
        _check_setpoint(structure.loops.get(MAIN), value)
    elif owner not in structure.loops:
        hint = "Add one, or remove the event."
        if structure.loops:
            hint = f"Name one of its loops: {', '.join(structure.loops)}."
        raise InputError("the scenario has no top-level loop", hint)
    else:
        _check_loop_target(structure.loops[owner], name, value, event)


def _check_dose(event: Event, target: str, driven_inputs: Collection[str]) -> None:
    """Whether the model offers this dose is for the plant to say."""
    if not target.startswith("plant."):
        raise InputError("a dose acts on the plant", "Name one of the model's as plant.NAME.")
    if event.lasts:
        raise InputError("a dose takes no time", "Remove 'for', or give the dose its own event.")
    if target in driven_inputs:
        cause = f"a loop or a profile drives '{target}'"
        raise InputError(cause, "Name a dose of the model that nothing else drives.")


def _check_loop_target(loop: ControlLoop, name: str, value: Any, event: Event) -> None:
    """Any name that is not tested here is a parameter, which the law checks."""
    if not name and (not isinstance(value, str) or event.lasts):
        raise InputError("takes a controller's name, and no 'for'")
    if name == "mode" and value not in ("auto", "manual"):
        raise InputError(f"{value!r} is not a mode", "Use auto or manual.")
    if f"{loop.name}.{name}" == loop.setpoint_signal:
        _check_setpoint(loop, value)
    if any(name == command.name for command in loop.commands):
        parse_number(value)


def _check_setpoint(loop: ControlLoop | None, value: Any) -> None:
    number = parse_number(value)
    if loop and loop.follows:
        hint = f"Act on {loop.follows}, or put this loop in manual."
        raise InputError(f"this setpoint follows {loop.follows}", hint)
    if loop and loop.setpoint is None:
        raise InputError("the scenario has no such setpoint", "Remove the event.")
    check_within(number, loop.setpoint_limits if loop else None, what="setpoint_limits")
