"""The limits of an operator's setpoint, for a loop that has no ``setpoint_limits``."""

from fermloop.core.errors import InputError
from fermloop.core.values import parse_number
from fermloop.scenario.events import Event
from fermloop.scenario.profile import parse_setpoint
from fermloop.scenario.schema import Scenario

_FACTOR = 5.0
"""Less than ten, so that a misplaced decimal point is caught."""
_WITHOUT_SCALE = 1000.0
"""For a setpoint that is always zero."""


def check_operator_setpoints(scenario: Scenario, event: Event, *, either_sign: bool) -> None:
    """Refuse a setpoint that is many times the largest which the scenario has for its loop.

    Without ``either_sign``, it must also have a sign that the scenario uses.
    """
    for loop in scenario.control_loops.values():
        name = loop.setpoint_signal
        if name not in event.set or loop.setpoint_limits:
            continue
        used = [move.value for move in parse_setpoint(loop.setpoint)[0].moves]
        sets = [*(e.set for e in scenario.events), *(phase.set for phase in scenario.phases)]
        used += [parse_number(actions[name]) for actions in sets if name in actions]
        largest = max(map(abs, used))
        reach = _FACTOR * largest or _WITHOUT_SCALE
        low = -reach if either_sign or min(used) < 0 or not largest else 0.0
        high = reach if either_sign or max(used) > 0 or not largest else 0.0
        if not low <= (value := parse_number(event.set[name])) <= high:
            cause = f"{value:g} is outside the default setpoint_limits {low:g} to {high:g}"
            hint = "Check the value, or give the loop its own setpoint_limits."
            raise InputError(cause, hint, key=("events", len(scenario.events), "set", name))
