"""Rows of text cells, stored by column so that millions of them fit into memory."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Cells = NDArray[Any]
Floats = NDArray[np.float64]
Indices = NDArray[np.intp]


class GridRow(NamedTuple):
    line: int
    cells: list[str]


def as_cells(texts: Iterable[str]) -> Cells:
    return np.array(list(texts), dtype=np.dtypes.StringDType())


class Rows:
    """Rows of equal length. A selection of them shares their cells."""

    def __init__(self, lines: Indices, columns: list[Cells], chosen: Indices | None = None) -> None:
        self.lines, self.width = lines, len(columns)
        self._columns, self._chosen = columns, chosen

    def __len__(self) -> int:
        return len(self.lines)

    def cells(self, position: int, part: slice = slice(None)) -> Cells:
        return self._columns[position][part if self._chosen is None else self._chosen[part]]

    def take(self, indices: Indices) -> "Rows":
        if len(indices) == len(self) and (np.diff(indices) == 1).all():
            return self
        chosen = indices if self._chosen is None else self._chosen[indices]
        return Rows(self.lines[indices], self._columns, chosen)

    def as_list(self) -> list[GridRow]:
        columns = (self.cells(position).tolist() for position in range(self.width))
        rows = zip(self.lines.tolist(), *columns, strict=True)
        return [GridRow(line, cells) for line, *cells in rows]


def join_rows(rows: Sequence[GridRow], blocks: list[Rows], width: int) -> Rows:
    """Single rows and blocks as one, in the file's order. It empties ``blocks`` to save memory."""
    own = np.array([row.line for row in rows], dtype=np.intp)
    lines = np.sort(np.concatenate([own, *(block.lines for block in blocks)]))
    columns: list[Cells] = [
        np.empty(len(lines), dtype=np.dtypes.StringDType()) for _ in range(width)
    ]
    places = np.searchsorted(lines, own)
    for position, column in enumerate(columns):
        column[places] = as_cells(row.cells[position] for row in rows)
    while blocks:
        block = blocks.pop()
        start = np.searchsorted(lines, block.lines[0])
        for position, column in enumerate(columns):
            column[start : start + len(block)] = block.cells(position)
    return Rows(lines, columns)
