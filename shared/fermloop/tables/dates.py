"""Reads timestamps in the usual forms. An ambiguous date such as 01/02 is refused."""

import re
from array import array
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from fermloop.core.errors import InputError
from fermloop.tables.options import Remarks, TableOptions
from fermloop.tables.rows import Cells, Floats, Indices

_MONTHS = "jan feb mar|mär|mrz apr may|mai jun jul aug sep oct|okt nov dec|dez"
_MONTH = {name: n for n, names in enumerate(_MONTHS.split(), 1) for name in names.split("|")}
_PART = r"[0-9]{1,4}|[^\W\d_]{3,9}"
_STAMP = re.compile(
    rf"(?P<a>{_PART})(?P<mark>[-/. ]) ?(?P<b>{_PART})[-/., ] ?(?P<c>[0-9]{{1,4}})"
    r"(?:(?:T|,? +|_)(?P<hour>[0-9]{1,2}):(?P<minute>[0-9]{2})"
    r"(?::(?P<second>[0-9]{2}(?:[.,][0-9]+)?))? ?(?P<half>[ap]m)?"
    r" ?(?P<zone>Z|UTC|GMT|(?:UTC|GMT)?[-+][0-9]{2}(?::?[0-9]{2})?)?)?",
    re.IGNORECASE,
)
# Elapsed days come first as "1 days ", "1 day, ", "1d " or, ahead of a whole hh:mm:ss, as "1.".
CLOCK = re.compile(
    r"(-?)(?:(?<!-)([0-9]{1,4})(?: ?d(?:ays?)?,? |\.(?=[0-9]{2}:[0-9]{2}:)))?"
    r"([0-9]{1,5}):([0-5][0-9])(?::([0-5][0-9](?:[.,][0-9]+)?))?( ?[AaPp][Mm])?"
)
_ORDERS = {"day-first": "cba", "month-first": "cab", "year-first": "abc"}
_WITHIN_HOUR = re.compile(r"([0-5][0-9])(?::([0-5][0-9](?:[.,][0-9]+)?))?([^0-9:.,].*)?")
_EPOCH, _MICROSECOND, _HOUR = datetime(1970, 1, 1), timedelta(microseconds=1), 3.6e9


class Timestamps(NamedTuple):
    origin: datetime | None
    """The earliest one."""
    hours: Floats
    """The time since then, and NaN for a cell that holds no timestamp."""
    certain: bool
    """False if the intervals between the rows are known, but the calendar day is ambiguous."""


def is_timestamp(cell: str) -> bool:
    match = _STAMP.fullmatch(cell)
    return match is not None and any(_moment(match, order) for order in _ORDERS)


def _moment(match: re.Match[str], order: str) -> datetime | None:
    year, month, day = (match[part] for part in _ORDERS[order])
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    hour = int(match["hour"] or 0)
    seconds = float((match["second"] or "0").replace(",", "."))
    if hour > (12 if match["half"] else 24) or int(match["minute"] or 0) > 59 or seconds >= 61:
        return None
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"].lower() == "pm")
    try:
        number = _MONTH.get(month[:3].lower()) or int(month)
        full_year = int(year) + 2000 * (len(year) == 2)
        midnight = datetime(full_year, number, int(day), tzinfo=_offset(match["zone"]))
    except ValueError:
        return None
    since = timedelta(hours=hour, minutes=int(match["minute"] or 0), seconds=seconds)
    return midnight + since if 1900 <= full_year < 2200 else None


def _offset(text: str | None) -> tzinfo | None:
    if text is None:
        return None
    digits = re.sub(r"\D", "", text).ljust(4, "0")
    size = timedelta(hours=int(digits[:2]), minutes=int(digits[2:]))
    return timezone(-size if "-" in text else size)


def read_timestamps(
    cells: Cells, lines: Indices, options: TableOptions, remarks: Remarks
) -> Timestamps:
    """Only the first cell of each hour is parsed in full, which makes long logs fast."""
    firsts, group, within = _group_by_hour(cells)
    moments, certain = _read_moments(
        cells[firsts].tolist(), lines[firsts].tolist(), options, remarks
    )
    if not any(moments):
        return Timestamps(None, np.full(len(cells), np.nan), True)
    within -= within[firsts][group]

    def microseconds(found: Sequence[datetime | None]) -> Floats:
        since = [(m - _epoch(m.tzinfo)) / _MICROSECOND if m else np.nan for m in found]
        times: Floats = np.array(since)[group] + within
        return times

    times, zone = microseconds(moments), next(filter(None, moments)).tzinfo
    if zone is None and options.time_zone:
        named, zone = _time_zone(options.time_zone), UTC
        times, late = (
            microseconds([m and m.replace(tzinfo=named, fold=fold) for m in moments])
            for fold in (0, 1)
        )
        known = np.flatnonzero(np.isfinite(times))
        # In the hour that autumn repeats, a step back means that the second pass began.
        for at in np.flatnonzero((times != late)[known][1:]):
            if times[row := known[at + 1]] < times[known[at]]:
                times[row] = late[row]
    elif zone is None:
        _refuse_clock_change(times[np.isfinite(times)], lines[np.isfinite(times)], remarks)
    earliest = np.nanmin(times)
    origin = _epoch(zone) + int(earliest) * _MICROSECOND
    return Timestamps(
        origin.astimezone(zone) if zone else origin, (times - earliest) / _HOUR, certain
    )


