"""A value over time, made of steps, ramps and exponential growth."""

import math
from bisect import bisect_right
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

from fermloop.core.errors import InputError, under
from fermloop.core.linear import TransferFunction
from fermloop.core.ticks import HOUR, LONGEST, parse_duration
from fermloop.core.values import Duration, Number, Plain, Section, parse_number, validate


class _MoveSection(Section):
    to: Number
    ramp: Duration = 0
    growth: Number = 0.0


class Move(NamedTuple):
    """From ``tick`` on, the value goes to ``value`` within ``ramp`` ticks, and then grows."""

    tick: int
    value: float
    ramp: int = 0
    growth: float = 0.0
    """The exponential rate, in 1/h."""

    def after_ramp(self, tick: int) -> float:
        if not self.growth:
            return self.value
        # No actuator gets that far, and the limit keeps the value finite.
        return self.value * math.exp(min(self.growth * (tick - self.tick - self.ramp) / HOUR, 100))


@dataclass
class Profile:
    """A value over time. Its moves are sorted, and the first is at tick 0."""

    moves: list[Move]
    interpolated: bool = False
    phase: str | None = None
    """The phase from whose start its time counts."""

    def __post_init__(self) -> None:
        self._ticks = [move.tick for move in self.moves]

    @property
    def inputs(self) -> tuple[str, ...]:
        """The signal that gives its time in hours, unless that is the run's own."""
        return (f"phase.{self.phase}",) if self.phase else ()

    @property
    def has_fixed_steps(self) -> bool:
        """Whether it goes from one constant value to the next, at times known before the run."""
        return not (self.interpolated or self.phase or any(move.growth for move in self.moves))

    def at(self, tick: int) -> float:
        index = bisect_right(self._ticks, tick) - 1
        start, value, ramp, _ = move = self.moves[index]
        if tick >= start + ramp:
            return move.after_ramp(tick)
        before = self.moves[index - 1].after_ramp(start)
        return before + (value - before) * (tick - start) / ramp

    def next_move(self, tick: int) -> int:
        """When the first move after ``tick`` begins."""
        index = bisect_right(self._ticks, tick)
        return self._ticks[index] if index < len(self._ticks) else 2 * LONGEST

    def steady_until(self, tick: int) -> int:
        """The first tick at which the value may differ from that at ``tick``."""
        start, _, ramp, growth = self.moves[bisect_right(self._ticks, tick) - 1]
        return tick + 1 if growth or tick < start + ramp else self.next_move(tick)


def parse_profile(data: Any) -> Profile:
    """From a number, or from ``{0 h: 0.5, 3 h: {to: 0.3, ramp: 10 min}}``."""
    if not isinstance(data, dict):
        return Profile([Move(0, parse_number(data))])
    points = dict(data)
    interpolate = points.pop("interpolate", False)
    if not isinstance(interpolate, bool):
        raise InputError("must be true or false", key=("interpolate",))
    if not isinstance(phase := points.pop("phase", None), str | None):
        raise InputError("must be the name of a phase", key=("phase",))
    moves: dict[int, tuple[str, Move]] = {}
    for time, value in points.items():
        with under(time):
            move = _move(parse_duration(time), value)
            if move.tick in moves:
                raise InputError(f"is the same time as '{moves[move.tick][0]}'", "Keep one.")
            if move.ramp and (interpolate or move.tick == 0):
                raise InputError("cannot be a ramp", "Give a plain value here.")
            if move.growth and interpolate:
                raise InputError("cannot grow between straight lines", "Remove 'interpolate'.")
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
    return Profile(ordered, interpolate, phase)


def _move(tick: int, value: Any) -> Move:
    if isinstance(value, dict):
        move = validate(_MoveSection, value)
        return Move(tick, move.to, move.ramp, move.growth)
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
