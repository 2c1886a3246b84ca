"""Derives a run's components, and the tags read and written, from a scenario and a tag map."""

from collections.abc import Mapping
from typing import Any

from fermloop.core.component import Component, Port
from fermloop.core.errors import InputError, suggest
from fermloop.engine.output_ranges import OutputRanges
from fermloop.engine.process import Build, Components, ExternalInputs, Process
from fermloop.gateway.plant_scenario import Duty, applies, for_plant
from fermloop.gateway.supervisor import OutputSupervisor, Supervisable
from fermloop.gateway.tag_map import (
    CONTROLLER_HEARTBEAT,
    ENABLE,
    ESTIMATOR_HEARTBEAT,
    HEARTBEATS,
    OUTPUT,
    PLC_HEARTBEAT,
    READBACK,
    TagMap,
)
from fermloop.gateway.tag_resolution import TagAccess
from fermloop.gateway.variable import UNLIMITED
from fermloop.scenario.events import Event
from fermloop.scenario.loops import MAIN
from fermloop.scenario.schema import Scenario
from fermloop.scenario.setups import ControllerSetup, estimator_setup

UTC = Port("utc_s", "s", "When the tags were read, in seconds since 1970 UTC")
LATE = Port("late_ms", "ms", "How long after its due time the step began")


