"""The part of a scenario that applies to a real plant."""

from collections.abc import Collection, Mapping
from typing import Any, Literal

from fermloop.core.errors import InputError, Key
from fermloop.gateway.routing import Routing
from fermloop.gateway.tag_map import TagMap
from fermloop.scenario.alarms import BUILT_IN
from fermloop.scenario.loading import load_scenario
from fermloop.scenario.loops import MAIN, ControlLoop
from fermloop.scenario.phases import PHASE
from fermloop.scenario.schema import Scenario

Duty = Literal["controller", "estimator", "both"]
"""What this process runs against the plant."""


def applies(target: str, loops: Collection[str], tags: TagMap) -> bool:
    """Whether an event on this target is carried out, where fermloop runs ``loops``."""
    if target == PHASE:
        return bool(loops)
    owner, _, name = (MAIN, "", target) if target == "setpoint" else target.partition(".")
    return owner in loops and not (name == "setpoint" and target in tags.tags)


def for_plant(scenario: Scenario, tags: TagMap, routing: Routing) -> Scenario:
    """The scenario without the PLC's loops, and without its simulated sensor errors and faults."""
    data, loops = scenario.as_data(), routing.loops

    def kept(actions: Mapping[str, Any], key: Key) -> dict[str, Any]:
        if loops.keys() & actions.keys():
            where = scenario.places.of(key)
            raise InputError("a law cannot be swapped on a plant", "Remove the event.", where=where)
        return {target: v for target, v in actions.items() if applies(target, loops, tags)}

    changes: dict[str, Any] = {"record": [], "events": []}
    changes["sensors"] = {name: {"source": s.source} for name, s in scenario.sensors.items()}
    for index, event in enumerate(scenario.events):
        if actions := kept(event.set, ("events", index)):
            timing = {k: v for k, v in data["events"][index].items() if k in ("at", "for")}
            changes["events"].append({**timing, "set": actions})
    for index, phase in enumerate(scenario.phases):
        data["phases"][index]["set"] = kept(phase.set, ("phases", index))
    for loop in loops.values():
        _adapt(data["loop"] if loop.name == MAIN else data["loops"][loop.name], loop, tags, routing)
    _remove_other_loops(data, scenario, routing)
    before = scenario.as_data()
    changes |= {key: data.get(key) for key in before if data.get(key) != before[key]}
    adapted = load_scenario(scenario, set=changes)
    adapted.set_origin(scenario.places, scenario.folder)
    return adapted


def _adapt(section: dict[str, Any], loop: ControlLoop, tags: TagMap, routing: Routing) -> None:
    if (loop.score or "").startswith("plant.") and loop.score not in tags.tags:
        del section["score"]
    for command in loop.commands:
        # What the PLC does with such an output is its own affair, so it counts as one input.
        if command.signal in routing.commands and not command.direct_input:
            entry = section if command.name == "output" else section["outputs"][command.name]
            entry["actuate"] = f"plant.{loop.name}_{command.name}"
            entry |= {"limits": list(command.limits)} if command.limits else {}


def _remove_other_loops(data: dict[str, Any], scenario: Scenario, routing: Routing) -> None:
    ours = routing.loops
    others = [name for name in scenario.control_loops if name not in ours]
    unused = () if MAIN in ours else ("loop", "controller", "setpoint")
    for key in (*unused, *(() if ours else ("require", "phases", "alarms"))):
        if others or not routing.control or key == "phases":
            data.pop(key, None)
    for name in others:
        data.get("loops", {}).pop(name, None)
        for kind in BUILT_IN:
            data.get("alarms", {}).get(kind, {}).get("loops", {}).pop(name, None)
    for name in scenario.select:
        driving = [c for c in scenario.actuators[name] if c.loop in ours]
        if not any(c.direct_input or c.signal not in routing.commands for c in driving):
            del data["select"][name]
    for key in list(data.get("require", ())):
        owner = key.removeprefix("alarms.").partition(".")[0]
        if (owner if owner in scenario.loops or key.startswith("alarms") else MAIN) in others:
            del data["require"][key]
