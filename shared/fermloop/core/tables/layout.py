"""Find the table in a grid: below titles, with name and unit rows, above totals."""

import re
from collections import Counter
from typing import NamedTuple

from fermloop.core.tables.columns import Column, make_column
from fermloop.core.tables.grid import Grid, Row, is_value
from fermloop.core.tables.numbers import is_missing
from fermloop.core.tables.options import Remarks
from fermloop.core.tables.units import is_unit

_SAMPLE = 500
_SUMMARY = re.compile(
    r"((grand |sub)?totals?|sum|summe|gesamt|mean|average|avg|mittelwert|median|std\.? ?dev\.?"
    r"|min|max|minimum|maximum):?",
    re.IGNORECASE,
)


class Layout(NamedTuple):
    columns: list[Column]
    rows: list[Row]
    """Each has a cell for every column."""


def find_layout(grid: Grid, remarks: Remarks) -> Layout:
    rows = grid.rows
    if not rows:
        raise remarks.error("is empty", "Export it again.")
    valued = _value_columns(rows)
    start = _first_data_row(rows, valued, remarks)
    head = [row for row in rows[max(0, start - 5) : start] if _is_label(row, valued)]
    names = max(reversed(head or rows[:start]), key=_count_names)
    below = [row for row in rows[:start] if row.line > names.line]
    units = next((row for row in reversed(below) if _holds_units(row)), Row(0, []))
    if above := [row.line for row in rows[:start] if row.line not in (names.line, units.line)]:
        remarks.note("skipped text above the data", above)
    width = len(names.cells)
    body = _body(rows[start:], [names, *below], valued, remarks)
    if not grid.separator:
        width = max(len(row.cells) for row in (names, *body))
    else:
        body = _without_ragged(body, names, grid.separator, remarks)
    headers, unit_cells = _padded(names, width).cells, _padded(units, width).cells
    headers[0] = re.sub(r"^#\s*(?=\w)", "", headers[0])
    columns = [make_column(i, headers[i], unit_cells[i]) for i in range(width)]
    return Layout(columns, [_padded(row, width) for row in body])


def _padded(row: Row, width: int) -> Row:
    missing = width - len(row.cells)
    return Row(row.line, (row.cells + [""] * missing)[:width]) if missing else row


def _value_columns(rows: list[Row]) -> list[int]:
    """The columns of numbers and times, judged from the end, where no title is."""
    balance: Counter[int] = Counter()
    for row in rows[-_SAMPLE:]:
        kinds = {i: is_value(cell) for i, cell in enumerate(row.cells) if not is_missing(cell)}
        if any(kinds.values()):
            balance.update({i: 2 if kind else -1 for i, kind in kinds.items()})
    return sorted(index for index, count in balance.items() if count > 0)


def _count(row: Row, valued: list[int]) -> tuple[int, int]:
    """The values and the words that a row has where values belong."""
    cells = [row.cells[i] for i in valued if i < len(row.cells) and not is_missing(row.cells[i])]
    values = sum(map(is_value, cells))
    return values, len(cells) - values


def _is_label(row: Row, valued: list[int]) -> bool:
    values, words = _count(row, valued)
    return words > 2 * values and words >= len(valued) / 2


def _first_data_row(rows: list[Row], valued: list[int], remarks: Remarks) -> int:
    labels = [i for i, row in enumerate(rows[:_SAMPLE]) if _is_label(row, valued)]
    starts = [i for i, row in enumerate(rows[:_SAMPLE]) if _is_data(row, valued)]
    if not starts:
        cause = "has no rows of numbers"
        raise remarks.error(cause, "It needs a row of names, then a row for each time.")
    if not labels or labels[0] > starts[-1] or sum(i < labels[0] for i in starts) > 20:
        mend = "Add one above the numbers, with the same separator between its cells."
        raise remarks.error("has no row of column names", mend, rows[starts[0]].line)
    starts = [i for i in starts if i > labels[0]]
    # Export details can look like data, but the names of the columns are still to come.
    full = [i for i in labels if i < starts[-1] and _count(rows[i], valued)[1] == len(valued)]
    if full and sum(i < full[0] for i in starts) <= 20:
        later = [i for i in full if _count_names(rows[i]) > 1 and i < starts[0] + 3]
        starts = [i for i in starts if i > max([full[0], *later])]
    start = starts[0]
    while start - 1 not in labels and _count(rows[start - 1], valued)[0]:
        start -= 1  # A first row with a word among its values.
    return start