def _epoch(zone: tzinfo | None) -> datetime:
    return _EPOCH.replace(tzinfo=zone and UTC)


def _group_by_hour(cells: Cells) -> tuple[Indices, Indices, Floats]:
    """Each hour's first row, each row's hour, and each row's microseconds within that hour."""
    hours: dict[tuple[str, str], int] = {}
    group, within = array("q"), array("d")
    for cell in cells:
        start, _, rest = cell.partition(":")
        microseconds, end = _within_hour(rest)
        group.append(hours.setdefault((start, end), len(hours)))
        within.append(microseconds)
    groups = np.array(group, dtype=np.intp)
    firsts = np.flatnonzero(np.diff(np.maximum.accumulate(groups), prepend=-1))
    return firsts, groups, np.array(within)


@lru_cache(maxsize=1 << 13)
def _within_hour(text: str) -> tuple[float, str]:
    """The minutes and seconds that a text starts with, in microseconds, and the rest of it."""
    if not (match := _WITHIN_HOUR.fullmatch(text)):
        return 0, f"?{text}"
    seconds = 60 * int(match[1]) + float((match[2] or "0").replace(",", "."))
    return round(seconds * 1e6), match[3] or ""


def _read_moments(
    cells: Sequence[str], lines: Sequence[int], options: TableOptions, remarks: Remarks
) -> tuple[list[datetime | None], bool]:
    matches = [_STAMP.fullmatch(cell) for cell in cells]
    first = next((match for match in matches if match), None)
    if first is None:
        return [None] * len(cells), True
    if len(first["a"]) == 4:
        orders = ["year-first"]
    elif options.dates and first["a"].isdigit() and first["b"].isdigit():
        orders = [options.dates]
    else:
        # Nobody writes the month first with dots.
        orders = [o for o in _ORDERS if o != "month-first" or first["mark"] != "."]
    readings = {order: [m and _moment(m, order) for m in matches] for order in orders}
    fewest = min(reading.count(None) for reading in readings.values())
    readings = {o: reading for o, reading in readings.items() if reading.count(None) == fewest}
    for reading in readings.values():
        for match, moment, line in zip(matches, reading, lines, strict=True):
            if match and not moment:
                cause = f"'{match[0]}' is not a date in the form of the others"
                raise remarks.error(cause, "Write all dates alike, or check --dates.", line)
            if match and bool(match["zone"]) != bool(first["zone"]):
                cause = f"only one of '{first[0]}' and '{match[0]}' has a UTC offset"
                raise remarks.error(cause, "Write all times alike.", line)
    # No culture runs for a year: such a reading took the days for years.
    brief = {o: r for o, r in readings.items() if max(map(abs, _elapsed(r))).days < 360}
    readings = brief or readings
    moments, *others = readings.values()
    if any(_elapsed(other) != _elapsed(moments) for other in others):
        hint = "Say which: " + " or ".join(f"--dates {order}" for order in readings) + "."
        cause = f"the date '{first[0]}' can be read {' or '.join(readings)}"
        raise remarks.error(cause, hint, lines[matches.index(first)])
    return moments, all(other == moments for other in others)


def _elapsed(moments: Sequence[datetime | None]) -> list[timedelta]:
    """The time of each known moment since the first."""
    known = [moment for moment in moments if moment]
    return [moment - known[0] for moment in known]


def _time_zone(name: str) -> tzinfo:
    try:
        return UTC if name.upper() == "UTC" else ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        hint = "Give a name such as Europe/Berlin, or UTC."
        raise InputError(f"'{name}' is not a time zone", hint, where="--time-zone") from None


def _refuse_clock_change(microseconds: Floats, lines: Indices, remarks: Remarks) -> None:
    steps = np.diff(microseconds)
    usual = np.median(steps) if len(steps) else 0
    if not 0 < usual < _HOUR:
        return
    for at in np.flatnonzero(np.abs(np.abs(steps - usual) - _HOUR) < usual / 2):
        before = _EPOCH + int(microseconds[at]) * _MICROSECOND
        if before.weekday() == 6 and before.hour <= 3 and before.month in (3, 4, 9, 10, 11):
            cause = "the clock jumps by an hour on a Sunday night, as for summer time"
            hint = "Give --time-zone, such as Europe/Berlin, or UTC if the clock never changes."
            raise remarks.error(cause, hint, lines[at + 1])
