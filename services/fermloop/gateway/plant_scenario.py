"""The part of a scenario that applies to a real plant."""

from typing import Any, Literal

from fermloop.core.errors import InputError
from fermloop.gateway.tag_map import TagMap
from fermloop.scenario.loading import load_scenario
from fermloop.scenario.loops import MAIN
from fermloop.scenario.schema import Scenario

Duty = Literal["controller", "estimator", "both"]
"""What this process runs against the plant."""


def applies(target: str, duty: Duty, tags: TagMap) -> bool:
    """Whether an event on this target is carried out. Simulated faults are not."""
    if target == "setpoint":
        return duty != "estimator" and target not in tags.tags
    return duty != "estimator" and target.startswith("controller.")


def for_plant(scenario: Scenario, tags: TagMap, duty: Duty) -> Scenario:
    """The scenario without its simulated sensor errors and faults."""
    require_single_loop(scenario)
    data, loop = scenario.as_data(), scenario.loop
    changes: dict[str, Any] = {"record": [], "events": []}
    changes["sensors"] = {name: {"source": s.source} for name, s in scenario.sensors.items()}
    for index, event in enumerate(scenario.events):
        if "controller" in event.set and duty != "estimator":
            where = scenario.places.of(("events", index))
            raise InputError("a law cannot be swapped on a plant", "Remove the event.", where=where)
        if kept := {key: value for key, value in event.set.items() if applies(key, duty, tags)}:
            timing = {k: v for k, v in data["events"][index].items() if k in ("at", "for")}
            changes["events"].append({**timing, "set": kept})
    if duty == "estimator":
        gone = [name for name in ("loop", "controller", "setpoint", "require") if name in data]
        changes |= dict.fromkeys(gone)
    elif loop and (loop.score or "").startswith("plant.") and loop.score not in tags.tags:
        changes["loop.score"] = None
    adapted = load_scenario(scenario, set=changes)
    adapted.set_origin(scenario.places, scenario.folder)
    return adapted


def require_single_loop(scenario: Scenario) -> None:
    for loop in scenario.control_loops.values():
        first, *further = loop.commands
        if loop.name != MAIN or further or not first.direct_input or loop.period != scenario.step:
            cause = (
                "on a plant, a scenario has only the top-level loop, with one input and no period"
            )
            raise InputError(cause, key=loop.key, where=scenario.places.of(loop.key))