class GatewayWiring(Process):
    """The side of the gateway that needs no server."""

    def __init__(self, scenario: Scenario, tags: TagMap, duty: Duty, *, write: bool) -> None:
        self.tags, self.duty, self.writing = tags, duty, write
        self.values: dict[str, float] = {}
        """What the next step gets from the plant, by column."""
        self.supervisor: OutputSupervisor | None = None
        self.scenario = for_plant(scenario, tags, duty)
        self.loop = self.scenario.control_loops.get(MAIN)

    @property
    def needs(self) -> TagAccess:
        loop = self.loop
        limits = (loop.limits if loop else None) or UNLIMITED
        return TagAccess(self.reads, self.outputs if self.writing else (), {OUTPUT: limits})

    def check_event(self, event: Event) -> None:
        for _, target, _ in event.actions():
            if not applies(target, self.duty, self.tags):
                raise InputError(f"{target} belongs to the plant, and cannot be set from here")

    def warnings(self) -> list[str]:
        loop, mapped, found = self.loop, self.tags.tags, []
        if loop and self.writing and loop.fallback is None:
            found.append("loop.fallback is not set: on bad data and at the end, the output stays")
        if loop and self.writing and CONTROLLER_HEARTBEAT not in mapped:
            found.append(
                f"without {CONTROLLER_HEARTBEAT}, the PLC cannot tell that fermloop is gone"
            )
        if loop and self.writing and ENABLE not in mapped:
            found.append(f"without {ENABLE}, nobody at the plant can take the loop back")
        if self.writing and PLC_HEARTBEAT not in mapped:
            found.append(f"without {PLC_HEARTBEAT}, a stopped PLC looks like a steady process")
        estimates = [name for name in self.signals if name.startswith("estimator.")]
        if ESTIMATOR_HEARTBEAT not in mapped and any(not mapped[n].read_only for n in estimates):
            found.append(f"without {ESTIMATOR_HEARTBEAT}, a stopped estimator goes unnoticed")
        return found

    def supplies(self, signal: str) -> bool:
        return signal in self.tags.tags

    def open(
        self, scenario: Scenario, components: Components, build: Build
    ) -> Mapping[str, Mapping[str, Any]]:
        loop = self.loop
        if self.duty == "estimator" and scenario.estimator is None:
            raise InputError("is missing", "There is nothing to serve.", key=("estimator",))
        if loop is None and (self.duty == "controller" or scenario.estimator is None):
            raise InputError("is missing", "Add the loop to be closed.", key=("loop",))
        if loop and self.writing and loop.limits is None:
            hint = "Nothing is written to a plant without limits: add [low, high]."
            raise InputError("is missing", hint, key=("loop", "limits"))
        return {}

    def supervise(self, controller: Component, setup: ControllerSetup) -> Component:
        assert isinstance(controller, Supervisable)
        self.supervisor = OutputSupervisor(controller, setup, shadow=not self.writing)
        return self.supervisor

    def connect(
        self, scenario: Scenario, components: Components, build: Build, ranges: OutputRanges
    ) -> dict[str, float]:
        loop, mapped = self.loop, self.tags.tags
        wanted = self.supervisor.interface.inputs if self.supervisor else ()
        estimates = [name for name in wanted if name.startswith("estimator.")]
        supplied = [n for n in mapped if self.duty == "controller" or mapped[n].read_only]
        lacking = any(name not in supplied for name in estimates)
        publishes = any(n.startswith("estimator.") and n not in supplied for n in mapped)
        if scenario.estimator and (lacking or publishes or loop is None):
            components["estimator"] = build(estimator_setup(scenario, simulated=False))
        with self.tags.places.locate():
            self._choose_tags(components)
        ordered = self._in_order(components)
        components.clear()
        components.update(ordered)
        return {}

    def _choose_tags(self, parts: Components) -> None:
        loop, mapped = self.loop, self.tags.tags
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
        self.signals = [
            name for name in mapped if name.startswith(groups) and name not in HEARTBEATS
        ]
        """The tags that are columns."""
        others = [name for name in mapped if name.startswith("plc.")]
        if "estimator" not in parts and any(n.startswith("estimator.") for n in self.signals):
            others += [ESTIMATOR_HEARTBEAT]
        if loop:
            others += [OUTPUT, "setpoint"]
        else:
            others = [name for name in others if name not in (ENABLE, READBACK)]
        others += [name for name in self.outputs if name in HEARTBEATS]
        self.reads = [*self.signals, *(name for name in others if name in mapped)]
        for role, part in parts.items():
            for name in part.interface.inputs:
                if name not in (*made, *self.reads) and not (loop and name == loop.actuators[0]):
                    raise InputError(
                        f"lacks {name}, which the {role} reads", "Add it.", key=("tags",)
                    )
        for name in self.outputs:
            if name not in (*made, *HEARTBEATS):
                raise InputError("is not a signal", suggest(name, made), key=("tags", name))

    def _check_names(self, made: list[str]) -> None:
        loop, mapped = self.loop, self.tags.tags
        if loop and OUTPUT not in mapped:
            hint = "Add it: even a shadow starts from its value."
            raise InputError(f"lacks {OUTPUT}", hint, key=("tags",))
        if loop and loop.actuators[0] in mapped:
            hint = f"Name the command {OUTPUT}, and the actuator's own value {READBACK}."
            raise InputError("is the actuator", hint, key=("tags", loop.actuators[0]))
        for name, tag in mapped.items():
            if tag.read_only and name in made and name.startswith("estimator."):
                cause = "is read-only, and yet the scenario's estimator has to run"
                hint = "Let either the PLC or fermloop make all estimates."
                raise InputError(cause, hint, key=("tags", name))

    def _in_order(self, parts: Mapping[str, Component]) -> dict[str, Component]:
        loop, mapped = self.loop, self.tags.tags
        ports = [Port(n, mapped[n].unit, "Read from the plant", gaps=True) for n in self.signals]
        order: dict[str, Component] = {}
        if loop:
            low, high = loop.limits or (None, None)
            unit, text = mapped[OUTPUT].unit, "Where the actuator stood"
            ports.insert(0, Port(loop.actuators[0], unit, text, low, high, gaps=True))
            if "setpoint" in self.reads:
                port = Port("setpoint", "", "Setpoint", unit_of=loop.measure, gaps=True)
                order["setpoint"] = ExternalInputs([port], self.values)
        if ENABLE in self.reads:
            ports.append(Port(ENABLE, "", "Whether the PLC lets fermloop act", 0, 1, gaps=True))
        order["tags"] = ExternalInputs([*ports, UTC, LATE], self.values)
        return order | {r: parts[r] for r in ("setpoint", "estimator", "controller") if r in parts}
