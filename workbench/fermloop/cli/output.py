"""Printing results: tables for people, JSON for programs."""

import ctypes
import json
import math
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any


def print_json(data: Any) -> None:
    print(json.dumps(_jsonable(data), indent=2, default=str))


def _jsonable(data: Any) -> Any:
    """Convert numpy values to plain ones, and NaN and infinity to None."""
    data = data.tolist() if hasattr(data, "tolist") else data
    if isinstance(data, dict):
        return {key: _jsonable(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [_jsonable(item) for item in data]
    return None if isinstance(data, float) and not math.isfinite(data) else data


def print_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Print a table, with numbers to four significant digits and None as a dash."""
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table
    from rich.text import Text

    columns = (Column(Text(name), overflow="fold") for name in header)
    table = Table(*columns, box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for row in rows:
        table.add_row(*(Text(cell(value)) for value in row))
    Console(width=None if sys.stdout.isatty() else 200).print(table)
    print()


def cell(value: Any) -> str:
    return "-" if value is None else f"{value:.4g}" if isinstance(value, float) else str(value)


@contextmanager
def stdout_guarded() -> Iterator[None]:
    """Send to standard error whatever an FMU or a user's law prints within the block."""
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush(None)
        os.dup2(kept, 1)
        os.close(kept)
