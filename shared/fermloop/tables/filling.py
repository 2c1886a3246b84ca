"""Logs that are written on change, in which an empty cell means "as before"."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from fermloop.tables.columns import Column
from fermloop.tables.rows import Floats, Rows

_OFFLINE = re.compile(r"off.?line|sample|cdw|dcw|dry|hplc", re.IGNORECASE)
_SAMPLE = slice(5000)


def columns_on_change(
    columns: Sequence[Column], rows: Rows, hours: Floats, section: str
) -> list[Column]:
    """The columns that seem to be written only when their value changes."""
    online = [column for column in columns if not _OFFLINE.search(column.header)]
    if re.fullmatch(r"TrackData\d+", section):  # DASware always logs on change.
        return online
    # Nobody takes samples by hand this often.
    if len(hours) < 20 or np.median(np.diff(hours[_SAMPLE])) > 5.1 / 60:
        return []
    written = {c: np.flatnonzero(rows.cells(c.position, _SAMPLE) != "") for c in online}
    # Such a log starts with every value. Samples and slower sensors are never in adjacent rows.
    started = [c for c, at in written.items() if len(at) and at[0] == 0]
    scattered = [
        column
        for column in started
        if len(steps := np.diff(written[column])) < 0.8 * len(hours[_SAMPLE])
        and (steps > 1).sum() >= 3
        and (steps == 1).mean() >= 0.1
    ]
    # Columns that are empty in the same rows have lost their readings together.
    if len({written[column].tobytes() for column in scattered}) < 2:
        return []
    return started


def longest_step(hours: Floats) -> float:
    """The longest time between two rows that does not mean that the logger had stopped."""
    return max(1.0, 20 * float(np.median(np.diff(hours)))) if len(hours) > 1 else 1.0


def fill_forward(values: Floats, written: NDArray[np.bool_], hours: Floats, limit: float) -> Floats:
    """Repeat each value in the empty cells below it, but not past a step of over ``limit`` hours.

    A cell such as NaN or "Bad" is written, so it ends the value before it.
    """
    fresh = written | (np.diff(hours, prepend=hours[0]) > limit)
    return values[np.maximum.accumulate(np.where(fresh, np.arange(len(values)), 0))]
