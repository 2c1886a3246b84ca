"""Time as an integer count of microseconds, so that it never drifts."""

import re
from fractions import Fraction

from fermloop.core.errors import InputError

SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
LONGEST = 36_500 * DAY

UNITS = {"d": DAY, "h": HOUR, "min": MINUTE, "s": SECOND, "ms": 1_000, "us": 1}
_SPELLED = {
    **UNITS,
    **dict.fromkeys(("day", "days"), DAY),
    **dict.fromkeys(("hr", "hrs", "hour", "hours"), HOUR),
    **dict.fromkeys(("mins", "minute", "minutes"), MINUTE),
    **dict.fromkeys(("sec", "secs", "second", "seconds"), SECOND),
}
_DURATION = re.compile(
    r"([-+]?(?:\d{1,30}\.?\d{0,30}|\.\d{1,30})(?:[eE][-+]?\d{1,2})?)\s*([^\d\s]*)"
)


def parse_duration(value: object) -> int:
    """Ticks in a duration as people write it: ``5 s``, ``5s``, ``7.5 h``, ``1e-2 h``."""
    match = _DURATION.fullmatch(str(value).strip())
    if not match:
        raise InputError(f"{value!r} is not a duration", "Write a number and a unit, as in '5 s'.")
    number, unit = Fraction(match[1]), match[2]
    if not unit:
        if number == 0:
            return 0
        raise InputError(
            f"{value} has no unit", f"Write '{value} s', '{value} min' or '{value} h'."
        )
    if unit.lower() not in _SPELLED:
        raise InputError(f"'{unit}' is not a unit of time", "Use ms, s, min, h or d.")
    if number < 0:
        raise InputError(f"{value} is negative", "Give a time of zero or more.")
    ticks = round(number * _SPELLED[unit.lower()])
    if ticks > LONGEST:
        raise InputError(f"{value} is over a hundred years", "Check the number and its unit.")
    return ticks


def format_duration(ticks: int) -> str:
    """The exact duration, in the largest unit that keeps it short."""
    for unit in ("h", "min", "s"):
        size = UNITS[unit]
        if ticks == 0 or (ticks >= size and ticks * 100 % size == 0):
            return f"{ticks / size:.15g} {unit}"
    return f"{ticks / 1_000:.15g} ms" if ticks < SECOND else f"{ticks / SECOND:.16g} s"
