"""How the loops are wired to each other and to the plant, and in which order they step."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from fermloop.core.errors import InputError, Key, suggest, under
from fermloop.core.ticks import format_duration
from fermloop.scenario.loop_sections import Limits, check_name
from fermloop.scenario.loops import MAIN, Command, ControlLoop
from fermloop.scenario.profile import parse_setpoint

RESERVED = frozenset(
    f"{MAIN} actuator alarm estimator phase plant plc sensor setpoint swap tags time_h".split()
)
"""Each begins the names of other signals, or names another part of a run."""


def check_loop_names(names: Iterable[str]) -> None:
    seen: dict[str, str] = {}
    with under("loops"):
        for name in names:
            check_name(name, RESERVED)
            if (first := seen.setdefault(name.lower(), name)) != name:
                cause = f"differs from the loop '{first}' only in its case"
                raise InputError(cause, "Rename one of them.", key=(name,))


class Structure:
    """The checked wiring: ``loops`` in stepping order, and the commands of each plant input."""

    def __init__(self, loops: Iterable[ControlLoop], select: Mapping[str, str], step: int) -> None:
        self.loops = _in_order({loop.name: loop for loop in loops})
        self.loops = {name: self._with_limits(loop) for name, loop in self.loops.items()}
        self.actuators: dict[str, list[Command]] = {}
        # The top-level loop's actuator comes first, since a plant's setup names it apart.
        for loop in sorted(self.loops.values(), key=lambda loop: loop.name != MAIN):
            for command in loop.commands:
                for name in command.ranges:
                    self.actuators.setdefault(name, []).append(command)
        measured = {loop.measure for loop in self.loops.values()}
        for loop in self.loops.values():
            _check_loop(loop, step)
            for command in loop.commands:
                if not (command.ranges or self.inner_loops(command) or command.signal in measured):
                    hint = f"Name a plant input, or give another loop 'setpoint: {command.signal}'."
                    raise InputError("is missing", hint, key=(*command.key, "actuate"))
        self._check_selectors(select)

    def inner_loops(self, command: Command) -> list[ControlLoop]:
        signal = command.signal
        return [loop for loop in self.loops.values() if loop.setpoint == signal]

    def _with_limits(self, loop: ControlLoop) -> ControlLoop:
        """An outer loop's limits default to those of the setpoint that it gives."""
        commands = []
        for command in loop.commands:
            inner = [] if command.ranges or command.limits else self.inner_loops(command)
            commands.append(replace(command, limits=inner[0].setpoint_limits) if inner else command)
        return replace(loop, commands=commands)

    def _check_selectors(self, select: Mapping[str, str]) -> None:
        for name, commands in self.actuators.items():
            if len(commands) > 1 and name not in select:
                cause = f"{name} is driven by {commands[0].signal} too"
                hint = f"Add 'select: {{{name}: min}}' or max, or drive another input."
                raise InputError(cause, hint, key=(*commands[1].key, "actuate"))
        for name in select:
            if name not in self.actuators:
                hint = suggest(name, self.actuators)
                raise InputError("no loop drives this input", hint, key=("select", name))


def check_within(value: float, limits: Limits | None, key: Key = (), what: str = "limits") -> None:
    if limits and not limits[0] <= value <= limits[1]:
        cause = f"{value:g} is outside the {what} {limits[0]:g} to {limits[1]:g}"
        raise InputError(cause, f"Move it inside, or widen the {what}.", key=key)


def _check_loop(loop: ControlLoop, step: int) -> None:
    if loop.setpoint is None and loop.law.kind not in ("manual", "mpc"):
        raise InputError("is missing", "The loop needs one.", key=loop.setpoint_key)
    if loop.period % step:
        cause = f"is not a whole number of steps of {format_duration(step)}"
        raise InputError(cause, "Change the period or the step.", key=(*loop.key, "period"))
    if loop.setpoint is not None and loop.setpoint_limits and not loop.follows:
        profile, model = parse_setpoint(loop.setpoint)
        for move in () if model else profile.moves:
            check_within(move.value, loop.setpoint_limits, loop.setpoint_key, "setpoint_limits")
    for command in loop.commands:
        for name in ("initial", "fallback"):
            if (value := getattr(command, name)) is not None:
                check_within(value, command.limits, (*command.key, name))
        for name, split in command.ranges.items():
            low, high = command.limits or (0.0, 0.0)
            if split and (split.over[1] <= low or split.over[0] >= high):
                cause = f"the output never gets there, since its limits are {low:g} to {high:g}"
                key = (*command.key, "actuate", name, "over")
                raise InputError(cause, "Move the range, or widen the limits.", key=key)


def _in_order(loops: Mapping[str, ControlLoop]) -> dict[str, ControlLoop]:
    """Each loop comes after those whose signals are its setpoint or its measurement."""
    ordered: dict[str, ControlLoop] = {}

    def visit(loop: ControlLoop, path: list[str]) -> None:
        reads = ((loop.follows, loop.setpoint_key), (loop.measure, (*loop.key, "measure")))
        for signal, key in reads:
            owner = (signal or "").partition(".")[0]
            source = MAIN if owner == "setpoint" else owner
            if source in path:
                ring = " -> ".join([source, *path[: path.index(source) : -1], source])
                hint = "Give one of them a setpoint or a measurement from outside the ring."
                raise InputError(f"the loops form a ring: {ring}", hint, key=key)
            if source in loops and source not in ordered:
                visit(loops[source], [*path, source])
        ordered[loop.name] = loop

    for name, loop in loops.items():
        if name not in ordered:
            visit(loop, [name])
    return ordered
