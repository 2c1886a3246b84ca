"""Find a table's time column, and read it as hours."""

import math
import re
from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np

from fermloop.core.errors import InputError
from fermloop.core.ticks import HOUR, LONGEST, parse_duration
from fermloop.tables.columns import Column, matching, name_key, one_column
from fermloop.tables.dates import CLOCK, is_timestamp, read_timestamps
from fermloop.tables.numbers import is_missing, split_number, to_float
from fermloop.tables.options import Remarks, TableOptions, as_list
from fermloop.tables.rows import Cells, Floats, Rows, as_cells
from fermloop.tables.units import conversion, is_time

_TIME_NAME = re.compile(
    r"(elapsed|process|batch|run|culture|cultivation|fermentation|sample|sampling|log)?"
    r"(time|age|duration)(point|stamp|elapsed)?|t|eft|elapsed|zeit|hours?|minutes|seconds|days"
)
_LONGEST_WITHOUT_UNIT = 500


class Times(NamedTuple):
    """A table's time axis."""

    column: Column
    hours: Floats
    """NaN for a row without a time."""
    origin: datetime | None = None
    """The date and time of 0 h, if the file gives it unambiguously."""
    stamped: bool = False
    """Whether 0 h is merely the first row, because the file has only timestamps."""


def could_be_time(column: Column, cell: str) -> bool:
    """Whether a column's name, or this cell of it, suggests a time axis."""
    return _has_time_name(column) or is_timestamp(cell)


def unit_in_name(column: Column) -> str:
    """The unit of a time column that is called "hours", for example."""
    return column.name if is_time(column.name) and len(column.name) > 1 else ""


def _has_time_name(column: Column) -> bool:
    is_temperature = column.name == "T" and not is_time(column.unit)
    return bool(_TIME_NAME.fullmatch(name_key(column.name))) and not is_temperature