def _is_data(row: Row, valued: list[int]) -> bool:
    values, words = _count(row, valued)
    return values > words


def _looks_like_unit(cell: str) -> bool:
    return is_unit(cell) or bool(re.fullmatch(r"[(\[].*[)\]]|-|.{0,6}[/%°].{0,8}|units?", cell))


def _count_names(row: Row) -> int:
    names = {cell for cell in row.cells if cell}
    return 0 if all(map(_looks_like_unit, names)) else len(names) - _holds_units(row)


def _holds_units(row: Row) -> bool:
    cells = [cell for cell in row.cells if cell]
    return sum(map(_looks_like_unit, cells)) > len(cells) / 2 or any(
        is_unit(cell.strip("()[]")) for cell in cells if len(cells) > 1
    )


def _body(rows: list[Row], head: list[Row], valued: list[int], remarks: Remarks) -> list[Row]:
    body, repeated, words, summaries = [], [], [], []
    heading = None
    for index, row in enumerate(rows):
        if any(row.cells == other.cells for other in head):
            repeated.append(row.line)
        elif not any(is_value(row.cells[i]) for i in valued if i < len(row.cells)):
            words.append(row.line)
            if _count(row, valued)[1] >= max(2, len(valued)) and not row.cells[0].startswith("#"):
                heading = row.line
        elif heading:
            cause = "a second table starts here, with other column names"
            raise remarks.error(cause, "Save each table as a file of its own.", heading)
        elif row.cells[0].startswith("#") and re.match(r"#\s|#[-+0-9]+[.,]", row.cells[0]):
            words.append(row.line)
        elif index >= len(rows) - 6 and _is_summary(row, rows[: index or 1]):
            summaries.append(row.line)
        else:
            body.append(row)
    for text, lines in (("repeated headers", repeated), ("totals", summaries)):
        if lines:
            remarks.note(f"skipped {text}", lines)
    if words:
        remarks.note("skipped rows without numbers", words)
    return body


def _is_summary(row: Row, before: list[Row]) -> bool:
    """It starts with a word such as "Total", which the rows before do not have there."""
    index, cell = next((i, cell) for i, cell in enumerate(row.cells) if cell)
    usual = any(other.cells[index : index + 1] == [cell] for other in before[:_SAMPLE])
    return bool(_SUMMARY.fullmatch(cell)) and not usual


def _without_ragged(rows: list[Row], names: Row, separator: str, remarks: Remarks) -> list[Row]:
    width = len(names.cells)
    named = max(i for i, cell in enumerate(names.cells) if cell) + 1
    for row in rows:
        if any(row.cells[width:]) or (separator == " " and len(row.cells) < width):
            cause = f"has {len(row.cells)} cells, but line {names.line} names {width} columns"
            commas = "If commas are decimal marks too, save it with semicolons."
            raise remarks.error(cause, commas if separator == "," else "Mend the row.", row.line)
    if len(rows) > 1 and len(rows[-1].cells) < min(named, *(len(r.cells) for r in rows[-9:-1])):
        remarks.doubt("the last row is cut short", "skipped", [rows[-1].line])
        rows = rows[:-1]
    short = [row.line for row in rows if len(row.cells) < named]
    remarks.doubt("a row has too few cells", "its last ones are taken as empty", short)
    return rows
