"""The ``--out`` folder of a study, an analysis or a fit: a JSON record and CSV files."""

import csv
import io
import json
import tempfile
from collections.abc import Iterable, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from fermloop.core.errors import InputError
from fermloop.core.text import write_atomically
from fermloop.core.values import finite

FORMAT = 1
PathName = str | PathLike[str]


def check_folder(out: PathName | None, record: str, overwrite: bool) -> None:
    """Refuse an unusable folder. Only one that holds the file ``record`` is ever overwritten."""
    if out is None:
        return
    if not (path := Path(out)).exists():
        _check_writable(path)
        return
    if not path.is_dir() or (any(path.iterdir()) and not (path / record).is_file()):
        raise InputError("is in use for something else", "Choose another --out.", where=str(path))
    if any(path.iterdir()) and not overwrite:
        hint = "Choose another --out, or add --overwrite."
        raise InputError("already holds a result", hint, where=str(path))
    _check_writable(path)


def _check_writable(path: Path) -> None:
    """Try a write now, so that a long search is not lost at its end."""
    try:
        nearest = next(each for each in (path, *path.resolve().parents) if each.exists())
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", where=str(path)) from None


def write_record(folder: Path, record: str, summary: dict[str, Any]) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", where=str(folder)) from None
    text = json.dumps({"format": FORMAT} | finite(summary), indent=2, ensure_ascii=False)
    write_atomically(folder / record, text + "\n")


def write_rows(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write a CSV file. Text that a spreadsheet would run as a formula gets an apostrophe."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [f"'{c}" if isinstance(c, str) and c.lstrip().startswith(tuple("=+-@")) else c for c in row]
        for row in (header, *rows)
    )
    write_atomically(path, text.getvalue())
