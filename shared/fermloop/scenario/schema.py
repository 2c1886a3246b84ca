"""What a scenario holds, and the checks that need no plant or law."""

from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from fermloop.core.errors import InputError, Key, suggest, under
from fermloop.core.ticks import format_duration
from fermloop.core.values import (
    Duration,
    KindSection,
    NonNegative,
    Number,
    Plain,
    Positive,
    Section,
    Span,
    Whole,
    validate,
)
from fermloop.scenario.alarms import AlarmsSection
from fermloop.scenario.conditions import Condition, parse_condition
from fermloop.scenario.document import Document
from fermloop.scenario.event_targets import EventTargets, check_action
from fermloop.scenario.events import Event
from fermloop.scenario.loop_sections import (
    LoopSection,
    NamedLoopSection,
    SetpointData,
    followed_signal,
)
from fermloop.scenario.loops import MAIN, Command, ControlLoop
from fermloop.scenario.offgas import OffgasSection
from fermloop.scenario.phases import PHASE, Phase, check_phase_name, check_phases
from fermloop.scenario.profile import Profile, parse_profile, parse_setpoint
from fermloop.scenario.structure import Structure, check_loop_names

FORMAT = 1
MAX_STEPS = 100_000_000
MAX_EVENTS = 10_000
MAX_LOOPS = 200
MAX_PHASES = 100


class PlantSection(Section):
    fmu: str
    time_unit: Literal["s", "min", "h", "d"] = "s"
    parameters: dict[str, Plain] = {}
    inputs: dict[str, Plain] = {}
    tolerance: Annotated[Positive, Field(lt=1)] | None = None
    interface: Literal["co-simulation", "model-exchange"] | None = None
    validate_fmu: bool = Field(True, alias="validate")

    @property
    def profiles(self) -> dict[str, Any]:
        """The inputs that follow a profile, by signal name."""
        return {f"plant.{n}": value for n, value in self.inputs.items() if isinstance(value, dict)}

    @property
    def start_inputs(self) -> dict[str, Any]:
        """The inputs' values at the start of the run."""
        starts = dict(self.inputs)
        for name, value in self.inputs.items():
            with under("plant", "inputs", name):
                starts[name] = parse_profile(value).at(0) if isinstance(value, dict) else value
        return starts


class SensorSection(Section):
    source: str
    noise_variance: NonNegative = 0.0
    noise_relative: NonNegative = 0.0
    delay: Duration = 0
    lag: Duration = 0
    bias: Number = 0.0
    drift: Number = 0.0
    period: Duration = 0
    hold: bool = True
    resolution: NonNegative = 0.0


