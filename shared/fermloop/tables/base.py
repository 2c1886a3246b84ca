"""What one file of measurements and several files of one run have in common."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fermloop.core.errors import InputError, suggest
from fermloop.tables.columns import Column
from fermloop.tables.mapping import with_mapping
from fermloop.tables.options import Remarks, TableOptions
from fermloop.tables.rows import Floats, Indices
from fermloop.tables.times import hours_between, window_edge


class Series(NamedTuple):
    header: str
    unit: str
    values: Floats
    """One for each row, NaN where it has none."""


class MeasuredTable(ABC):
    """One run's measurements, whose columns are read on demand.

    ``hours`` is sorted, and may repeat a time. ``notes`` grows as columns are read.
    """

    hours: Floats
    lines: Indices
    time_column: Column
    origin: datetime | None
    stamped: bool
    start: float | None
    end: float | None
    dead: list[str]

    def __init__(self, path: Path, options: TableOptions | None, remarks: Remarks) -> None:
        self.path, self.remarks = path, remarks
        self._given = options or TableOptions()
        self.options = with_mapping(self._given)

    @abstractmethod
    def has(self, name: str, *aliases: str) -> bool: ...

    @abstractmethod
    def numeric_columns(self) -> list[Column]:
        """The columns, apart from the time, that hold at least as many numbers as words."""

    @abstractmethod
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

        ``sparse`` is for samples: empty cells are expected, get no note, and are never filled.
        """

    @property
    def notes(self) -> list[str]:
        """What was skipped, assumed or flagged."""
        return self.remarks.notes

    def notes_by_file(self) -> list[str]:
        return [f"{self.path.name}: {note}" for note in self.notes]

    def expect(self, names: Iterable[str]) -> None:
        """Refuse a ``--column`` or ``--unit`` for a name that the caller has no use for.

        A saved mapping serves several commands, so its other names are only left out.
        """
        known = ["time", *names]
        for flag, given in (("--column", self._given.columns), ("--unit", self._given.units)):
            for name in given:
                if name not in known:
                    raise InputError(f"'{name}' is not used here", suggest(name, known), where=flag)
        if unused := [name for name in self.options.columns if name not in known]:
            self.remarks.note(f"not used from the mapping: {', '.join(unused)}")
            columns = {n: header for n, header in self.options.columns.items() if n in known}
            self.options = replace(self.options, columns=columns)

    def hours_on(self, other: "MeasuredTable") -> Floats:
        """The rows' times on another file's time axis: by the calendar, where both have one."""
        if self.stamped or (self.origin and other.origin):
            shift = hours_between(other.origin, self.origin, self.remarks.file)
            self.remarks.note(f"lined up with {other.path.name} by the timestamps")
            return self.hours + shift
        if other.stamped:
            self.remarks.note(f"took 0 h to be the first row of {other.path.name}")
        return self.hours

    def _window(self, hours: Floats) -> Indices:
        """Set ``start`` and ``end``, and return the positions of the times between them."""
        self.start, self.end = (
            None if text is None else window_edge(text, self.origin, self.options, flag)
            for text, flag in ((self.options.start, "--from"), (self.options.end, "--to"))
        )
        # The margin is for hours that were rounded when they were written.
        low = -np.inf if self.start is None else self.start - 1e-7
        high = np.inf if self.end is None else self.end + 1e-7
        inside = np.flatnonzero((low <= hours) & (hours <= high))
        if not len(inside):
            span = f"{np.nanmin(hours):g} h to {np.nanmax(hours):g} h"
            raise self.remarks.error(f"has no rows in the window: it runs from {span}")
        if len(inside) < (timed := np.isfinite(hours).sum()):
            self.remarks.note(f"kept the {len(inside)} of {timed} rows inside the window")
        return inside
