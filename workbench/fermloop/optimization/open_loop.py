"""A scenario with profiles in the place of its loops, and its plant as a simulator."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from fermloop.core.component import NO_CHANGES
from fermloop.core.effects import apply_effects
from fermloop.core.errors import InputError
from fermloop.core.ticks import format_duration
from fermloop.engine.actuator import actuator_effects, actuator_role
from fermloop.engine.timeline import Timeline
from fermloop.plant.component import Plant
from fermloop.scenario.events import VERBS, Event
from fermloop.scenario.loading import load_scenario
from fermloop.scenario.loops import MAIN
from fermloop.scenario.profile import parse_profile
from fermloop.scenario.schema import Scenario
from fermloop.scenario.setups import plant_setup

_WITH_MEMORY = ("stuck", "dead_band", "bad_quality")


def without_loops(scenario: Scenario, inputs: Sequence[str], signals: Sequence[str]) -> Scenario:
    """Each of ``inputs`` gets a profile to be filled in, and ``signals`` are recorded."""
    for name, commands in scenario.actuators.items():
        if name not in inputs:
            cause = f"{commands[0].signal} drives {name}, and a profile is optimised in open loop"
            raise InputError(cause, f"Optimise it too, or hold it with --input {name}=VALUE:VALUE.")
    if scenario.phases:
        hint = "Remove them with --set phases=null, and give their changes as events."
        raise InputError("a profile cannot be optimised across phases", hint)
    data = scenario.as_data()
    events = []
    for event in data.get("events", []):
        for verb in VERBS:
            if targets := event.get(verb):
                kept = [
                    name for name in targets if name.startswith(("plant.", "sensor.", "setpoint"))
                ]
                event[verb] = {n: targets[n] for n in kept} if isinstance(targets, dict) else kept
                if verb in _WITH_MEMORY and any(name.startswith("plant.") for name in kept):
                    cause = f"the fault '{verb}' of an actuator cannot be optimised through"
                    raise InputError(cause, "Remove that event.")
        events += [event] if any(Event.model_construct(**event).actions()) else []
    closed = ("loop", "loops", "select", "controller", "controllers", "require", "alarms")
    changes: dict[str, Any] = {key: None for key in closed if key in data}
    if MAIN in scenario.control_loops and scenario.control_loops[MAIN].follows:
        changes["setpoint"] = None
    changes |= {f"plant.inputs.{name.removeprefix('plant.')}": {"0 h": 0} for name in inputs}
    record = [name for name in scenario.record if name.startswith(("plant.", "sensor."))]
    return load_scenario(scenario, set=changes | {"events": events, "record": [*record, *signals]})


def with_profiles(
    scenario: Scenario, edges: Sequence[int], values: Mapping[str, Sequence[float]]
) -> Scenario:
    changes = {}
    for name, held in values.items():
        moves = zip(edges, held, [math.nan, *held], strict=False)
        profile = {format_duration(tick): now for tick, now, before in moves if now != before}
        changes[f"plant.inputs.{name.removeprefix('plant.')}"] = profile
    return load_scenario(scenario, set=changes)


def event_ticks(scenario: Scenario) -> list[int]:
    """The start, and the ticks at which an event begins or ends."""
    ticks, timeline = [0], Timeline(scenario)
    while (tick := timeline.next_change(ticks[-1])) < scenario.steps * scenario.step:
        ticks.append(tick)
    return ticks


class ScenarioPlant:
    """The plant with the scenario's events and other profiles. Each change must begin a step."""

    def __init__(self, scenario: Scenario, inputs: Sequence[str], signals: Sequence[str]) -> None:
        self._scenario, self._plant = scenario, Plant(plant_setup(scenario))
        self._timeline, self._driven = Timeline(scenario), scenario.driven_inputs
        self._profiles = {n: parse_profile(data) for n, data in scenario.plant.profiles.items()}
        self._free = {name: index for index, name in enumerate(inputs)}
        names = [*(port.name for port in self._plant.interface.outputs), *self._driven]
        self._columns = [names.index(name) for name in signals]
        self._changes = {
            t: self._timeline.changes(t - 1, t).get("plant", NO_CHANGES)
            for t in (*event_ticks(scenario), scenario.duration)  # The last row may have a dose.
        }
        self._plain = list(inputs) == self._driven and not scenario.events
        self._wiring: dict[int, list[tuple[int, float, float]]] = {}
        self._tick = 0
        self._plant.step(0, (), self._changes[0])

    def step(self, tick: int, values: Sequence[float]) -> Sequence[float]:
        if not self._plain:
            wiring = self._wiring.get(self._tick) or self._wire(self._tick)
            values = [gain * values[index] + offset for index, gain, offset in wiring]
        known = [*self._plant.step(tick, values, self._changes.get(tick, NO_CHANGES)), *values]
        self._tick = tick
        return [known[column] for column in self._columns]

    def save(self) -> Any:
        return self._plant.save()

    def restore(self, saved: Any, tick: int) -> None:
        self._plant.restore(saved)
        self._tick = tick

    def close(self) -> None:
        self._plant.close()

    def _wire(self, tick: int) -> list[tuple[int, float, float]]:
        """Each driven input from ``tick`` on, as a free input's index, a gain and an offset."""
        changes, wiring = self._timeline.changes(-1, tick), []
        for name in self._driven:
            effects = actuator_effects(
                changes.get(actuator_role(self._scenario, name), {}).get(name, ())
            )
            if name in self._free:
                offset = apply_effects(effects, 0.0)
                wiring.append((self._free[name], apply_effects(effects, 1.0) - offset, offset))
            else:
                wiring.append((0, 0.0, apply_effects(effects, self._profiles[name].at(tick))))
        self._wiring[tick] = wiring
        return wiring
