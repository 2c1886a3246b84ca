"""A measured table: one run's rows in the order of time, and its columns as numbers."""

import math
from collections.abc import Iterable
from itertools import pairwise
from os import PathLike
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from fermloop.core.errors import InputError, suggest
from fermloop.tables.columns import Column, matching, one_column, replicates
from fermloop.tables.grid import Grid, read_delimited
from fermloop.tables.layout import find_layout
from fermloop.tables.numbers import Numbers, is_missing, marks_in, read_numbers, split_number
from fermloop.tables.options import Remarks, TableOptions, as_list
from fermloop.tables.selection import filter_rows, label_key, time_order
from fermloop.tables.times import TimeReader, hours_between, window_edge
from fermloop.tables.units import conversion
from fermloop.tables.workbook import is_workbook, read_workbook


class Series(NamedTuple):
    header: str
    unit: str
    values: list[float]
    """One for each row, NaN where it has none."""


class DataTable:
    """A CSV, TSV or xlsx file of measurements, whose columns are read on demand.

    ``hours`` is sorted, and may repeat a time. ``notes`` grows as columns are read. With
    ``strict``, anything that would be skipped or assumed with a note is an error.
    """

    def __init__(
        self,
        path: str | PathLike[str],
        options: TableOptions | None = None,
        *,
        strict: bool = False,
        role: str = "",
    ) -> None:
        self.path, self.options = Path(path), options or TableOptions()
        self.remarks = remarks = Remarks(str(path), strict, role)
        grid = _read_grid(self.path, self.options, remarks)
        self.columns, rows = find_layout(grid, remarks)
        sample = rows[:: max(1, len(rows) // 300)]
        self._marks = marks_in(cell for row in sample for cell in row.cells)
        if grid.separator == "," and not self._marks:
            self._marks = {"."}
        self._rows = filter_rows(self.columns, rows, self.options, remarks)
        if not self._rows:
            raise remarks.error("has no rows of data")
        times = TimeReader(self.columns, self._rows, self.options, remarks, self._numbers).read()
        self.time_column, self.origin, self.stamped = times.column, times.origin, times.stamped
        start, end = self.options.start, self.options.end
        self.start = (
            None if start is None else window_edge(start, self.origin, self.options, "--from")
        )
        self.end = None if end is None else window_edge(end, self.origin, self.options, "--to")
        self._select_rows(times.hours)
        self.dead = [column.header for column in self.numeric_columns() if self._is_dead(column)]
        if self.dead:
            remarks.note(f"dead channels, zero throughout: {', '.join(self.dead)}")

    @property
    def notes(self) -> list[str]:
        """What was skipped, assumed or flagged."""
        return self.remarks.notes

    def expect(self, names: Iterable[str]) -> None:
        """Refuse a ``--column`` or ``--unit`` for a name that the caller has no use for."""
        known = ["time", *names]
        for flag, given in (("--column", self.options.columns), ("--unit", self.options.units)):
            for name in given:
                if name not in known:
                    raise InputError(f"'{name}' is not used here", suggest(name, known), where=flag)

    def hours_on(self, other: "DataTable") -> list[float]:
        """The rows' times on another file's time axis: by the calendar, where both have one."""
        if self.stamped or (self.origin and other.origin):
            shift = hours_between(other.origin, self.origin, self.remarks.file)
            self.remarks.note(f"lined up with {other.path.name} by the timestamps")
            return [hours + shift for hours in self.hours]
        if other.stamped:
            self.remarks.note(f"took 0 h to be the first row of {other.path.name}")
        return self.hours

    def has(self, name: str, *aliases: str) -> bool:
        return name in self.options.columns or self._first_present(name, aliases) is not None

    def numeric_columns(self) -> list[Column]:
        """The columns, apart from the time, that hold at least as many numbers as words."""

        def is_numeric(column: Column) -> bool:
            cells = (row.cells[column.position] for row in self._rows)
            sample = [c for c, _ in zip(filter(None, cells), range(200), strict=False)]
            balance = sum(1 if split_number(c) else -1 for c in sample if not is_missing(c))
            return balance >= 0 and any(map(split_number, sample))

        return [c for c in self.columns if c != self.time_column and is_numeric(c)]

    def series(
        self,
        name: str,
        *aliases: str,
        unit: str = "",
        density: float | None = None,
        molar_mass: float | None = None,
        sparse: bool = False,
    ) -> Series:
        """The column that is called or mapped to ``name``, in ``unit`` or else in its own.

        With ``sparse``, empty cells are expected and get no note.
        """
        if name in self.options.columns:
            columns = replicates(self.columns, as_list(self.options.columns[name]), self.remarks)
        else:
            hint = f"Name it with --column {name}=HEADER."
            header = self._first_present(name, aliases) or name
            columns = [one_column(self._data_columns(), header, self.remarks, hint)]
        found = []
        for column in columns:
            values, typed = self._numbers(column)
            own = self.options.units.get(name) or typed or column.unit
            unit = unit or own
            try:
                scale, offset = conversion(
                    own or unit, unit, density=density, molar_mass=molar_mass
                )
            except InputError as error:
                if not column.guessed or own != column.unit or error.hint:
                    hint = error.hint or f"Say what it is in, as in --unit '{name}={unit}'."
                    raise self.remarks.error(f"'{column.header}': {error.cause}", hint) from None
                own, scale, offset = "", 1.0, 0.0
            if unit and not own:
                flag = f"(or give --unit {name}=UNIT)"
                self.remarks.note(f"'{column.header}' has no unit: taken as {unit} {flag}")
            found.append([value * scale + offset for value in values])
        header = ", ".join(column.header for column in columns)
        if len(found) > 1:
            self.remarks.note(f"took the mean of {header}")
        values = found[0] if len(found) == 1 else [_mean(row) for row in zip(*found, strict=True)]
        empty = [line for line, value in zip(self.lines, values, strict=True) if math.isnan(value)]
        if len(empty) == len(values) and not sparse:
            raise self.remarks.error(
                f"'{header}' has no values", "Choose another column or window."
            )
        if empty and not sparse:
            self.remarks.note(
                f"'{header}' has no value in {len(empty)} of {len(values)} rows", empty
            )
        return Series(header, unit, values)

    def _data_columns(self) -> list[Column]:
        return [column for column in self.columns if column != self.time_column]

    def _first_present(self, name: str, aliases: Iterable[str]) -> str | None:
        return next(
            (word for word in (name, *aliases) if matching(self._data_columns(), word)), None
        )

    def _numbers(self, column: Column) -> Numbers:
        cells = [row.cells[column.position] for row in self._rows]
        lines = [row.line for row in self._rows]
        given = self.options.decimal
        return read_numbers(
            column.header, cells, lines, self.remarks, given=given, file_marks=self._marks
        )

    def _select_rows(self, hours: list[float]) -> None:
        """Keep the rows that have a time inside the window, earliest first."""
        pairs = list(zip(self._rows, hours, strict=True))
        untimed = [row.line for row, time in pairs if math.isnan(time)]
        self.remarks.note_or_raise("a row has no time", "skipped", untimed)
        timed = [(row, time) for row, time in pairs if not math.isnan(time)]
        # The margin is for hours that were rounded when they were written.
        low = -math.inf if self.start is None else self.start - 1e-7
        high = math.inf if self.end is None else self.end + 1e-7
        inside = [(row, time) for row, time in timed if low <= time <= high]
        if not inside:
            span = f"{min(t for _, t in timed):g} h to {max(t for _, t in timed):g} h"
            raise self.remarks.error(f"has no rows in the window: it runs from {span}")
        if len(inside) < len(timed):
            self.remarks.note(f"kept the {len(inside)} of {len(timed)} rows inside the window")
        rows, times = [row for row, _ in inside], [time for _, time in inside]
        order = time_order(self.columns, rows, times, self.options, self.remarks)
        self._rows, self.hours = [rows[i] for i in order], [times[i] for i in order]
        self.lines = [row.line for row in self._rows]
        pairs_of_times = zip(pairwise(self.hours), self.lines[1:], strict=True)
        if repeats := [line for (before, time), line in pairs_of_times if time == before]:
            self.remarks.note("a time repeats: every row counts", repeats)

    def _is_dead(self, column: Column) -> bool:
        cells = (row.cells[column.position] for row in self._rows)
        numbers = (parts[0] for cell in dict.fromkeys(cells) if (parts := split_number(cell)))
        return len(self._rows) > 1 and not any(
            digits.lower().partition("e")[0].strip("+-0.,") for digits in numbers
        )


def labels_in(
    path: str | PathLike[str], options: TableOptions, header: str, *, required: bool = True
) -> list[str]:
    """The distinct labels under ``header``: one for each run that is stacked in the file."""
    remarks = Remarks(str(path))
    columns, rows = find_layout(_read_grid(Path(path), options, remarks), remarks)
    if not required and not matching(columns, header):
        return []
    position = one_column(columns, header, remarks).position
    cells = (row.cells[position] for row in filter_rows(columns, rows, options, remarks))
    return list({label_key(cell): cell for cell in cells if cell}.values())


def _read_grid(path: Path, options: TableOptions, remarks: Remarks) -> Grid:
    if is_workbook(path, remarks):
        return read_workbook(path, options.sheet, remarks)
    return read_delimited(path, remarks)


def _mean(values: Iterable[float]) -> float:
    known = [value for value in values if not math.isnan(value)]
    return fmean(known) if known else math.nan


def notes_of(*tables: DataTable | None) -> list[str]:
    """The notes of several tables, each with its file's name."""
    return [f"{table.path.name}: {note}" for table in tables if table for note in table.notes]
