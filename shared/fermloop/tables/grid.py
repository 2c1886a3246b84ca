"""Splits a delimited text file into rows of text cells."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from fermloop.core.text import read_text
from fermloop.tables.dates import CLOCK, is_timestamp
from fermloop.tables.numbers import split_number
from fermloop.tables.options import Remarks

MAX_BYTES = 64_000_000
MAX_CELLS = 10_000_000
MAX_COLUMNS = 2_000

# In order of preference: a comma also occurs inside numbers, and a space inside anything.
_SEPARATORS = "\t;|, "
_SAMPLE_ROWS = 500


class GridRow(NamedTuple):
    line: int
    cells: list[str]


class Grid(NamedTuple):
    """A file's non-empty rows, before the header and the data are told apart."""

    rows: list[GridRow]
    separator: str = ""
    open_ended: bool = False
    """No line break follows the last row, as when a file is copied while it is written."""


def is_value(cell: str) -> bool:
    """Whether a cell holds a number, a time of day or a timestamp."""
    return bool(split_number(cell) or CLOCK.fullmatch(cell) or is_timestamp(cell))


def clean_cell(cell: str) -> str:
    """Remove the padding, full-width forms and invisible marks that editors leave."""
    if not cell.isascii():
        # NFKC normalisation would turn 10³ into 103.
        cell = re.sub(r"(?<=[0-9])(?=[⁰¹²³⁴-⁹⁻¼-¾])", "^", cell)
        cell = re.sub("[\u200b-\u200f\ufeff]", "", unicodedata.normalize("NFKC", cell))
    return cell.strip()


def nonempty_rows(rows: Iterator[GridRow], remarks: Remarks) -> list[GridRow]:
    """Drop the empty rows, and refuse a file that is over the size limits."""
    kept, count = [], 0
    for row in rows:
        count += len(row.cells) or 1
        if count > MAX_CELLS or len(row.cells) > MAX_COLUMNS:
            cause = f"is over the limit of {MAX_CELLS:,} cells or {MAX_COLUMNS:,} columns"
            raise remarks.error(cause, "Export fewer columns or rows.", row.line)
        if any(row.cells):
            kept.append(row)
    return kept


def read_delimited(path: Path, remarks: Remarks) -> Grid:
    text = read_text(path, MAX_BYTES)
    if declared := re.match(r'"?sep=(.)"?\s*\n', text, re.IGNORECASE):
        separator, text = declared[1], "\n" * declared[0].count("\n") + text[declared.end() :]
    else:
        separator = _find_separator(text[:500_000])
    try:
        rows = nonempty_rows(_split(text, separator, remarks), remarks)
        return Grid(rows, separator, open_ended=not text.endswith("\n"))
    except csv.Error as error:
        hint = "Look for a quotation mark that is not closed."
        raise remarks.error(f"is not a table: {error}", hint) from None


def _find_separator(text: str) -> str:
    def score(separator: str) -> int:
        try:
            rows = [row.cells for row in islice(_split(text, separator), _SAMPLE_ROWS)]
        except csv.Error:
            return 0
        return sum(len(cells) > 1 and any(map(is_value, cells[:50])) for cells in rows)

    scores = {separator: score(separator) for separator in _SEPARATORS}
    best = max(scores.values())
    return next((s for s, count in scores.items() if count > best / 2), ",")


def _split(text: str, separator: str, remarks: Remarks | None = None) -> Iterator[GridRow]:
    if separator == " ":
        for number, words in enumerate(io.StringIO(text), 1):
            # A unit in brackets stays with its name, and a time of day with its date.
            cells = re.findall(r'"[^"]*"|\S+(?: +(?:[(\[][^)\]]*[)\]]|\d+:\d\d\S*))?', words)
            yield GridRow(number, [clean_cell(cell.strip('"')) for cell in cells if cell != "#"])
        return
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    line = 1
    for cells in reader:
        if remarks and reader.line_num > line and _hides_rows(cells, separator):
            cause = "a quotation mark is not closed, and hides the rows after it"
            raise remarks.error(cause, "Close or remove it.", line)
        yield GridRow(line, [clean_cell(cell) for cell in cells])
        line = reader.line_num + 1


def _hides_rows(cells: list[str], separator: str) -> bool:
    hidden = (part for cell in cells for part in cell.split("\n")[1:])
    return any(sum(is_value(clean_cell(c)) for c in part.split(separator)) > 1 for part in hidden)