class TimeReader:
    """Chooses the time column, and reads elapsed numbers, clock times or timestamps from it."""

    def __init__(
        self,
        columns: Sequence[Column],
        rows: Rows,
        options: TableOptions,
        remarks: Remarks,
        numbers: Callable[[Column], tuple[Floats, str]],
    ) -> None:
        self._columns, self._rows, self._options = columns, rows, options
        self._remarks, self._numbers = remarks, numbers
        self._lines = rows.lines
        self._dated = [column for column in columns if self._mostly(column, is_timestamp)]
        self._clocks = [column for column in columns if self._mostly(column, CLOCK.fullmatch)]

    def read(self) -> Times:
        column = self._find()
        noted = self._note_other_time_columns(column)
        if (cells := self._stamp_cells(column)) is not None:
            times = self._from_stamps(column, cells)
        elif column in self._clocks:
            times = self._from_clock(column)
        else:
            times = self._from_numbers(column)
        if "time" not in self._options.columns:
            self._check_choice(times, [c for c in self._columns if c not in (column, *noted)])
        if times.stamped or len(self._dated) != 1:
            return times
        # The calendar beside an elapsed time only serves to line other files up with this one.
        cells = self._stamp_cells(self._dated[0])
        assert cells is not None
        try:
            dated = self._from_stamps(self._dated[0], cells)
        except InputError:
            return times
        shifts = dated.hours - times.hours
        shifts = shifts[np.isfinite(shifts)]
        if dated.origin and len(shifts) and np.ptp(shifts) < 0.05:
            return times._replace(origin=dated.origin + timedelta(hours=shifts[0]))
        if len(shifts) and np.ptp(shifts) >= 0.05 and "time" not in self._options.columns:
            self._remarks.note(_other_times(self._dated[0], column))
        return times

    def _cells(self, column: Column) -> Cells:
        return self._rows.cells(column.position)

    def _mostly(self, column: Column, test: Callable[[str], object]) -> bool:
        cells = self._rows.cells(column.position, slice(50)).tolist()
        cells = [cell for cell in cells if not is_missing(cell)]
        return sum(bool(test(cell)) for cell in cells) > len(cells) / 2

    def _find(self) -> Column:
        if "time" in self._options.columns:
            return one_column(
                self._columns, as_list(self._options.columns["time"])[-1], self._remarks
            )
        elapsed = [c for c in self._columns if _has_time_name(c) and c not in self._dated]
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

    def _check_choice(self, times: Times, others: list[Column]) -> None:
        """Look for columns of numbers that could be the time too, and that tell another one.

        A column that is called "time" is taken with a note. Between others, the user must choose.
        """
        chosen = times.column
        for other in others:
            named = _has_time_name(other) and (not other.unit or is_time(other.unit))
            if not (named or is_time(other.unit)) or not self._disagrees(other, times.hours):
                continue
            if named and name_key(chosen.name) != "time":
                cause = f"has several time columns that differ: '{chosen.header}', '{other.header}'"
                raise self._remarks.error(cause, "Name one with --column time=HEADER.")
            self._remarks.note(_other_times(other, chosen))

    def _disagrees(self, column: Column, hours: Floats) -> bool:
        """Whether the column's numbers rise with ``hours``, but at another pace."""
        sample = slice(None, None, max(1, len(hours) // 500))
        numbers = [split_number(cell) for cell in self._rows.cells(column.position, sample)]
        mark = "," if any("," in parts[0] for parts in numbers if parts) else "."
        values = np.array([to_float(parts[0], mark) if parts else np.nan for parts in numbers])
        known = np.isfinite(values) & np.isfinite(hours[sample])
        values, hours = values[known], hours[sample][known]
        if len(values) < 2 or np.ptp(values) == 0 or (np.diff(values) * np.diff(hours) < 0).any():
            return False
        unit = column.unit or unit_in_name(column)
        scales = [conversion(u, "h")[0] for u in ([unit] if unit else ["h", "min", "s", "ms", "d"])]
        # People round the times of samples.
        return all(np.ptp(values * scale - hours) > 0.02 * np.ptp(hours) for scale in scales)

    def _note_other_time_columns(self, chosen: Column) -> list[Column]:
        """Note further time columns, as in trend exports that give each signal its own."""

        def stem(column: Column) -> str:
            return re.sub(r"\d+$", "", name_key(column.name.partition("[")[0]))

        noted = []
        for other in self._columns:
            alike = stem(other) == stem(chosen) and other.unit in ("", chosen.unit)
            is_time_too = alike or (other in self._dated and chosen in self._dated)
            if is_time_too and (self._cells(other) != self._cells(chosen)).any():
                self._remarks.note(_other_times(other, chosen))
                noted.append(other)
        return noted

    def _stamp_cells(self, column: Column) -> Cells | None:
        """The column's timestamps. A date and a time of day in two columns are joined."""
        if column in self._dated or column in self._clocks:
            days = [
                c
                for c in self._dated
                if self._mostly(c, re.compile(r"[^:]+(T00:00:00)?").fullmatch)
            ]
            clocks = [column] if column in self._clocks else self._clocks
            if len(days) == len(clocks) == 1 and column in (*days, *clocks):
                dates = np.strings.replace(self._cells(days[0]), "T00:00:00", "")
                return np.strings.add(np.strings.add(dates, " "), self._cells(clocks[0]))
        return self._cells(column) if column in self._dated else None

    def _from_stamps(self, column: Column, cells: Cells) -> Times:
        origin, hours, certain = read_timestamps(cells, self._lines, self._options, self._remarks)
        if len(unread := np.flatnonzero(np.isnan(hours))) > len(cells) / 2:
            cause = f"'{cells[unread[0]]}' is not a timestamp"
            hint = "Write it as 2025-03-14 09:30, or choose another with --column time=HEADER."
            raise self._remarks.error(cause, hint, self._lines[unread[0]])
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
        return Times(column, np.array(hours))

    def _from_numbers(self, column: Column) -> Times:
        values, unit = self._numbers(column)
        if np.isnan(values).all():
            raise self._remarks.error(f"'{column.header}' holds no times", "Choose another column.")
        low, high = float(np.nanmin(values)), float(np.nanmax(values))
        unit = unit or self._missing_unit(column, low, high)
        if not is_time(unit):
            cause = f"'{unit}' of '{column.header}' is not a unit of time"
            hint = (
                "Choose another with --column time=HEADER, or correct the unit to s, min, h or d."
            )
            raise self._remarks.error(cause, hint)
        scale = conversion(unit, "h")[0]
        hours, first = values * scale, low * scale
        if max(-low, high) * scale > 2 * LONGEST / HOUR:
            cause = f"'{column.header}' goes beyond two hundred years"
            raise self._remarks.error(cause, "Check its unit, and give it with --unit time=UNIT.")
        if first < 20 * 365 * 24:
            return Times(column, hours)
        # Decades from zero: a spreadsheet's day numbers, or Unix time.
        days = scale == 24
        epoch = datetime(1899, 12, 30) if days else datetime(1970, 1, 1, tzinfo=UTC)
        self._remarks.note(f"read '{column.header}' as {'day numbers' if days else 'Unix time'}")
        hours = (values - low) * scale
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


def _other_times(other: Column, chosen: Column) -> str:
    return (
        f"'{other.header}' (#{other.position + 1}) holds other times: every column "
        f"is read at those of '{chosen.header}' (#{chosen.position + 1})"
    )


def window_edge(text: str, origin: datetime | None, options: TableOptions, flag: str) -> float:
    """The hours that ``--from`` or ``--to`` stands for."""
    text = str(text).strip()
    if not is_timestamp(text):
        try:
            return parse_duration(text.removeprefix("-")) / HOUR * (-1 if text[0] == "-" else 1)
        except InputError as error:
            raise InputError(error.cause, error.hint, where=flag) from None
    moment, _, certain = read_timestamps(as_cells([text]), np.array([0]), options, Remarks(flag))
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
