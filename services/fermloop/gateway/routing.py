"""Which loops of a scenario fermloop runs on a plant, and which tags carry their outputs."""

from dataclasses import dataclass

from fermloop.core.errors import InputError
from fermloop.engine.output_ranges import OutputRanges
from fermloop.gateway.tag_map import ENABLE, TagMap, enable_tag, readback_tag
from fermloop.gateway.variable import UNLIMITED, Limits
from fermloop.scenario.loops import Command, ControlLoop
from fermloop.scenario.schema import Scenario


@dataclass(frozen=True)
class CommandTag:
    """A tag that moves an actuator: a loop's output, or a plant input that loops drive."""

    name: str
    limits: Limits
    loops: tuple[str, ...]
    readback: str | None = None
    applied: str | None = None
    selector: str | None = None
    """ "min" or "max", where the PLC selects between this output and others."""
    rivals: tuple[str, ...] = ()
    """The tags of those other outputs, if all of them are mapped."""

    @property
    def position(self) -> str:
        """The tag that says best where the actuator stands."""
        return self.readback or self.applied or self.name


class Routing:
    """Divides the loops between fermloop and the PLC, by the tags that are mapped."""

    def __init__(self, scenario: Scenario, tags: TagMap, *, control: bool = True) -> None:
        """Without ``control``, every loop belongs to the PLC."""
        self._scenario, self._mapped, self.control = scenario, tags.tags, control
        self.ranges = OutputRanges(scenario, {})
        self.loops: dict[str, ControlLoop] = {}
        """The loops that fermloop runs, inner ones first."""
        self.commands: dict[str, CommandTag] = {}
        for loop in reversed(scenario.control_loops.values()) if control else ():
            if self._is_ours(loop):
                self.loops[loop.name] = loop
        if control and scenario.control_loops and not self.loops:
            raise _lacks(_main_loop(scenario).output_signal)
        for loop in self.loops.values():
            for command in loop.commands:
                self._route(command)

    def tags_of(self, command: Command) -> list[str]:
        """The tags that an output moves. There are none above an inner loop of fermloop's."""
        return [command.signal] if command.signal in self.commands else list(command.ranges)

    def enables(self, loop: str) -> list[str]:
        """The tags that must all be on. Loops that write one tag are enabled together."""
        group = {loop}
        for _ in self.loops:
            group.update(*(tag.loops for tag in self.commands.values() if group & {*tag.loops}))
        own = (enable_tag(name) if enable_tag(name) in self._mapped else ENABLE for name in group)
        return sorted({name for name in own if name in self._mapped})

    def inner_loops(self, command: Command) -> list[ControlLoop]:
        """Those of fermloop's loops that take this output as their setpoint."""
        return [
            inner
            for inner in self._scenario.inner_loops(command)
            if inner.name in self.loops and inner.setpoint_signal not in self._mapped
        ]

    def _is_ours(self, loop: ControlLoop) -> bool:
        if tag := self._mapped.get(loop.output_signal):
            return not tag.read_only
        return any(map(self._is_driven, loop.actuators)) or bool(self.inner_loops(loop.commands[0]))

    def _is_driven(self, name: str) -> bool:
        """A plant input is written only on express request, since most are mapped to be logged."""
        tag = self._mapped.get(name)
        return tag is not None and "read_only" in tag.model_fields_set and not tag.read_only

    def _route(self, command: Command) -> None:
        signal = command.signal
        if signal in self._mapped and not self._mapped[signal].read_only:
            self._add_output(command)
        elif signal in self._mapped or not (command.ranges or self.inner_loops(command)):
            raise _lacks(f"a {signal} that can be written")
        else:
            for name in command.ranges:
                self._add_input(name, command)

    def _add_output(self, command: Command) -> None:
        signal, direct, actuators = command.signal, command.direct_input, self._scenario.actuators
        rivals = [other for name in command.ranges for other in actuators[name] if other != command]
        for name in command.ranges:
            if self._is_driven(name) or (name == direct and name in self._mapped and not rivals):
                own = readback_tag(signal)
                hint = f"Name the command {signal}, and the actuator's own value {own}."
                raise InputError("is the actuator", hint, key=("tags", name))
        if rivals and command.applied_signal not in self._mapped:
            hint = f"Map the value that the PLC selects between {signal} and {rivals[0].signal}."
            raise InputError(f"lacks {command.applied_signal}", hint, key=("tags",))
        known = direct and all(r.direct_input and r.signal in self._mapped for r in rivals)
        self.commands[signal] = CommandTag(
            signal,
            command.limits or UNLIMITED,
            (command.loop,),
            self._if_mapped(readback_tag(signal)),
            self._if_mapped(command.applied_signal),
            self._scenario.select.get(direct or "") if rivals else None,
            tuple(rival.signal for rival in rivals if known),
        )

    def _add_input(self, name: str, command: Command) -> None:
        if not self._is_driven(name):
            hint = f"Map it with 'read_only: false', or map {command.signal} instead."
            raise InputError(f"lacks {name}, which {command.signal} drives", hint, key=("tags",))
        driving = self._scenario.actuators[name]
        for other in driving:
            if other.loop not in self.loops:
                cause = f"cannot be written, since the PLC's {other.signal} drives it too"
                hint = f"Map {command.signal} and {command.applied_signal} instead."
                raise InputError(cause, hint, key=("tags", name))
        low, high = self.ranges.selectors[name].span
        self.commands[name] = CommandTag(
            name,
            UNLIMITED if low is None or high is None else (low, high),
            tuple(other.loop for other in driving),
            self._if_mapped(readback_tag(name)),
        )

    def _if_mapped(self, name: str) -> str | None:
        return name if name in self._mapped else None


def _main_loop(scenario: Scenario) -> ControlLoop:
    return scenario.control_loop(None if scenario.loop else next(iter(scenario.loops)))


def _lacks(what: str) -> InputError:
    hint = "Add it: even a shadow starts from its value."
    return InputError(f"lacks {what}", hint, key=("tags",))
