"""Reads an xlsx workbook into rows of text cells."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date, time, timedelta
from pathlib import Path
from typing import Any

from fermloop.core.errors import InputError, suggest
from fermloop.tables.grid import Grid, clean_cell, is_value, nonempty_rows
from fermloop.tables.options import Remarks
from fermloop.tables.rows import GridRow

MAX_UNPACKED_BYTES = 200_000_000


def is_workbook(path: Path, remarks: Remarks) -> bool:
    """Decide by the content, since exports often have the wrong extension."""
    try:
        with path.open("rb") as file:
            start = file.read(4)
    except OSError as error:
        raise remarks.error(f"cannot be read: {error.strerror}") from None
    if start == b"\xd0\xcf\x11\xe0":
        cause = "is an old (.xls) or password-protected workbook"
        raise remarks.error(cause, "Save it as a plain .xlsx or as CSV.")
    return start == b"PK\x03\x04"


def read_workbook(path: Path, sheet: str | None, remarks: Remarks) -> Grid:
    try:
        sheets = _read_sheets(path, sheet, remarks)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise.
        cause = f"is not a readable xlsx workbook ({error})"
        raise remarks.error(cause, "Save it again as .xlsx or as CSV.") from None
    tables = [name for name, rows in sheets.items() if _holds_table(rows)] or list(sheets)[:1]
    if len(tables) > 1:
        cause = f"has tables on several sheets: {', '.join(tables)}"
        raise remarks.error(cause, f"Choose one, as in --sheet '{tables[0]}'.")
    if len(sheets) > 1:
        remarks.note(f"read the sheet '{tables[0]}', the only one with a table")
    return Grid(sheets[tables[0]] if tables else [], [])


def _holds_table(rows: list[GridRow]) -> bool:
    return any(sum(map(is_value, row.cells)) > 1 for row in rows[:500])


def _read_sheets(path: Path, chosen: str | None, remarks: Remarks) -> dict[str, list[GridRow]]:
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            cause = f"unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e6:g} MB"
            raise remarks.error(cause, "Export fewer columns or rows.")
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # About styles and extensions, which do not matter here.
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        sheets = {sheet.title: sheet for sheet in book.worksheets}
        if chosen is not None and chosen not in sheets:
            raise remarks.error(f"has no sheet '{chosen}'", suggest(chosen, sheets))
        names = list(sheets) if chosen is None else [chosen]
        return {name: nonempty_rows(_rows(sheets[name]), remarks)[0] for name in names}


def _rows(sheet: Any) -> Iterator[GridRow]:
    sheet.reset_dimensions()  # Some writers state a wrong size, which would cut the table.
    for number, cells in enumerate(sheet.iter_rows(), 1):
        yield GridRow(number, [_text(cell) for cell in cells])


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, int | float) and "%" in re.sub(
        r'"[^"]*"|\\.', "", cell.number_format or ""
    ):
        return f"{value * 100:.14e} %"
    return cell_text(value)


def cell_text(value: Any) -> str:
    """A number, a time or a word as a text file would have it."""
    if isinstance(value, timedelta):
        minutes, seconds = divmod(abs(value.total_seconds()), 60)
        sign = "-" * (value < timedelta(0))
        return f"{sign}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, int | float):
        # A fourth decimal keeps 1.234 from looking like a thousand.
        return re.sub(r"(\.\d{3})$", r"\g<1>0", repr(value + 0))
    return "" if value is None else clean_cell(str(value))
