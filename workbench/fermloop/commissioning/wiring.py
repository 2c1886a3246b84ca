"""What a scenario and a tag map make together: components, and the tags read and written."""

from collections.abc import Mapping
from typing import Any, Literal

from fermloop.commissioning.components import Estimation, ExternalInputs
from fermloop.core.component import Component, Port
from fermloop.core.errors import InputError, suggest
from fermloop.engine.assembly import check_planned
from fermloop.engine.setpoint import Setpoint
from fermloop.engine.stepper import Stepper
from fermloop.engine.timeline import Timeline
from fermloop.gateway.supervisor import OutputSupervisor
from fermloop.gateway.survey import Needs
from fermloop.gateway.tag_map import (
    BEATS,
    CONTROLLER_BEAT,
    ENABLE,
    ESTIMATOR_BEAT,
    OUTPUT,
    PLC_BEAT,
    READBACK,
    TagMap,
)
from fermloop.gateway.variable import UNLIMITED
from fermloop.results.kpis import check_requirements
from fermloop.scenario.events import Event
from fermloop.scenario.loading import load_scenario
from fermloop.scenario.schema import Scenario
from fermloop.scenario.setups import controller_setup

Duty = Literal["controller", "estimator", "both"]

UTC = Port("utc_s", "s", "When the tags were read, in seconds since 1970 UTC")
LATE = Port("late_ms", "ms", "How long after its due time the step began")


def applies(target: str, duty: Duty, tags: TagMap) -> bool:
    """Whether an event on this target is carried out. A real plant makes its own faults."""
    if target == "setpoint":
        return duty != "estimator" and target not in tags.tags
    return duty != "estimator" and target.startswith("controller.")


def for_plant(scenario: Scenario, tags: TagMap, duty: Duty) -> Scenario:
    """The scenario without all that is only simulated."""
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


