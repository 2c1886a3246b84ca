"""Finds the header, the units and the data rows among titles, comments and totals."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from fermloop.tables.columns import Column, make_column
from fermloop.tables.grid import Grid, is_value
from fermloop.tables.numbers import PLAIN_NUMBER, is_missing, shapes_of
from fermloop.tables.options import Remarks
from fermloop.tables.rows import GridRow, Rows, join_rows
from fermloop.tables.units import is_unit

_SAMPLE_ROWS = 500
_UNIT_LIKE = re.compile(r"[(\[].*[)\]]|-|[^\s(\[]{0,6}[/%°]\S{0,8}|units?")
_SUMMARY = re.compile(
    r"((grand |sub)?totals?|sum|summe|gesamt|mean|average|avg|mittelwert|median|std\.? ?dev\.?"
    r"|min|max|minimum|maximum):?",
    re.IGNORECASE,
)


class TableLayout(NamedTuple):
    columns: list[Column]
    rows: Rows
    """The data rows, each with a cell for every column."""


def find_layout(grid: Grid, remarks: Remarks) -> TableLayout:
    """Find the table in a grid, whose blocks are used up."""
    rows, blocks = grid.rows, grid.blocks
    # The columns are judged from the first and the last rows, so these must be single rows.
    while blocks and len(rows) < 2 * _SAMPLE_ROWS:
        rows = _merged(rows, [blocks.pop(0)])
    while blocks and rows[_SAMPLE_ROWS].line > blocks[0].lines[0]:
        rows = _merged(rows, [blocks.pop(0)])
    while blocks and rows[-_SAMPLE_ROWS].line < blocks[-1].lines[-1]:
        rows = _merged(rows, [blocks.pop()])
    if not rows:
        raise remarks.error("is empty", "Export it again.")
    numeric = _numeric_columns(rows)
    top = _names_row(rows[:_SAMPLE_ROWS], numeric, remarks)
    start = next(i for i in range(top + 1, len(rows)) if _holds_values(rows[i], numeric))
    names, below = rows[top], rows[top + 1 : start]
    over = [row for row in rows[:top][-1:] if _all_units(row, numeric)]
    units = next((row for row in reversed(over + below) if _holds_units(row)), GridRow(0, []))
    if above := [row.line for row in rows[:start] if row.line not in (names.line, units.line)]:
        remarks.note("skipped text above the data", above)
    width = len(names.cells)
    head = [*over, names, *below]
    # A repeated header with a number in it would pass for data, and long rows are judged together.
    regular = not any(_count(row, numeric)[0] for row in head)
    regular = regular and not any(any(row.cells[width:]) for row in rows[start:])
    plain = [regular and _is_plain_data(block, width, numeric) for block in blocks]
    rows = _merged(rows, [block for block, ok in zip(blocks, plain, strict=True) if not ok])
    blocks[:] = [block for block, ok in zip(blocks, plain, strict=True) if ok]
    body = _body(rows[start:], head, numeric, remarks)
    if not grid.separator:
        width = max(len(row.cells) for row in (names, *body))
    else:
        body = _without_unnamed_cells(body, names, grid.separator, remarks)
        body = _check_row_lengths(body, names, grid.separator, remarks)
    if grid.open_ended and body[-1:] == rows[-1:]:
        _note_truncated_number(body, remarks)
    headers, unit_cells = _padded(names, width).cells, _padded(units, width).cells
    headers[0] = re.sub(r"^#\s*(?=\w)", "", headers[0])
    columns = [make_column(i, headers[i], unit_cells[i]) for i in range(width)]
    return TableLayout(columns, join_rows([_padded(row, width) for row in body], blocks, width))


def _merged(rows: list[GridRow], blocks: list[Rows]) -> list[GridRow]:
    return sorted([*rows, *(row for b in blocks for row in b.as_list() if any(row.cells))])


def _is_plain_data(block: Rows, width: int, numeric: list[int]) -> bool:
    """Whether the checks of single rows would keep each row of the block, without a note."""
    if block.width != width or np.strings.startswith(block.cells(0), "#").any():
        return False
    has_number = np.zeros(len(block), dtype=bool)
    for position in reversed([position for position in numeric if position < width]):
        shapes = shapes_of(block.cells(position).tolist())
        plain = set(filter(PLAIN_NUMBER.fullmatch, set(shapes)))
        has_number |= np.fromiter(map(plain.__contains__, shapes), bool)
        if has_number.all():
            return True
    return False


def _padded(row: GridRow, width: int) -> GridRow:
    missing = width - len(row.cells)
    return GridRow(row.line, (row.cells + [""] * missing)[:width]) if missing else row


def _numeric_columns(rows: list[GridRow]) -> list[int]:
    """The columns of numbers and times, judged from the last rows to avoid the titles."""
    votes: Counter[int] = Counter()
    for row in rows[-_SAMPLE_ROWS:]:
        kinds = {i: is_value(cell) for i, cell in enumerate(row.cells) if not is_missing(cell)}
        if any(kinds.values()):
            votes.update({i: 2 if kind else -1 for i, kind in kinds.items()})
    return sorted(index for index, count in votes.items() if count > 0)


def _count(row: GridRow, numeric: list[int]) -> tuple[int, int]:
    """How many values and how many words a row has in the numeric columns."""
    cells = [row.cells[i] for i in numeric if i < len(row.cells) and not is_missing(row.cells[i])]
    values = sum(map(is_value, cells))
    return values, len(cells) - values


def _holds_values(row: GridRow, numeric: list[int]) -> bool:
    """Whether this is a data row. The unit "1" in a row of units does not make it one."""
    values, words = _count(row, numeric)
    return values > 0 and not (words and all(map(_looks_like_unit, filter(None, row.cells))))


def _names_row(rows: list[GridRow], numeric: list[int], remarks: Remarks) -> int:
    """The index of the header: the last row above the data that names the most columns."""
    counts = [_count(row, numeric) for row in rows]
    filled = [i for i, row in enumerate(rows) if _holds_values(row, numeric)]
    if not filled:
        hint = "It needs a row of names, then a row for each time."
        raise remarks.error("has no rows of numbers", hint)
    # One or two rows of export details can look like data, but hardly three in a row.
    data = [values > max(words, 1) for values, words in counts]
    end = next((i for i in filled if sum(data[i : i + 3]) == 3), filled[-1])
    labels: dict[tuple[str, ...], int] = {}
    for index, (values, words) in enumerate(counts[:end]):
        if words > values and words >= len(numeric) / 2:
            labels.setdefault(tuple(rows[index].cells), index)
    if not labels:
        hint = "Add one above the numbers, with the same separator between its cells."
        raise remarks.error("has no row of column names", hint, rows[filled[0]].line)
    return max(labels.values(), key=lambda index: (_count_names(rows[index], numeric), index))


def _looks_like_unit(cell: str) -> bool:
    return is_unit(cell) or bool(_UNIT_LIKE.fullmatch(cell))


def _count_names(row: GridRow, numeric: list[int]) -> int:
    names = {row.cells[i] for i in numeric if i < len(row.cells) and not is_missing(row.cells[i])}
    units = sum(map(_looks_like_unit, names))
    if units > len(names) / 2 or (units and names & {"h", "min"}):
        return 0
    return sum(not is_value(name) for name in names)


def _holds_units(row: GridRow) -> bool:
    cells = [cell for cell in row.cells if cell]
    return sum(map(_looks_like_unit, cells)) > len(cells) / 2 or any(
        is_unit(cell.strip("()[]")) for cell in cells
    )


def _all_units(row: GridRow, numeric: list[int]) -> bool:
    """A stricter test than ``_holds_units``, for a row where no units are expected."""
    cells = [row.cells[i] for i in numeric if i < len(row.cells) and row.cells[i]]
    known = sum(is_unit(cell.strip("()[]")) and not is_value(cell) for cell in cells)
    return known >= 2 and all(map(_looks_like_unit, cells))


def _body(
    rows: list[GridRow], head: list[GridRow], numeric: list[int], remarks: Remarks
) -> list[GridRow]:
    body, repeated, comments, words, summaries = [], [], [], [], []
    heading = None
    for index, row in enumerate(rows):
        if any(row.cells == other.cells for other in head):
            repeated.append(row.line)
        elif row.cells[0].startswith("#") and re.match(r"#(\s|[-+0-9]+[.,])", row.cells[0]):
            comments.append(row.line)
        elif not any(is_value(row.cells[i]) for i in numeric if i < len(row.cells)):
            words.append(row.line)
            named = _count_names(row, numeric) >= max(2, len(numeric))
            if (named or _all_units(row, numeric)) and row.cells[0][:1] != "#":
                heading = row.line
        elif heading:
            cause = "a second table starts here, with other column names or units"
            raise remarks.error(cause, "Save each table as a file of its own.", heading)
        elif index >= len(rows) - 6 and _is_summary(row, rows[: index or 1]):
            summaries.append(row.line)
        else:
            body.append(row)
    skipped = {"repeated headers": repeated, "comments": comments, "totals": summaries}
    for text, lines in skipped.items():
        if lines:
            remarks.note(f"skipped {text}", lines)
    remarks.note_or_raise("a row has no numbers", "skipped", words)
    return body


def _is_summary(row: GridRow, before: list[GridRow]) -> bool:
    """Whether the row starts with a word such as "Total" that earlier rows lack."""
    index, cell = next((i, cell) for i, cell in enumerate(row.cells) if cell)
    usual = any(other.cells[index : index + 1] == [cell] for other in before[:_SAMPLE_ROWS])
    return bool(_SUMMARY.fullmatch(cell)) and not usual


def _without_unnamed_cells(
    rows: list[GridRow], names: GridRow, separator: str, remarks: Remarks
) -> list[GridRow]:
    """Repair rows that are longer than the header, where a device writes them so by design."""
    width = len(names.cells)
    long = [row for row in rows if any(row.cells[width:])]
    # Decimal commas make rows too long as well.
    if not long or (separator == "," and not any("." in cell for cell in long[0].cells)):
        return rows
    length = len(long[0].cells)
    if all(len(row.cells) == length for row in rows[:-1]) and len(rows[-1].cells) <= length:
        used = {i for row in rows for i, cell in enumerate(row.cells) if cell}
        empty = [i for i in range(max(used)) if i not in used]
        if len(used) == width:
            places = ", ".join(f"#{i + 1}" for i in empty)
            cause = f"every row has an empty cell ({places}) too many for the header"
            remarks.note_or_raise(cause, "left out", [names.line])
            return [
                GridRow(line, [cell for i, cell in enumerate(cells) if i in used])
                for line, cells in rows
            ]
    # A BioLector marks each row with a letter for its type, and one type has cells of its own.
    kinds = {row.cells[0] for row in long}
    others = [row for row in rows if row.cells[0] not in kinds]
    lettered = all(re.fullmatch("[A-Z]", row.cells[0]) for row in rows)
    if lettered and others and len(long) > 1 and len(others) + len(long) == len(rows):
        cause = f"the rows of type {', '.join(sorted(kinds))} have more cells than the header"
        remarks.note_or_raise(cause, "skipped", [row.line for row in long])
        return others
    return rows


def _check_row_lengths(
    rows: list[GridRow], names: GridRow, separator: str, remarks: Remarks
) -> list[GridRow]:
    width = len(names.cells)
    named = max(i for i, cell in enumerate(names.cells) if cell) + 1
    for row in rows:
        if any(row.cells[width:]) or (separator == " " and len(row.cells) < width):
            cause = f"has {len(row.cells)} cells, but line {names.line} names {width} columns"
            commas = "If commas are decimal marks too, save it with semicolons."
            raise remarks.error(cause, commas if separator == "," else "Correct the row.", row.line)
    # R numbers its rows in a column without a name. A separator at each row's end looks the same.
    numbered = (row.cells[0] == str(n) and len(row.cells) > width for n, row in enumerate(rows, 1))
    if len(rows) > 1 and all(numbered):
        cause = f"has fewer names than the rows have cells, so '{names.cells[0]}' may be off by one"
        hint = "Name the column of row numbers, or end this line with a separator too."
        raise remarks.error(cause, hint, names.line)
    if len(rows) > 1 and len(rows[-1].cells) < min(named, *(len(r.cells) for r in rows[-9:-1])):
        remarks.note_or_raise("the last row is cut short", "skipped", [rows[-1].line])
        rows = rows[:-1]
    short = [row.line for row in rows if len(row.cells) < named]
    remarks.note_or_raise("a row has too few cells", "its last ones are taken as empty", short)
    return rows


def _note_truncated_number(rows: list[GridRow], remarks: Remarks) -> None:
    """Note a last number that may be truncated, which the count of cells cannot show."""
    *before, last = (row.cells[-1] for row in rows[-9:])
    if is_value(last) and len(last) < min(map(len, filter(is_value, before)), default=0):
        text = f"the file ends on '{last}', shorter than the numbers above: check that it is whole"
        remarks.note(text, [rows[-1].line])
