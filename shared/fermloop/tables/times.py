"""Find a table's time column, and read it as hours."""

import math
import re
from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from fermloop.core.errors import InputError
from fermloop.core.ticks import HOUR, LONGEST, parse_duration
from fermloop.tables.columns import Column, matching, name_key, one_column
from fermloop.tables.dates import CLOCK, is_timestamp, read_timestamps
from fermloop.tables.grid import GridRow
from fermloop.tables.numbers import Numbers, is_missing
from fermloop.tables.options import Remarks, TableOptions, as_list
from fermloop.tables.units import conversion, is_time

_TIME_NAME = re.compile(
    r"(elapsed|process|batch|run|culture|cultivation|fermentation|sample|sampling|log)?"
    r"(time|age|duration)(point|stamp|elapsed)?|t|eft|elapsed|zeit|hours?|minutes|seconds|days"
)
_LONGEST_WITHOUT_UNIT = 500


class Times(NamedTuple):
    """A table's time axis."""

    column: Column
    hours: list[float]
    """NaN for a row without a time."""
    origin: datetime | None = None
    """The date and time of 0 h, if the file gives it unambiguously."""
    stamped: bool = False
    """Whether 0 h is merely the first row, because the file has only timestamps."""


class TimeReader:
    """Chooses the time column, and reads elapsed numbers, clock times or timestamps from it."""

    def __init__(
        self,
        columns: Sequence[Column],
        rows: Sequence[GridRow],
        options: TableOptions,
        remarks: Remarks,
        numbers: Callable[[Column], Numbers],
    ) -> None:
        self._columns, self._rows, self._options = columns, rows, options
        self._remarks, self._numbers = remarks, numbers
        self._lines = [row.line for row in rows]
        self._dated = [column for column in columns if self._mostly(column, is_timestamp)]
        self._clocks = [column for column in columns if self._mostly(column, CLOCK.fullmatch)]

    def read(self) -> Times:
        column = self._find()
        self._note_other_time_columns(column)
        if cells := self._stamp_cells(column):
            return self._from_stamps(column, cells)
        times = self._from_clock(column) if column in self._clocks else self._from_numbers(column)
        if times.stamped or len(self._dated) != 1:
            return times
        # The calendar beside an elapsed time only serves to line other files up with this one.
        try:
            dated = self._from_stamps(self._dated[0], self._stamp_cells(self._dated[0]))
        except InputError:
            return times
        shifts = [a - b for a, b in zip(dated.hours, times.hours, strict=True) if a - b == a - b]
        if dated.origin and shifts and max(shifts) - min(shifts) < 0.05:
            return times._replace(origin=dated.origin + timedelta(hours=shifts[0]))
        return times

    def _cells(self, column: Column) -> list[str]:
        return [row.cells[column.position] for row in self._rows]

    def _mostly(self, column: Column, test: Callable[[str], object]) -> bool:
        cells = [row.cells[column.position] for row in self._rows[:50]]
        cells = [cell for cell in cells if not is_missing(cell)]
        return sum(bool(test(cell)) for cell in cells) > len(cells) / 2

    def _find(self) -> Column:
        if "time" in self._options.columns:
            return one_column(
                self._columns, as_list(self._options.columns["time"])[-1], self._remarks
            )
        named = [c for c in self._columns if _TIME_NAME.fullmatch(name_key(c.name))]
        named = [c for c in named if c.name != "T" or is_time(c.unit)]  # T is a temperature.
        elapsed = [c for c in named if c not in self._dated]
        with_unit = [c for c in elapsed if is_time(c.unit) or is_time(c.name)]
        choices = (
            [c for c in matching(self._columns, "time") if c in with_unit]
            or matching(self._columns, "time")
            or with_unit
            or (elapsed if "time" in self._options.units else [])
            or self._dated
            or [c for c in elapsed if not c.unit]
        )
        if len(choices) != 1:
            listed = ", ".join(f"'{c.header}'" for c in (choices or self._columns)[:20])
            cause = f"has {'several time columns' if choices else 'no time column'} among {listed}"
            raise self._remarks.error(cause, "Name one with --column time=HEADER.")
        if name_key(choices[0].name) != "time":
            self._remarks.note(f"took the time from '{choices[0].header}'")
        return choices[0]

    def _note_other_time_columns(self, chosen: Column) -> None:
        """Note further time columns, as in trend exports that give each signal its own."""

        def stem(column: Column) -> str:
            return re.sub(r"\d+$", "", name_key(column.name.partition("[")[0]))

        for other in self._columns:
            alike = stem(other) == stem(chosen) and other.unit in ("", chosen.unit)
            is_time_too = alike or (other in self._dated and chosen in self._dated)
            if is_time_too and self._cells(other) != self._cells(chosen):
                self._remarks.note(
                    f"'{other.header}' (#{other.position + 1}) holds other times: every column "
                    f"is read at those of '{chosen.header}' (#{chosen.position + 1})"
                )

    def _stamp_cells(self, column: Column) -> list[str]:
        """The column's timestamps. A date and a time of day in two columns are joined."""
        if column in self._dated or column in self._clocks:
            days = [
                c
                for c in self._dated
                if self._mostly(c, re.compile(r"[^:]+(T00:00:00)?").fullmatch)
            ]
            clocks = [column] if column in self._clocks else self._clocks
            if len(days) == len(clocks) == 1 and column in (*days, *clocks):
                pairs = zip(self._cells(days[0]), self._cells(clocks[0]), strict=True)
                return [f"{day.removesuffix('T00:00:00')} {clock}" for day, clock in pairs]
        return self._cells(column) if column in self._dated else []

    def _from_stamps(self, column: Column, cells: list[str]) -> Times:
        moments, certain = read_timestamps(cells, self._lines, self._options, self._remarks)
        known = [moment for moment in moments if moment]
        if len(known) < len(cells) / 2:
            cell, line = next(
                (c, n) for c, n, m in zip(cells, self._lines, moments, strict=True) if not m
            )
            hint = "Write it as 2025-03-14 09:30, or choose another with --column time=HEADER."
            raise self._remarks.error(f"'{cell}' is not a timestamp", hint, line)
        origin = min(known)
        hours = [(m - origin) / timedelta(hours=1) if m else math.nan for m in moments]
        return Times(column, hours, origin if certain else None, stamped=True)

    def _from_clock(self, column: Column) -> Times:
        unit = self._options.units.get("time", column.unit).lower()
        lead = {"hh:mm": "h", "h:mm": "h", "mm:ss": "min"}.get(unit, unit)
        hours = []
        for cell, line in zip(self._cells(column), self._lines, strict=True):
            if not (match := CLOCK.fullmatch(cell)):
                hours.append(math.nan)
                continue
            sign, days, first, second, third, half = match.groups()
            value = int(first) + int(second) / 60 + float((third or "0").replace(",", ".")) / 3600
            if half:
                value = value % 12 + 12 * ("p" in half.lower())
            elif days:
                value += 24 * int(days)
            elif third is None and not is_time(lead):
                cause = f"'{cell}' could be hours and minutes, or minutes and seconds"
                raise self._remarks.error(cause, "Give --unit time=h or --unit time=min.", line)
            elif third is None:
                value *= conversion(lead, "h")[0]
            hours.append(-value if sign else value)
        if "time" not in self._options.columns and name_key(column.name) == "time" and hours[0] > 0:
            self._remarks.note(f"read '{column.header}' as the time since 0:00")
        return Times(column, hours)

    def _from_numbers(self, column: Column) -> Times:
        values, typed = self._numbers(column)
        known = [value for value in values if not math.isnan(value)]
        if not known:
            raise self._remarks.error(f"'{column.header}' holds no times", "Choose another column.")
        unit = self._options.units.get("time") or typed or column.unit
        unit = unit or (column.name if is_time(column.name) and len(column.name) > 1 else "")
        if not unit:
            unit = self._missing_unit(column, min(known), max(known))
        if not is_time(unit):
            cause = f"'{unit}' of '{column.header}' is not a unit of time"
            raise self._remarks.error(cause, "Give one, as in --unit time=h.")
        scale = conversion(unit, "h")[0]
        hours, first = [value * scale for value in values], min(known) * scale
        if max(map(abs, known)) * scale > 2 * LONGEST / HOUR:
            cause = f"'{column.header}' goes beyond two hundred years"
            raise self._remarks.error(cause, "Check its unit, and give it as in --unit time=s.")
        if first < 20 * 365 * 24:
            return Times(column, hours)
        # Decades from zero: a spreadsheet's day numbers, or Unix time.
        days = scale == 24
        epoch = datetime(1899, 12, 30) if days else datetime(1970, 1, 1, tzinfo=UTC)
        self._remarks.note(f"read '{column.header}' as {'day numbers' if days else 'Unix time'}")
        hours = [(value - min(known)) * scale for value in values]
        return Times(column, hours, epoch + timedelta(hours=first), stamped=True)

    def _missing_unit(self, column: Column, low: float, high: float) -> str:
        for unit, size in (("s", 1e9), ("ms", 1e12)):
            if size <= low <= high < 3 * size:
                return unit
        if self._remarks.strict or max(-low, high) > _LONGEST_WITHOUT_UNIT:
            cause = f"'{column.header}' runs from {low:g} to {high:g} and has no unit"
            hint = "Give --unit time=h, min or s, or d for days and a spreadsheet's day numbers."
            raise self._remarks.error(cause, hint)
        self._remarks.note(f"'{column.header}' has no unit: taken as h (or give --unit time=UNIT)")
        return "h"


def window_edge(text: str, origin: datetime | None, options: TableOptions, flag: str) -> float:
    """The hours that ``--from`` or ``--to`` stands for."""
    text = str(text).strip()
    if not is_timestamp(text):
        try:
            return parse_duration(text.removeprefix("-")) / HOUR * (-1 if text[0] == "-" else 1)
        except InputError as error:
            raise InputError(error.cause, error.hint, where=flag) from None
    (moment,), certain = read_timestamps([text], [0], options, Remarks(flag))
    if not certain or moment is None:
        raise InputError(f"'{text}' is ambiguous", "Write it as 2025-03-14 09:30.", where=flag)
    return hours_between(origin, moment, flag)


def hours_between(origin: datetime | None, moment: datetime | None, where: str) -> float:
    if origin is None or moment is None:
        cause = "timestamps cannot be compared, since one side has no certain calendar date"
        raise InputError(cause, "Use elapsed time for both, or give --dates.", where=where)
    if (origin.tzinfo is None) != (moment.tzinfo is None):
        cause = "timestamps with and without a UTC offset cannot be compared"
        raise InputError(cause, "Give --time-zone for those without.", where=where)
    return (moment - origin) / timedelta(hours=1)
