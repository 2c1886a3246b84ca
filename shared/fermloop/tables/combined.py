"""Several files of one run, such as a controller's log and a gas analyser's, as one table."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fermloop.core.errors import InputError, suggest
from fermloop.tables.base import MeasuredTable, Series
from fermloop.tables.columns import Column, matching
from fermloop.tables.filling import longest_step
from fermloop.tables.in_memory import TableSource, is_table, table_name
from fermloop.tables.options import Remarks, TableOptions, as_list
from fermloop.tables.rows import Floats
from fermloop.tables.table import DataTable

_MILLISECONDS = 3_600_000


def open_table(
    files: TableSource | Sequence[TableSource],
    options: TableOptions | None = None,
    *,
    role: str = "",
) -> MeasuredTable:
    """Read a file, or several files of one run."""
    paths: list[Any] = (
        list(files) if isinstance(files, Iterable) and not is_table(files) else [files]
    )
    if not paths:
        raise InputError("there is no file to read", "Name a table of measurements.")
    if len(paths) == 1:
        return DataTable(paths[0], options, role=role)
    return CombinedTable(paths, options, role=role)


class CombinedTable(MeasuredTable):
    """A row for each time in any of the files, on the time axis of the first file.

    An option applies to the files that have what it names. ``FILE:HEADER`` picks one file's column.
    """

    def __init__(
        self, paths: Sequence[TableSource], options: TableOptions | None = None, *, role: str = ""
    ) -> None:
        names = [table_name(path, role) for path in paths]
        super().__init__(Path(names[0]), options, Remarks(", ".join(names), role=role))
        whole = replace(self._given, start=None, end=None)
        self.tables = [DataTable(path, whole, role=role, one_of_several=True) for path in paths]
        first = self.tables[0]
        self.time_column, self.origin, self.stamped = first.time_column, first.origin, first.stamped
        self.dead = [header for table in self.tables for header in table.dead]
        self._check_options_apply()
        own = [first.hours, *(self._line_up(table) for table in self.tables[1:])]
        # Times within one millisecond are one row, whatever rounding the files have.
        self._times = [np.round(hours * _MILLISECONDS) / _MILLISECONDS for hours in own]
        hours, rows = np.unique(np.concatenate(self._times), return_index=True)
        inside = self._window(hours)
        self.hours = hours[inside]
        self.lines = np.concatenate([table.lines for table in self.tables])[rows[inside]]

    @property
    def notes(self) -> list[str]:
        of_files = (note for table in self.tables for note in table.notes_by_file())
        return [*of_files, *self.remarks.notes]

    def notes_by_file(self) -> list[str]:
        return self.notes

    def has(self, name: str, *aliases: str) -> bool:
        return name in self.options.columns or any(t.has(name, *aliases) for t in self.tables)

    def numeric_columns(self) -> list[Column]:
        return [column for table in self.tables for column in table.numeric_columns()]

    def series(
        self,
        name: str,
        *aliases: str,
        unit: str = "",
        density: float | None = None,
        molar_mass: float | None = None,
        sparse: bool = False,
    ) -> Series:
        table = self._table_with(name, aliases)
        series = table.series(
            name, *aliases, unit=unit, density=density, molar_mass=molar_mass, sparse=sparse
        )
        times, known = self._times[self.tables.index(table)], np.isfinite(series.values)
        # Rows that repeat a time count as their mean.
        at, row = np.unique(times[known], return_inverse=True)
        values = np.bincount(row, series.values[known]) / np.bincount(row)
        result = np.full(len(self.hours), np.nan)
        if len(at):
            before = np.maximum(np.searchsorted(at, self.hours, side="right") - 1, 0)
            valid = at[before] == self.hours
            if not sparse:
                bridged = np.append(np.diff(at) <= longest_step(at), False)
                valid |= bridged[before] & (self.hours > at[0])
            held = table.is_filled(series.header)
            result[valid] = (values[before] if held else np.interp(self.hours, at, values))[valid]
        if not sparse and np.isnan(result).all():
            raise table.remarks.error(f"'{series.header}' has no values in the window")
        return series._replace(values=result)

    def _table_with(self, name: str, aliases: Sequence[str]) -> DataTable:
        if name in self.options.columns:
            wanted = ", ".join(as_list(self.options.columns[name]))
            found = [table for table in self.tables if name in table.options.columns]
        else:
            wanted = next((word for word in (name, *aliases) if self.has(word)), name)
            found = [table for table in self.tables if table.has(wanted)]
        if not found:
            similar = suggest(wanted, [column.header for column in self.numeric_columns()])
            hint = f"{similar} Name it with --column {name}=HEADER."
            raise self.remarks.error(f"no file has a column '{wanted}'", hint)
        if len(found) > 1:
            hint = f"Choose one, as in --column '{name}={found[0].path.name}:{wanted}'."
            raise self.remarks.error(f"several files have a column '{wanted}'", hint)
        return found[0]

    def _check_options_apply(self) -> None:
        for header in [*self.options.where, *as_list(self.options.columns.get("time", []))]:
            if not any(matching(t.columns, t.own_header(header)) for t in self.tables):
                raise self.remarks.error(f"no file has a column '{header}'")
        if self.options.section and not any(table.section for table in self.tables):
            raise self.remarks.error(f"no file has a section '{self.options.section}'")

    def _line_up(self, table: DataTable) -> Floats:
        first = self.tables[0]
        hours = table.hours_on(first)
        if not (first.stamped or (table.origin and first.origin)):
            table.remarks.note(f"took its 0 h to be that of {first.path.name}")
        if hours[0] > first.hours[-1] or hours[-1] < first.hours[0]:
            spans = [f"{times[0]:.6g} h to {times[-1]:.6g} h" for times in (hours, first.hours)]
            cause = f"runs from {spans[0]}, and {first.path.name} from {spans[1]}"
            raise table.remarks.error(cause, "Give files of one run, and check their clocks.")
        return hours
