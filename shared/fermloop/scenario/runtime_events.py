"""Changes to a running scenario, written so that it runs again to the same signals."""

import logging
from collections.abc import Mapping
from typing import Any

from fermloop.core.ticks import format_duration
from fermloop.scenario.events import LOOP_TARGETS, Event
from fermloop.scenario.loading import load_scenario
from fermloop.scenario.schema import Scenario

log = logging.getLogger(__name__)


def with_event(scenario: Scenario, action: Mapping[str, Any], tick: int) -> Scenario:
    events = [*scenario.as_data().get("events", []), {**action, "at": format_duration(tick)}]
    return load_scenario(scenario, set={"events": events})


def with_offered_law(
    scenario: Scenario, in_charge: str | None, kind: str, tick: int
) -> tuple[Scenario, str]:
    """The scenario and its controller from ``tick`` on, for a service that has only ``kind``."""
    name, section = scenario.controller_named(in_charge)
    if kind in ("", section.kind):
        return scenario, name
    listed = scenario.as_data().get("controllers", {})
    name = next((name for name, entry in listed.items() if entry["kind"] == kind), "")
    if not name:
        name = f"{kind}-joined" if kind in listed else kind
        scenario = load_scenario(scenario, set={"controllers": listed | {name: {"kind": kind}}})
    if tick == 0:
        return load_scenario(scenario, controller=name), name
    return with_event(_without_retuning(scenario, tick), {"set": {"controller": name}}, tick), name


def _without_retuning(scenario: Scenario, tick: int) -> Scenario:
    """Parameters and swaps that were planned for the old service mean nothing to the new one."""
    events = []
    for event in scenario.events:
        data = event.model_dump(mode="json", by_alias=True, exclude_unset=True)
        for target in event.set if scenario.on_grid(event.at) >= tick else ():
            if target.startswith("controller") and target not in LOOP_TARGETS:
                log.warning("the event for %s at %s is dropped", target, data["at"])
                del data["set"][target]
        if any(Event.model_construct(**data).actions()):
            events.append(data)
    return load_scenario(scenario, set={"events": events})
