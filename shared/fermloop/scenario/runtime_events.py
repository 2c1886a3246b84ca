"""Changes to a running scenario, written so that it runs again to the same signals."""

import logging
from collections.abc import Mapping
from typing import Any

from fermloop.core.ticks import format_duration
from fermloop.scenario.events import Event
from fermloop.scenario.loading import load_scenario
from fermloop.scenario.loops import MAIN, ControlLoop
from fermloop.scenario.schema import Scenario

log = logging.getLogger(__name__)


def with_event(scenario: Scenario, action: Mapping[str, Any], tick: int) -> Scenario:
    events = [*scenario.as_data().get("events", []), {**action, "at": format_duration(tick)}]
    return load_scenario(scenario, set={"events": events})


def with_offered_law(
    scenario: Scenario, in_charge: str | None, kind: str, tick: int, loop_name: str = MAIN
) -> tuple[Scenario, str]:
    """The scenario and the loop's law from ``tick`` on, for a service that has only ``kind``."""
    loop = scenario.control_loops[loop_name]
    name, section = scenario.law_of(loop, in_charge)
    if kind in ("", section.kind):
        return scenario, name
    listed = scenario.as_data().get("controllers", {})
    others = {other.law_name for other in scenario.control_loops.values() if other is not loop}
    # Another loop's gains would not suit this one.
    usable = {name: entry["kind"] for name, entry in listed.items() if name not in others}
    choices = [(loop.law_name, loop.law.kind)] if loop.law_key[0] == "loops" else []
    name = next((name for name, has in [*choices, *usable.items()] if has == kind), "")
    if not name:
        name = f"{kind}-joined" if kind in listed else kind
        scenario = load_scenario(scenario, set={"controllers": listed | {name: {"kind": kind}}})
    if tick == 0:
        if loop_name == MAIN:
            return load_scenario(scenario, controller=name), name
        return load_scenario(scenario, set={f"loops.{loop_name}.controller": name}), name
    scenario = without_retuning(scenario, loop, tick)
    return with_event(scenario, {"set": {loop_name: name}}, tick), name


def without_retuning(scenario: Scenario, loop: ControlLoop, tick: int) -> Scenario:
    """Parameters and swaps that were planned for the old service mean nothing to the new one."""
    kept = {loop.mode_signal, loop.setpoint_signal, *(c.signal for c in loop.commands)}
    events = []
    for event in scenario.events:
        data = event.model_dump(mode="json", by_alias=True, exclude_unset=True)
        for target in event.set if scenario.on_grid(event.at) >= tick else ():
            if target.partition(".")[0] == loop.name and target not in kept:
                log.warning("the event for %s at %s is dropped", target, data["at"])
                del data["set"][target]
        if any(Event.model_construct(**data).actions()):
            events.append(data)
    return load_scenario(scenario, set={"events": events})
