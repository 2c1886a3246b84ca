"""Splits a delimited text file into rows of text cells."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from fermloop.tables.dates import CLOCK, is_timestamp
from fermloop.tables.numbers import split_number
from fermloop.tables.options import Remarks
from fermloop.tables.rows import GridRow, Rows, as_cells

MAX_BYTES = 128_000_000
MAX_CELLS = 10_000_000
MAX_COLUMNS = 2_000

# In order of preference: a comma also occurs inside numbers, and a space inside anything.
_SEPARATORS = "\t;|, "
_SAMPLE_ROWS = 500
BLOCK_ROWS = 2_000
"""Long files are split in blocks of this many rows, which is faster than row by row."""


class Grid(NamedTuple):
    """A file's non-empty rows, before the header and the data are told apart."""

    rows: list[GridRow]
    blocks: list[Rows]
    """Further rows from the inside of a long file. Each block follows a row of its own length."""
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


def nonempty_rows(
    parts: Iterable[GridRow | Rows], remarks: Remarks
) -> tuple[list[GridRow], list[Rows]]:
    """The rows that are not empty, and the blocks. Refuses a file that is over the size limits."""
    rows, blocks, count = [], [], 0
    for part in parts:
        if isinstance(part, Rows):
            blocks.append(part)
            count += len(part) * part.width
            continue
        count += len(part.cells) or 1
        if count > MAX_CELLS or len(part.cells) > MAX_COLUMNS:
            cause = f"is over the limit of {MAX_CELLS:,} cells or {MAX_COLUMNS:,} columns"
            raise remarks.error(cause, "Export fewer columns or rows.", part.line)
        if any(part.cells):
            rows.append(part)
    return rows, blocks


def split_text(text: str, remarks: Remarks, first_line: int = 1) -> Grid:
    if declared := re.match(r'"?sep=(.)"?\s*\n', text, re.IGNORECASE):
        separator, text = declared[1], "\n" * declared[0].count("\n") + text[declared.end() :]
    else:
        separator = _find_separator(text[:500_000])
    try:
        rows, blocks = nonempty_rows(_split(text, separator, remarks, first_line), remarks)
        return Grid(rows, blocks, separator, open_ended=not text.endswith("\n"))
    except csv.Error as error:
        hint = "Look for a quotation mark that is not closed."
        raise remarks.error(f"is not a table: {error}", hint) from None


def _find_separator(text: str) -> str:
    def score(separator: str) -> int:
        try:
            rows = [
                list(map(clean_cell, r)) for r in islice(_records(text, separator), _SAMPLE_ROWS)
            ]
        except csv.Error:
            return 0
        return sum(len(cells) > 1 and any(map(is_value, cells[:50])) for cells in rows)

    scores = {separator: score(separator) for separator in _SEPARATORS}
    best = max(scores.values())
    return next((s for s, count in scores.items() if count > best / 2), ",")


def _pieces(text: str) -> Iterator[io.StringIO]:
    """A piece at a time, because a StringIO takes four bytes for each character."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + 100_000) + 1 or len(text)
        yield io.StringIO(text[start:end])
        start = end


def _records(text: str, separator: str) -> Iterator[list[str]]:
    lines = chain.from_iterable(_pieces(text))
    if separator != " ":
        return csv.reader(lines, delimiter=separator, skipinitialspace=True)
    # A unit in brackets stays with its name, and a time of day with its date.
    word = re.compile(r'"[^"]*"|\S+(?: +(?:[(\[][^)\]]*[)\]]|\d+:\d\d\S*))?')
    return ([c.strip('"') for c in word.findall(line) if c != "#"] for line in lines)


def _split(text: str, separator: str, remarks: Remarks, line: int) -> Iterator[GridRow | Rows]:
    records, first = _records(text, separator), True
    while batch := list(islice(records, BLOCK_ROWS)):
        if not first and (columns := _regular_columns(batch)):
            yield GridRow(line, [column[0] for column in columns])
            lines = np.arange(line + 1, line + len(batch))
            yield Rows(lines, [as_cells(column[1:]) for column in columns])
            line += len(batch)
            continue
        first = False
        for cells in batch:
            breaks = "".join(cells).count("\n")
            if breaks and _hides_rows(cells, separator):
                cause = "a quotation mark is not closed, and hides the rows after it"
                raise remarks.error(cause, "Close or remove it.", line)
            yield GridRow(line, [clean_cell(cell) for cell in cells])
            line += 1 + breaks


def _regular_columns(batch: list[list[str]]) -> list[list[str]]:
    """The cleaned columns of a full batch whose rows have one line each and the same length."""
    if len(batch) < BLOCK_ROWS or len(set(map(len, batch))) > 1:
        return []
    columns = []
    for cells in zip(*batch, strict=True):
        if "\n" in (text := "".join(cells)):
            return []
        columns.append(list(map(str.strip if text.isascii() else clean_cell, cells)))
    return columns


def _hides_rows(cells: list[str], separator: str) -> bool:
    hidden = (part for cell in cells for part in cell.split("\n")[1:])
    return any(sum(is_value(clean_cell(c)) for c in part.split(separator)) > 1 for part in hidden)
