"""``signals.csv``: one row per step, in full precision."""

import csv
import io
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from pydantic_core import to_json

from fermloop.core.errors import InputError


class SignalsWriter:
    def __init__(self, path: Path, columns: Sequence[str], keep: int = 0) -> None:
        """Start the file, or continue it after its first ``keep`` bytes."""
        self._file = path.open("r+b" if keep else "wb", buffering=0)
        self.size = keep
        if keep:
            self._file.truncate(keep)
            self._file.seek(keep)
        else:
            header = io.StringIO()
            csv.writer(header, lineterminator="\n").writerow(columns)
            self._append(header.getvalue().encode())

    def write(self, rows: Sequence[Sequence[float]]) -> None:
        if rows:
            # The shortest digits that read back exactly, several times faster than repr.
            text = to_json(rows, inf_nan_mode="constants", fallback=float)
            self._append(text[2:-2].replace(b"],[", b"\n") + b"\n")

    def sync(self) -> None:
        os.fsync(self._file.fileno())

    def close(self) -> None:
        self._file.close()

    def _append(self, data: bytes) -> None:
        try:
            left = memoryview(data)
            while left:
                left = left[self._file.write(left) :]
        except OSError:
            # A full disk must not leave half a row.
            self._file.truncate(self.size)
            self._file.seek(self.size)
            raise
        self.size += len(data)


def read_rows(path: Path, start: int, end: int) -> Iterator[list[float]]:
    """The rows between two byte positions. Position 0 means after the header."""
    with path.open("rb") as file:
        file.seek(start)
        position = start or len(file.readline())
        while position < end:
            line = file.readline()
            try:
                row = [float(cell) for cell in line.split(b",")]
            except ValueError:
                raise InputError(f"is damaged at byte {position}", where=str(path)) from None
            position += len(line)
            yield row


def read_signals(path: Path) -> dict[str, NDArray[np.float64]]:
    """Every column by name. An incomplete last row, as a killed run leaves, is skipped."""
    try:
        with path.open(encoding="utf-8", newline="") as file:
            columns = next(csv.reader([file.readline()]))
            start, empty = file.tell(), not file.readline().endswith("\n")
            file.seek(start)
            whole = (line for line in file if line.endswith("\n"))
            table = (
                np.empty((0, len(columns))) if empty else np.loadtxt(whole, delimiter=",", ndmin=2)
            )
        return dict(zip(columns, table.T, strict=True))
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read: {error}", where=str(path)) from None