class Scenario(Document):
    """A checked scenario. Times are ticks.

    The fields are the keys as written. ``control_loops`` has all loops in one form.
    """

    format: int
    description: str = ""
    step: Span
    duration: Span
    seed: Annotated[Whole, Field(ge=0)] = 0
    plant: PlantSection
    sensors: dict[str, SensorSection] = {}
    offgas: OffgasSection | None = None
    estimator: KindSection | None = None
    loop: LoopSection | None = None
    setpoint: SetpointData = None
    controller: str | None = None
    controllers: dict[str, KindSection] = {}
    loops: dict[str, NamedLoopSection] = Field({}, max_length=MAX_LOOPS)
    select: dict[str, Literal["min", "max"]] = {}
    phases: list[Phase] = Field([], max_length=MAX_PHASES)
    alarms: AlarmsSection = Field(default_factory=AlarmsSection)
    events: list[Event] = Field([], max_length=MAX_EVENTS)
    record: list[str] = []
    require: dict[str, Number] = {}

    @property
    def steps(self) -> int:
        """Whole steps in the duration. The record has one row more."""
        return self.duration // self.step

    def on_grid(self, tick: int) -> int:
        """The first step at or after ``tick``."""
        return -(-tick // self.step) * self.step

    def controller_named(self, name: str | None = None) -> tuple[str, KindSection]:
        """The chosen controller, or another. A name that is not listed is taken as a kind."""
        name = name or self.controller or next(iter(self.controllers), "manual")
        return name, self.controllers.get(name) or KindSection(kind=name)

    @property
    def control_loops(self) -> dict[str, ControlLoop]:
        """In stepping order. The top-level loop is named ``controller``."""
        return self._structure.loops

    @property
    def actuators(self) -> dict[str, list[Command]]:
        """Each plant input that a loop drives, with the outputs that drive it."""
        return self._structure.actuators

    @property
    def driven_inputs(self) -> list[str]:
        """The plant inputs that a loop or a profile sets at every step."""
        return [*self.actuators, *self.plant.profiles]

    @property
    def has_estimates(self) -> bool:
        return bool(self.estimator or self.offgas)

    @property
    def condition_signals(self) -> list[tuple[Key, str]]:
        """Each signal that a phase or an alarm tests, with the key of that condition."""
        found: list[tuple[Key, Condition | None]] = []
        found += [(("phases", i, "until"), phase.condition) for i, phase in enumerate(self.phases)]
        own = self.alarms.own.items()
        found += [(("alarms", name, "when"), parse_condition(alarm.when)) for name, alarm in own]
        return [(key, name) for key, condition in found if condition for name in condition.signals]

    def control_loop(self, name: str | None = None) -> ControlLoop:
        """The loop of this name. By default that is the top-level loop, or the only one."""
        loops = self.control_loops
        name = name or (next(iter(loops)) if len(loops) == 1 else None)
        if (name or MAIN) in loops:
            return loops[name or MAIN]
        if not loops:
            raise InputError("the scenario has no loop", "Add one.", where=self.places.name)
        if name is None:
            hint = f"Choose one with --loop: {', '.join(loops)}."
            raise InputError("the scenario has several loops", hint, where=self.places.name)
        raise InputError(f"the scenario has no loop '{name}'", suggest(name, loops), where="--loop")

    def inner_loops(self, command: Command) -> list[ControlLoop]:
        """The loops whose setpoint is this output."""
        return self._structure.inner_loops(command)

    def can_be_overridden(self, command: Command) -> bool:
        """Whether a selector or an inner loop can keep this output from taking effect."""
        shared = any(len(self.actuators[name]) > 1 for name in command.ranges)
        return shared or bool(self.inner_loops(command))

    def law_of(self, loop: ControlLoop, name: str | None = None) -> tuple[str, KindSection]:
        """The loop's own law, or another. A law written inside a loop has the loop's name."""
        if name in (None, loop.law_name):
            return loop.law_name, loop.law
        return self.controller_named(name)

    @cached_property
    def _structure(self) -> Structure:
        check_loop_names(self.loops)
        loops = []
        if self.loop:
            law = self._law(MAIN, self.controller_named()[0])
            loops.append(ControlLoop.of(MAIN, self.loop, self.setpoint, law, self.step))
        for name, section in self.loops.items():
            law = self._law(name, section.controller)
            loops.append(ControlLoop.of(name, section, section.setpoint, law, self.step))
        return Structure(loops, self.select, self.step)

    def _law(self, loop: str, written: Any) -> tuple[str, KindSection, Key]:
        key = ("loops", loop, "controller")
        if written is None:
            hint = "Write a law, as in {kind: pid, kp: 1}, or a name from 'controllers'."
            raise InputError("is missing", hint, key=key)
        if isinstance(written, str):
            return *self.controller_named(written), ("controllers", written)
        return loop, validate(KindSection, written), key

    def as_data(self) -> dict[str, Any]:
        """The keys that were given, as they would stand in a file."""
        return self.model_dump(mode="json", by_alias=True, exclude_unset=True)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.step > self.duration:
            cause = f"is longer than the duration of {format_duration(self.duration)}"
            raise InputError(cause, "Check both units.", key=("step",))
        if self.steps > MAX_STEPS:
            cause = f"gives {self.steps:,} steps, over the limit of {MAX_STEPS:,}"
            raise InputError(cause, "Lengthen it, or shorten the duration.", key=("step",))
        if self.loop is None and self.controller:
            hint = "Add a loop with measure and actuate, or remove the controller."
            if self.loops:
                hint = "It belongs to the top-level 'loop'. For another, set loops.NAME.controller."
            raise InputError("has no loop to close", hint, key=("controller",))
        if self.loop is None and followed_signal(self.setpoint):
            raise InputError(
                "has no loop", "Add a top-level loop, or remove it.", key=("setpoint",)
            )
        structure = self._structure
        for name in self.sensors:
            if not name.isprintable() or not name.strip():
                raise InputError(f"{name!r} cannot name a column", "Rename it.", key=("sensors",))
        self._check_profiles()
        check_phases(self.phases)
        with under("alarms"):
            self.alarms.check_names(structure.loops)
        keyed = [(("events", index), event) for index, event in enumerate(self.events)]
        keyed += [(("phases", index), phase.as_event(0)) for index, phase in enumerate(self.phases)]
        targets = EventTargets(structure, self.sensors, self.driven_inputs, self.phases)
        for key, event in keyed:
            for verb, target, value in event.actions():
                with under(*key, verb, target):
                    if target == "setpoint" and self.setpoint is None:
                        raise InputError("the scenario has no such setpoint", "Remove the event.")
                    if target == PHASE and key[0] == "phases":
                        raise InputError("a phase cannot set the phase", "Use 'until'.")
                    check_action(event, (verb, target, value), targets)
        return self

    def _check_profiles(self) -> None:
        profiles: list[tuple[Key, Profile]] = []
        for signal, data in self.plant.profiles.items():
            with under(*(key := ("plant", "inputs", signal.removeprefix("plant.")))):
                if signal in self.actuators:
                    cause = f"is driven by {self.actuators[signal][0].signal} too"
                    raise InputError(cause, "Give it a plain start value here.")
                profiles.append((key, parse_profile(data)))
        for loop in self.control_loops.values():
            if loop.setpoint is not None and not loop.follows:
                profiles.append((loop.setpoint_key, parse_setpoint(loop.setpoint)[0]))
        for place, profile in profiles:
            if profile.phase:
                with under(*place, "phase"):
                    check_phase_name(profile.phase, self.phases)
