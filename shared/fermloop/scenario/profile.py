"""A value over time, made of steps and ramps."""

from bisect import bisect_right
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

from fermloop.core.errors import InputError, under
from fermloop.core.linear import TransferFunction
from fermloop.core.ticks import LONGEST, parse_duration
from fermloop.core.values import Duration, Number, Plain, Section, parse_number, validate


class _Ramp(Section):
    to: Number
    ramp: Duration = 0


class Move(NamedTuple):
    """From ``tick`` on, the value goes to ``value`` within ``ramp`` ticks."""

    tick: int
    value: float
    ramp: int = 0


@dataclass
class Profile:
    """A value over time. Its moves are sorted, and the first is at tick 0."""

    moves: list[Move]
    interpolated: bool = False

    def __post_init__(self) -> None:
        self._ticks = [move.tick for move in self.moves]

    def at(self, tick: int) -> float:
        index = bisect_right(self._ticks, tick) - 1
        start, value, ramp = self.moves[index]
        if tick >= start + ramp:
            return value
        before = self.moves[index - 1].value
        return before + (value - before) * (tick - start) / ramp

    def next_move(self, tick: int) -> int:
        """When the first move after ``tick`` begins."""
        index = bisect_right(self._ticks, tick)
        return self._ticks[index] if index < len(self._ticks) else 2 * LONGEST

    def steady_until(self, tick: int) -> int:
        """The first tick at which the value may differ from that at ``tick``."""
        start, _, ramp = self.moves[bisect_right(self._ticks, tick) - 1]
        return tick + 1 if tick < start + ramp else self.next_move(tick)


def parse_profile(data: Any) -> Profile:
    """From a number, or from ``{0 h: 0.5, 3 h: {to: 0.3, ramp: 10 min}}``."""
    if not isinstance(data, dict):
        return Profile([Move(0, parse_number(data))])
    points = dict(data)
    interpolate = points.pop("interpolate", False)
    if not isinstance(interpolate, bool):
        raise InputError("must be true or false", key=("interpolate",))
    moves: dict[int, tuple[str, Move]] = {}
    for time, value in points.items():
        with under(time):
            move = _move(parse_duration(time), value)
            if move.tick in moves:
                raise InputError(f"is the same time as '{moves[move.tick][0]}'", "Keep one.")
            if move.ramp and (interpolate or move.tick == 0):
                raise InputError("cannot be a ramp", "Give a plain value here.")
            moves[move.tick] = time, move
    if 0 not in moves:
        raise InputError("has no value at the start", "Add one at '0 h'.")
    ordered = [moves[tick][1] for tick in sorted(moves)]
    pairs = list(pairwise(ordered))
    for earlier, later in pairs:
        if earlier.tick + earlier.ramp > later.tick:
            cause = f"the ramp runs past '{moves[later.tick][0]}'"
            raise InputError(cause, "Shorten it.", key=(moves[earlier.tick][0],))
    if interpolate:
        ordered[1:] = [Move(a.tick, b.value, b.tick - a.tick) for a, b in pairs]
    return Profile(ordered, interpolate)


def _move(tick: int, value: Any) -> Move:
    if isinstance(value, dict):
        ramp = validate(_Ramp, value)
        return Move(tick, ramp.to, ramp.ramp)
    return Move(tick, parse_number(value))


class _Reference(Section):
    """A setpoint that is a reference model's response to ``command``."""

    model: TransferFunction
    command: Plain = 1.0


def parse_setpoint(data: Any) -> tuple[Profile, TransferFunction | None]:
    """The commanded profile, and the reference model that shapes it, if any."""
    if isinstance(data, dict) and ("model" in data or "command" in data):
        reference = validate(_Reference, data)
        with under("command"):
            return parse_profile(reference.command), reference.model
    return parse_profile(data), None
