"""Derives a run's components, and the tags read and written, from a scenario and a tag map."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from fermloop.core.component import Changes, Component, Interface, LocalComponent, Port
from fermloop.core.errors import InputError, suggest
from fermloop.engine.output_ranges import OutputRanges
from fermloop.engine.process import Build, Components, ExternalInputs, Process
from fermloop.gateway.plant_scenario import Duty, applies, for_plant
from fermloop.gateway.routing import Routing
from fermloop.gateway.supervisor import OutputSupervisor, Supervisable
from fermloop.gateway.tag_map import (
    CONTROLLER_HEARTBEAT,
    ENABLE,
    ESTIMATOR_HEARTBEAT,
    HEARTBEATS,
    PLC_HEARTBEAT,
    READBACK,
    TagMap,
    enable_tag,
    readback_tag,
)
from fermloop.gateway.tag_resolution import TagAccess
from fermloop.scenario.events import Event
from fermloop.scenario.loops import MAIN, Command
from fermloop.scenario.phases import PHASE
from fermloop.scenario.schema import Scenario
from fermloop.scenario.setups import ControllerSetup, estimator_setup

UTC = Port("utc_s", "s", "When the tags were read, in seconds since 1970 UTC")
LATE = Port("late_ms", "ms", "How long after its due time the step began")


class GatewayWiring(Process):
    """The side of the gateway that needs no server."""

    holds_between_periods = True

    def __init__(self, scenario: Scenario, tags: TagMap, duty: Duty, *, write: bool) -> None:
        self.tags, self.duty, self.writing = tags, duty, write
        self.values: dict[str, float] = {}
        """What the next step gets from the plant, by column."""
        self.supervisors: dict[str, OutputSupervisor] = {}
        with tags.places.locate():
            self.routing = Routing(scenario, tags, control=duty != "estimator")
        self.plc_loops = [name for name in scenario.control_loops if name not in self.routing.loops]
        self.scenario = for_plant(scenario, tags, self.routing)
        self._commands = [c for loop in self.scenario.control_loops.values() for c in loop.commands]
        self.positions: dict[str, str] = {}
        """For the column of each actuator, the tag that says where it stands."""
        for command in self._commands:
            for name in command.ranges:
                tag = self.routing.commands.get(command.signal) or self.routing.commands[name]
                if name == tag.name or name not in tags.tags:
                    self.positions[name] = tag.name

    @property
    def needs(self) -> TagAccess:
        limits = {name: tag.limits for name, tag in self.routing.commands.items()}
        return TagAccess(self.reads, self.outputs if self.writing else (), limits)

    def check_event(self, event: Event) -> None:
        for _, target, _ in event.actions():
            if not applies(target, self.routing.loops, self.tags):
                raise InputError(f"{target} belongs to the plant, and cannot be set from here")

    def warnings(self) -> list[str]:
        loops, mapped, found = self.scenario.control_loops, self.tags.tags, []
        for command in self._commands if self.writing else ():
            if command.fallback is None and command.ranges:
                key = ".".join(map(str, (*command.key, "fallback")))
                found.append(f"{key} is not set: on bad data and at the end, the output stays")
        if loops and self.writing and CONTROLLER_HEARTBEAT not in mapped:
            found.append(
                f"without {CONTROLLER_HEARTBEAT}, the PLC cannot tell that fermloop is gone"
            )
        for name, loop in loops.items() if self.writing else ():
            if loop.actuators and not self.routing.enables(name):
                found.append(
                    f"without {enable_tag(name)}, nobody at the plant can take the loop back"
                )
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
        if self.duty == "estimator" and not scenario.has_estimates:
            raise InputError("is missing", "There is nothing to serve.", key=("estimator",))
        if not self._commands and (self.duty == "controller" or not scenario.has_estimates):
            raise InputError("is missing", "Add the loop to be closed.", key=("loop",))
        for command in self._commands if self.writing else ():
            if command.limits is None and command.ranges:
                hint = "Nothing is written to a plant without limits: add [low, high]."
                raise InputError("is missing", hint, key=(*command.key, "limits"))
        self.supervisors.clear()
        return {}

    def supervise(self, controller: Component, setup: ControllerSetup) -> Component:
        assert isinstance(controller, Supervisable)
        supervisor = OutputSupervisor(
            controller, setup, self.scenario.step, shadow=not self.writing
        )
        self.supervisors[setup.loop] = supervisor
        return supervisor

    def connect(
        self, scenario: Scenario, components: Components, build: Build, ranges: OutputRanges
    ) -> dict[str, float]:
        mapped = self.tags.tags
        wanted = [name for part in components.values() for name in part.interface.inputs]
        wanted += [name for _, name in scenario.condition_signals]
        supplied = [n for n in mapped if self.duty == "controller" or mapped[n].read_only]
        lacking = any(n.startswith("estimator.") and n not in supplied for n in wanted)
        publishes = any(n.startswith("estimator.") and n not in supplied for n in mapped)
        if scenario.has_estimates and (lacking or publishes or not self._commands):
            components["estimator"] = self._estimator(build)
        for loop in scenario.control_loops.values():
            if loop.setpoint_signal in mapped:
                port = Port(loop.setpoint_signal, "", "Setpoint", unit_of=loop.measure, gaps=True)
                components[port.name] = ExternalInputs([port], self.values)
            for index, command in enumerate(loop.commands):
                if command.applied_signal in mapped:
                    supervisor = self.supervisors[loop.name]
                    components[command.applied_signal] = _AppliedInPlc(command, supervisor, index)
                if isinstance(part := components.get(command.applied_signal), LocalComponent):
                    # Like the output, it has no value until the actuator has been read.
                    port = replace(part.interface.outputs[0], gaps=True)
                    part.interface = replace(part.interface, outputs=(port,))
        with self.tags.places.locate():
            self._choose_tags(components)
            self._arrange(components)
            self._check_inputs(components)
        return {}

    def _estimator(self, build: Build) -> Component:
        return build(estimator_setup(self.scenario, simulated=False))

    def _choose_tags(self, parts: Components) -> None:
        loops, mapped, routing = self.scenario.control_loops, self.tags.tags, self.routing
        made = [port.name for part in parts.values() for port in part.interface.outputs]
        own = [name for loop in loops for name in routing.enables(loop)]
        own += [loop.setpoint_signal for loop in loops.values()]
        own += [n for t in routing.commands.values() for n in (t.readback, t.applied) if n]
        writers = {*loops, *(("estimator",) if self.duty != "controller" else ())} & parts.keys()
        self.outputs = [
            name
            for name, tag in mapped.items()
            if name in routing.commands
            or (name == CONTROLLER_HEARTBEAT and loops)
            or (_owner(name) in writers and not (tag.read_only or name in own))
        ]
        """The tags that ``--write`` writes."""
        logged = {"sensor", "plant", *(() if "estimator" in parts else ("estimator",))}
        logged.update(self.plc_loops if loops else ())
        self.signals = [
            name
            for name in mapped
            if _owner(name) in logged and name not in (*HEARTBEATS, *routing.commands, *own)
        ]
        """The tags that are columns as they are."""
        others = [n for n in mapped if n.startswith("plc.") and n not in (ENABLE, READBACK)]
        if "estimator" not in parts and any(n.startswith("estimator.") for n in self.signals):
            others += [ESTIMATOR_HEARTBEAT]
        others += [*routing.commands, *own, *(name for name in self.outputs if name in HEARTBEATS)]
        self.reads = [*self.signals, *(name for name in dict.fromkeys(others) if name in mapped)]
        for name, tag in mapped.items():
            owner, key = _owner(name), ("tags", name)
            if tag.read_only and name in made and owner == "estimator":
                cause = "is read-only, and yet the scenario's estimator has to run"
                hint = "Let either the PLC or fermloop make all estimates."
                raise InputError(cause, hint, key=key)
            if owner not in ("sensor", "plant", "estimator", "plc", MAIN, *loops, *self.plc_loops):
                hint = suggest(owner, [*loops, *self.plc_loops])
                raise InputError(f"the scenario has no loop '{owner}'", hint, key=key)
            if name in self.outputs and name not in (*made, *HEARTBEATS, *routing.commands):
                known = dict.fromkeys([*made, enable_tag(owner), readback_tag(f"{owner}.output")])
                raise InputError("is not a signal", suggest(name, known), key=key)
            if tag.read_only and owner in loops and name not in own:
                hint = "Nothing is written without --write."
                raise InputError("does not apply here", hint, key=(*key, "read_only"))

    def _arrange(self, parts: Components) -> None:
        """Add the tags' columns, and put the components in stepping order."""
        mapped, ports = self.tags.tags, []
        for column, name in self.positions.items():
            low, high = (
                x if math.isfinite(x) else None for x in self.routing.commands[name].limits
            )
            unit, text = mapped[name].unit, "Where the actuator stood"
            ports.append(Port(column, unit, text, low, high, gaps=True))
        ports += [Port(n, mapped[n].unit, "Read from the plant", gaps=True) for n in self.signals]
        for name in dict.fromkeys(
            n for loop in self.supervisors for n in self.routing.enables(loop)
        ):
            ports.append(Port(name, "", "Whether the PLC lets fermloop act", 0, 1, gaps=True))
        first = [r for r, part in parts.items() if r == PHASE or isinstance(part, ExternalInputs)]
        order = {role: parts[role] for role in first}
        order["tags"] = ExternalInputs([*ports, UTC, LATE], self.values)
        order |= {role: parts[role] for role in ("estimator", *parts) if role in parts}
        parts.clear()
        parts.update(order)

    def _check_inputs(self, parts: Components) -> None:
        known = {port.name for part in parts.values() for port in part.interface.outputs}
        wanted = [
            (name, f"the loop '{role}'" if role in self.scenario.loops else f"the {role}")
            for role, part in parts.items()
            for name in part.interface.inputs
        ]
        for key, name in self.scenario.condition_signals:
            wanted.append((name, ".".join(map(str, key))))
        for name, reader in wanted:
            if name not in known:
                hint = "Add it" + (", as read_only." if _owner(name) in self.plc_loops else ".")
                raise InputError(f"lacks {name}, which {reader} reads", hint, key=("tags",))


class _AppliedInPlc(LocalComponent):
    """The column ``NAME.applied``. As in a simulation, it equals an output that is followed."""

    def __init__(self, command: Command, supervisor: OutputSupervisor, index: int) -> None:
        self._supervisor, self._index = supervisor, index
        text = "The part of the command that took effect"
        port = Port(command.applied_signal, "", text, unit_of=command.signal)
        self.interface = Interface((command.signal,), (port,))

    def step(self, tick: int, inputs: Sequence[float], changes: Changes) -> Sequence[float]:
        override = self._supervisor.actuators[self._index].override
        return inputs if override is None else (override,)


def _owner(name: str) -> str:
    return MAIN if name == "setpoint" else name.partition(".")[0]
