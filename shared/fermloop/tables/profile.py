"""A setpoint profile from a table."""

import math
from pathlib import Path

from fermloop.core.errors import InputError
from fermloop.core.ticks import HOUR
from fermloop.tables.options import TableOptions
from fermloop.tables.table import DataTable

MAX_POINTS = 20_000

# The reader's hints name flags. In a scenario they are replaced by these, which name keys.
_SCENARIO_HINTS = {
    "--unit time": "Add 'time_unit: h' (or min, s, d), or write the header as 'time [h]'.",
    "--column time": "Name it with 'time: HEADER'.",
    "--decimal": "Save it with decimal points and without thousands separators.",
    "--dates": "Write the dates as 2025-03-14.",
    "--": "Save the profile as a table of its own, with a time and a value in each row.",
}


def read_profile(
    path: Path, *, time: str | None, column: str | None, time_unit: str | None
) -> list[tuple[int, float]]:
    """The (tick, value) points in rising order. Two rows with the same time make a step."""
    headers = {name: header for name, header in (("time", time), ("value", column)) if header}
    options = TableOptions(columns=headers, units={"time": time_unit} if time_unit else {})
    try:
        return _points(DataTable(path, options, strict=True), column)
    except InputError as error:
        error.hint = next(
            (m for flag, m in _SCENARIO_HINTS.items() if flag in error.hint), error.hint
        )
        raise


def _points(table: DataTable, column: str | None) -> list[tuple[int, float]]:
    if column is None:
        others = table.numeric_columns()
        if len(others) != 1:
            listed = ", ".join(f"'{other.header}'" for other in others[:20]) or "none"
            cause = f"needs one column of numbers beside the time, and has {listed}"
            raise table.remarks.error(cause, "Name it with 'column: HEADER'.")
        values = table.series(f"#{others[0].position + 1}").values
    else:
        values = table.series("value").values
    points: list[tuple[int, float]] = []
    for hours, value, line in zip(table.hours, values.tolist(), table.lines, strict=True):
        tick = round(hours * HOUR)
        if math.isnan(value):
            if column is None:
                raise table.remarks.error("the row has no value", "Fill it in or remove it.", line)
            continue
        if tick < 0:
            raise table.remarks.error("the time is below zero", "Start the profile at 0.", line)
        if points and points[-1][0] == tick:
            if tick == 0 or points[-2][0] == tick - 1:
                raise table.remarks.error("the time repeats", "Keep one row for it.", line)
            points[-1] = (tick - 1, points[-1][1])
        points.append((tick, value))
    if len(points) > MAX_POINTS:
        cause = f"has {len(points):,} points, over the limit of {MAX_POINTS:,}"
        raise table.remarks.error(cause, "Keep the corners only: the rest is interpolated.")
    return points
