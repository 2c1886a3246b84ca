"""A dict of arrays or a DataFrame as rows of cells, so that it is read as a file would be."""

from collections.abc import Mapping
from os import PathLike, fspath
from typing import Any, Protocol, TypeGuard, runtime_checkable

import numpy as np

from fermloop.core.errors import InputError
from fermloop.tables.grid import Grid, clean_cell, nonempty_rows
from fermloop.tables.options import Remarks
from fermloop.tables.rows import GridRow
from fermloop.tables.workbook import cell_text

_MISSING = ("nan", "NaT", "<NA>")


@runtime_checkable
class DataFrame(Protocol):
    """What is used of a pandas DataFrame. pandas itself is optional."""

    @property
    def columns(self) -> Any: ...

    @property
    def index(self) -> Any: ...

    def items(self) -> Any: ...


InMemory = Mapping[str, Any] | DataFrame
TableSource = str | PathLike[str] | InMemory
"""A file, a dict of equally long arrays by column name, or a DataFrame."""


def is_table(source: object) -> TypeGuard[TableSource]:
    """Whether this is one table, and not a list of them."""
    return isinstance(source, str | PathLike | Mapping | DataFrame)


def table_name(source: TableSource, role: str = "") -> str:
    """The file's path, or the name that messages use for data in memory."""
    if not is_table(source):
        hint = "Give a file, a dict of arrays or a DataFrame."
        raise InputError(f"a value of type {type(source).__name__} is not a table", hint)
    return fspath(source) if isinstance(source, str | PathLike) else role or "data"


def grid_of(data: InMemory, remarks: Remarks) -> Grid:
    """Rows are numbered from 1. An index that has a name or holds times is a column too."""
    named = list(data.items())
    if isinstance(data, DataFrame) and (data.index.name or data.index.dtype.kind in "mM"):
        name = data.index.name or "time"
        named = named if name in data.columns else [(name, data.index), *named]
    names = [clean_cell(str(name)) for name, _ in named]
    columns = [_cells(values, str(name), remarks) for name, values in named]
    for name, cells in zip(names, columns, strict=True):
        if len(cells) != len(columns[0]):
            cause = f"'{name}' has {len(cells)} values, and '{names[0]}' has {len(columns[0])}"
            raise remarks.error(cause, "Fill the gaps with NaN.")
    rows = (GridRow(n, list(row)) for n, row in enumerate([names, *zip(*columns, strict=True)]))
    return Grid(*nonempty_rows(rows, remarks))


def _cells(values: Any, name: str, remarks: Remarks) -> list[str]:
    try:
        array = np.asanyarray(values)
    except ValueError:  # The values are lists of different lengths.
        array = np.empty((0, 0))
    if array.ndim != 1:
        raise remarks.error(f"'{name}' is not a one-dimensional array", "Give a value per row.")
    if array.dtype.kind in "mM":  # With nanoseconds, tolist would give plain integers.
        array = array.astype(f"{array.dtype.kind}8[us]")
    plain = (value.item() if isinstance(value, np.number) else value for value in array.tolist())
    return ["" if text in _MISSING else text for text in map(cell_text, plain)]
