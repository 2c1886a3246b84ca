"""A measured table: one run's rows in the order of time, and its columns as numbers."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import groupby, islice
from os import PathLike
from pathlib import Path

import numpy as np

from fermloop.core.errors import InputError
from fermloop.core.text import read_text
from fermloop.tables import grid
from fermloop.tables.base import MeasuredTable, Series
from fermloop.tables.columns import Column, has_column, matching, one_column, replicates
from fermloop.tables.filling import columns_on_change, fill_forward, longest_step
from fermloop.tables.in_memory import TableSource, grid_of, table_name
from fermloop.tables.layout import find_layout
from fermloop.tables.mapping import with_mapping
from fermloop.tables.numbers import (
    Numbers,
    in_one_unit,
    is_missing,
    marks_in,
    read_numbers,
    split_number,
)
from fermloop.tables.options import Remarks, TableOptions, as_list
from fermloop.tables.rows import Floats, Rows
from fermloop.tables.sections import choose_section
from fermloop.tables.selection import filter_rows, read_labels, time_order
from fermloop.tables.times import TimeReader, unit_in_name
from fermloop.tables.units import conversion, is_unit, same_unit
from fermloop.tables.workbook import is_workbook, read_workbook


class DataTable(MeasuredTable):
    """Measurements from a CSV, TSV or xlsx file, a dict of arrays or a DataFrame.

    With ``strict``, anything that would be skipped or assumed with a note is an error. With
    ``one_of_several``, options that name what this file lacks are meant for another file.
    """

    def __init__(
        self,
        source: TableSource,
        options: TableOptions | None = None,
        *,
        strict: bool = False,
        role: str = "",
        one_of_several: bool = False,
    ) -> None:
        name = table_name(source, role)
        super().__init__(Path(name), options, Remarks(name, strict, role))
        remarks = self.remarks
        found, self.section = _read_grid(source, self.options, remarks, not one_of_several)
        self.columns, rows = find_layout(found, remarks)
        self._overriding = set(self._given.units) - ({"time"} if one_of_several else set())
        if one_of_several:
            self.options = self._own_options()
        sample = slice(None, None, max(1, len(rows) // 300))
        self._marks = marks_in(
            cell for column in self.columns for cell in rows.cells(column.position, sample)
        )
        if found.separator == "," and not self._marks:
            self._marks = {"."}
        self._rows = filter_rows(self.columns, rows, self.options, remarks)
        if not self._rows:
            raise remarks.error("has no rows of data")
        times = TimeReader(self.columns, self._rows, self.options, remarks, self._elapsed).read()
        self.time_column, self.origin, self.stamped = times.column, times.origin, times.stamped
        self._parsed: dict[tuple[Column, bool], Numbers] = {}
        self._select_rows(times.hours)
        self.dead = [column.header for column in self.numeric_columns() if self._is_dead(column)]
        if self.dead:
            remarks.note(f"dead channels, zero throughout: {', '.join(self.dead)}")

    def has(self, name: str, *aliases: str) -> bool:
        return name in self.options.columns or self._first_present(name, aliases) is not None

    def is_filled(self, header: str) -> bool:
        """Whether the column is taken to be written on change, and so is filled forward."""
        return any(column.header == header for column in self._on_change)

    def own_header(self, header: str) -> str:
        """The header without a leading ``FILE:`` that names this file."""
        return header.removeprefix(f"{self.path}:").removeprefix(f"{self.path.name}:")

    def numeric_columns(self) -> list[Column]:
        def is_numeric(column: Column) -> bool:
            sample = list(islice(filter(None, self._with_past.cells(column.position)), 200))
            balance = sum(1 if split_number(c) else -1 for c in sample if not is_missing(c))
            return balance >= 0 and any(map(split_number, sample))

        return [column for column in self._data_columns() if is_numeric(column)]

    def series(
        self,
        name: str,
        *aliases: str,
        unit: str = "",
        density: float | None = None,
        molar_mass: float | None = None,
        sparse: bool = False,
    ) -> Series:
        if name in self.options.columns:
            columns = replicates(self.columns, as_list(self.options.columns[name]), self.remarks)
        else:
            hint = f"Name it with --column {name}=HEADER."
            header = self._first_present(name, aliases) or name
            columns = [one_column(self._data_columns(), header, self.remarks, hint)]
        found = []
        for column in columns:
            filled = column in self._on_change and not sparse
            rows = self._with_past if filled else self._rows
            if (column, filled) not in self._parsed:
                self._parsed[column, filled] = self._numbers(column, rows)
            numbers = self._parsed[column, filled]
            values, own = self._in_one_unit(numbers, name, column, unit, density, molar_mass)
            unit = unit or own
            try:
                scale, offset = conversion(
                    own or unit, unit, density=density, molar_mass=molar_mass
                )
            except InputError as error:
                if not column.guessed or own != column.unit or error.hint:
                    hint = error.hint or _conversion_hint(name, own, unit)
                    raise self.remarks.error(f"'{column.header}': {error.cause}", hint) from None
                own, scale, offset = "", 1.0, 0.0
            if unit and not own:
                flag = f"(or give --unit {name}=UNIT)"
                self.remarks.note(f"'{column.header}' has no unit: taken as {unit} {flag}")
            if filled:
                written = rows.cells(column.position) != ""
                values = fill_forward(values, written, self._past_hours, self._longest_hold)
            found.append(values[-len(self.hours) :] * scale + offset)
        header = ", ".join(column.header for column in columns)
        if len(found) > 1:
            self.remarks.note(f"took the mean of {header}")
        values = found[0] if len(found) == 1 else np.ma.masked_invalid(found).mean(axis=0)
        values = np.ma.filled(values, np.nan)
        empty = self.lines[np.isnan(values)]
        if len(empty) == len(values) and not sparse:
            raise self.remarks.error(
                f"'{header}' has no values", "Choose another column or window."
            )
        if len(empty) and not sparse:
            self.remarks.note(
                f"'{header}' has no value in {len(empty)} of {len(values)} rows", empty
            )
        return Series(header, unit, values)

    def _own_options(self) -> TableOptions:
        columns: dict[str, list[str]] = {}
        for name, headers in self.options.columns.items():
            own = [self.own_header(header) for header in as_list(headers)]
            if name == "time":
                own = [header for header in own if matching(self.columns, header)]
            if own and all(has_column(self.columns, header) for header in own):
                columns[name] = own
        where = {h: values for h, values in self.options.where.items() if matching(self.columns, h)}
        return replace(self.options, columns=columns, where=where)

    def _data_columns(self) -> list[Column]:
        return [column for column in self.columns if column != self.time_column]

    def _first_present(self, name: str, aliases: Iterable[str]) -> str | None:
        return next(
            (word for word in (name, *aliases) if matching(self._data_columns(), word)), None
        )

    def _numbers(self, column: Column, rows: Rows) -> Numbers:
        cells, given = rows.cells(column.position), self.options.decimal
        return read_numbers(
            column.header, cells, rows.lines, self.remarks, given=given, file_marks=self._marks
        )

    def _elapsed(self, column: Column) -> tuple[Floats, str]:
        return self._in_one_unit(self._numbers(column, self._rows), "time", column, "h")

    def _in_one_unit(
        self,
        numbers: Numbers,
        name: str,
        column: Column,
        assumed: str,
        density: float | None = None,
        molar_mass: float | None = None,
    ) -> tuple[Floats, str]:
        """The values and their unit, which is '' if nothing states it."""
        stated, given = numbers.unit or column.unit, self.options.units.get(name, "")
        if given and name not in self._overriding and is_unit(stated):
            # A unit that serves many files must not relabel the one that differs.
            if not same_unit(given, stated):
                self.remarks.note(f"'{column.header}' is read in its own {stated}, not in {given}")
            given = ""
        unit = given or stated or (unit_in_name(column) if name == "time" else "")
        values = in_one_unit(numbers, name, unit, assumed, self.remarks, density, molar_mass)
        return values, unit

    def _select_rows(self, hours: Floats) -> None:
        """Keep the rows that have a time inside the window, earliest first."""
        rows, remarks = self._rows, self.remarks
        remarks.note_or_raise("a row has no time", "skipped", rows.lines[np.isnan(hours)])
        kept = self._window(hours)
        columns = self._data_columns()
        kept = kept[time_order(columns, rows.take(kept), hours[kept], self.options, remarks)]
        self._rows, self.hours = rows.take(kept), hours[kept]
        self.lines = self._rows.lines
        if len(repeats := self.lines[1:][np.diff(self.hours) == 0]):
            remarks.note("a time repeats: every row counts", repeats)
        # A value that was written before the window may still hold inside it.
        past = np.flatnonzero(hours < self.hours[0])
        kept = np.concatenate([past[np.argsort(hours[past], kind="stable")], kept])
        self._with_past, self._past_hours = rows.take(kept), hours[kept]
        self._find_columns_on_change()
        if not self._on_change:
            self._with_past, self._past_hours = self._rows, self.hours

    def _find_columns_on_change(self) -> None:
        self._on_change: list[Column] = []
        self._longest_hold = np.inf
        rows, hours = self._with_past, self._past_hours
        if self.options.fill == "forward":
            self._on_change = self._data_columns()
        elif (
            self.options.fill is None and not self.remarks.strict and self.remarks.role != "samples"
        ):
            columns = self.numeric_columns()
            found = columns_on_change(columns, rows, hours, self.section)
            if any((rows.cells(column.position) == "").any() for column in found):
                self._on_change, self._longest_hold = found, longest_step(hours)
                left = ", ".join(column.header for column in columns if column not in found)
                self.remarks.note(
                    "taken as written on change: an empty cell repeats the value above it"
                    f"{f', except in {left}' * bool(left)} (or give --fill none)"
                )
                if len(gaps := rows.lines[1:][np.diff(hours) > self._longest_hold]):
                    self.remarks.note("the log has a gap, over which no value is held", gaps)

    def _is_dead(self, column: Column) -> bool:
        cells = (cell for cell, _ in groupby(self._with_past.cells(column.position)))
        numbers = (parts[0] for cell in cells if (parts := split_number(cell)))
        return len(self._rows) > 1 and not any(
            digits.lower().partition("e")[0].strip("+-0.,") for digits in numbers
        )


def _conversion_hint(name: str, own: str, wanted: str) -> str:
    """``--unit`` converts nothing, so it is never offered with the unit that is wanted."""
    if is_unit(own):
        return f"Choose another column, or convert its numbers to {wanted}."
    return (
        f"Convert its numbers to {wanted}. If '{own}' is only an unusual spelling, "
        f"give the usual one with --unit {name}=UNIT."
    )


def labels_in(
    path: str | PathLike[str], options: TableOptions, header: str, *, required: bool = True
) -> list[str]:
    """The distinct labels under ``header``: one for each run that is stacked in the file."""
    remarks, options = Remarks(str(path)), with_mapping(options)
    columns, rows = find_layout(_read_grid(Path(path), options, remarks)[0], remarks)
    if not required and not matching(columns, header):
        return []
    position = one_column(columns, header, remarks).position
    labels, _ = read_labels(filter_rows(columns, rows, options, remarks).cells(position))
    return list(filter(None, labels))


def _read_grid(
    source: TableSource, options: TableOptions, remarks: Remarks, alone: bool = True
) -> tuple[grid.Grid, str]:
    """The cells of the chosen sheet or section, and the section's name."""
    if not isinstance(source, str | PathLike):
        if alone and (options.sheet or options.section):
            raise remarks.error("is not a file, so it has no sheets or sections")
        return grid_of(source, remarks), ""
    path = Path(source)
    if is_workbook(path, remarks):
        if options.section is not None and alone:
            raise remarks.error("is a workbook, which has no sections", "Use --sheet NAME.")
        return read_workbook(path, options.sheet, remarks), ""
    text = read_text(path, grid.MAX_BYTES)
    section = choose_section(text, options, remarks, required=alone)
    if section is None:
        return grid.split_text(text, remarks), ""
    text = text[section.span]
    return grid.split_text(text, remarks, section.line), section.name


def notes_of(*tables: MeasuredTable | None) -> list[str]:
    """The notes of several tables, each with its file's name."""
    return [note for table in tables if table for note in table.notes_by_file()]