class Wiring:
    def __init__(self, scenario: Scenario, tags: TagMap, duty: Duty, *, write: bool) -> None:
        self.tags, self.duty, self.write = tags, duty, write
        self.values: dict[str, float] = {}
        """What the next step gets from outside, by column."""
        self.components: dict[str, Component] = {}
        self.conduct: OutputSupervisor | None = None
        self.scenario = for_plant(scenario, tags, duty)
        try:
            with self.scenario.places.locate():
                self._build()
            with tags.places.locate():
                self._connect()
        except BaseException:
            self.close()
            raise

    @property
    def needs(self) -> Needs:
        loop = self.scenario.loop
        limits = (loop.limits if loop else None) or UNLIMITED
        return Needs(self.reads, self.outputs if self.write else (), limits)

    def check_event(self, event: Event) -> None:
        for _, target, _ in event.actions():
            if not applies(target, self.duty, self.tags):
                raise InputError(f"{target} belongs to the plant, and cannot be set from here")

    def warnings(self) -> list[str]:
        loop, mapped, found = self.scenario.loop, self.tags.tags, []
        if loop and self.write and loop.fallback is None:
            found.append("loop.fallback is not set: on bad data and at the end, the output stays")
        if loop and self.write and CONTROLLER_BEAT not in mapped:
            found.append(f"without {CONTROLLER_BEAT}, the PLC cannot tell that fermloop is gone")
        if loop and self.write and ENABLE not in mapped:
            found.append(f"without {ENABLE}, nobody at the plant can take the loop back")
        if self.write and PLC_BEAT not in mapped:
            found.append(f"without {PLC_BEAT}, a stopped PLC can pass for a steady process")
        estimates = [name for name in self.signals if name.startswith("estimator.")]
        if ESTIMATOR_BEAT not in mapped and any(not mapped[n].read_only for n in estimates):
            found.append(f"without {ESTIMATOR_BEAT}, a stopped estimator goes unnoticed")
        return found

    def close(self) -> None:
        while self.components:
            self.components.popitem()[1].close()

    def _build(self) -> None:
        scenario, loop, mapped = self.scenario, self.scenario.loop, self.tags.tags
        check_requirements(scenario)
        if self.duty == "estimator" and scenario.estimator is None:
            raise InputError("is missing", "There is nothing to serve.", key=("estimator",))
        if loop is None and (self.duty == "controller" or scenario.estimator is None):
            raise InputError("is missing", "Add the loop to be closed.", key=("loop",))
        if loop and self.write and loop.limits is None:
            hint = "Nothing is written to a plant without limits: add [low, high]."
            raise InputError("is missing", hint, key=("loop", "limits"))
        wanted: tuple[str, ...] = ()
        if loop:
            setup = controller_setup(scenario, loop.initial or 0.0)
            self.components["controller"] = self.conduct = OutputSupervisor(
                setup, shadow=not self.write
            )
            wanted = self.conduct.interface.inputs
        if scenario.setpoint is not None and "setpoint" not in mapped:
            self.components["setpoint"] = Setpoint(
                scenario.setpoint,
                Port("setpoint", "", "Setpoint", unit_of=loop.measure if loop else ""),
            )
        estimates = [name for name in wanted if name.startswith("estimator.")]
        supplied = [n for n in mapped if self.duty == "controller" or mapped[n].read_only]
        lacking = any(name not in supplied for name in estimates)
        publishes = any(n.startswith("estimator.") and n not in supplied for n in mapped)
        if scenario.estimator and (lacking or publishes or loop is None):
            self.components["estimator"] = Estimation(scenario)
        check_planned(Timeline(scenario), self.components, 0)

    def _connect(self) -> None:
        loop, mapped, parts = self.scenario.loop, self.tags.tags, self.components
        made = [port.name for part in parts.values() for port in part.interface.outputs]
        self._check_names(made)
        ours = {"controller."} if loop else set()
        if "estimator" in parts and self.duty != "controller":
            ours.add("estimator.")
        self.outputs = [
            name for name in mapped if name.startswith(tuple(ours)) and not mapped[name].read_only
        ]
        """The tags that ``--write`` writes."""
        groups = (
            ("sensor.", "plant.") if "estimator" in parts else ("sensor.", "plant.", "estimator.")
        )
        self.signals = [name for name in mapped if name.startswith(groups) and name not in BEATS]
        """The tags that are columns."""
        others = [name for name in mapped if name.startswith("plc.")]
        if "estimator" not in parts and any(n.startswith("estimator.") for n in self.signals):
            others += [ESTIMATOR_BEAT]
        if loop:
            others += [OUTPUT, "setpoint"]
        else:
            others = [name for name in others if name not in (ENABLE, READBACK)]
        others += [name for name in self.outputs if name in BEATS]
        self.reads = [*self.signals, *(name for name in others if name in mapped)]
        for role, part in parts.items():
            for name in part.interface.inputs:
                if name not in (*made, *self.reads) and not (loop and name == loop.actuate):
                    raise InputError(
                        f"lacks {name}, which the {role} reads", "Add it.", key=("tags",)
                    )
        for name in self.outputs:
            if name not in (*made, *BEATS):
                raise InputError("is no signal", suggest(name, made), key=("tags", name))
        self.stepper = Stepper(self._in_order(parts), {})

    def _check_names(self, made: list[str]) -> None:
        loop, mapped = self.scenario.loop, self.tags.tags
        if loop and OUTPUT not in mapped:
            hint = "Add it: even a shadow starts from its value."
            raise InputError(f"lacks {OUTPUT}", hint, key=("tags",))
        if loop and loop.actuate in mapped:
            hint = f"Name the command {OUTPUT}, and the actuator's own value {READBACK}."
            raise InputError("is the actuator", hint, key=("tags", loop.actuate))
        for name, tag in mapped.items():
            if tag.read_only and name in made and name.startswith("estimator."):
                cause = "is read-only, and yet the scenario's estimator has to run"
                hint = "Let either the PLC or fermloop make all estimates."
                raise InputError(cause, hint, key=("tags", name))

    def _in_order(self, parts: Mapping[str, Component]) -> dict[str, Component]:
        loop, mapped = self.scenario.loop, self.tags.tags
        ports = [Port(n, mapped[n].unit, "Read from the plant", gaps=True) for n in self.signals]
        order: dict[str, Component] = {}
        if loop:
            low, high = loop.limits or (None, None)
            unit, text = mapped[OUTPUT].unit, "Where the actuator stood"
            ports.insert(0, Port(loop.actuate, unit, text, low, high, gaps=True))
            if "setpoint" in self.reads:
                port = Port("setpoint", "", "Setpoint", unit_of=loop.measure, gaps=True)
                order["setpoint"] = ExternalInputs([port], self.values)
        if ENABLE in self.reads:
            ports.append(Port(ENABLE, "", "Whether the PLC lets fermloop act", 0, 1, gaps=True))
        order["tags"] = ExternalInputs([*ports, UTC, LATE], self.values)
        return order | {r: parts[r] for r in ("setpoint", "estimator", "controller") if r in parts}
