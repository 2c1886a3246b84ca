"""The folder that holds everything about one run."""

import json
import os
import platform
import re
from contextlib import suppress
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

from fermloop.core.errors import InputError
from fermloop.core.platform import LOCK_FILE, lock_folder
from fermloop.core.text import read_text, write_atomically
from fermloop.core.values import check_format

FORMAT = 1
_RESULTS = ("run.json", "signals.csv", "kpis.json", "checkpoint.json", "report.html")


class RunFolder:
    """A run's folder. It is locked while open, so that two processes never write one run."""

    def __init__(self, path: Path, record: dict[str, Any]) -> None:
        self.path = path
        self.signals = path / "signals.csv"
        self.record = record
        self._lock: int | None = lock_folder(path)

    @classmethod
    def create(cls, path: Path, *, overwrite: bool = False) -> "RunFolder":
        refuse_existing(path, overwrite=overwrite)
        try:
            path.mkdir(parents=True, exist_ok=True)
            folder = cls(path, {"format": FORMAT, "status": "running"})
            for name in _RESULTS:
                (path / name).unlink(missing_ok=True)
        except OSError as error:
            raise InputError(f"cannot be written: {error.strerror}", where=str(path)) from None
        return folder

    @classmethod
    def open(cls, path: Path) -> "RunFolder":
        return cls(path, read_record(path))

    def note(self, **facts: Any) -> None:
        """Add to ``run.json``."""
        self.record.update(facts)
        self.write_json("run.json", self.record)

    def write_json(self, name: str, data: Any) -> None:
        write_atomically(self.path / name, json.dumps(data, indent=2, ensure_ascii=False) + "\n")

    def close(self) -> None:
        if self._lock is not None:
            os.close(self._lock)
            self._lock = None


def refuse_existing(path: Path, *, overwrite: bool = False) -> None:
    """Raise unless ``path`` is new, empty, or a run folder that may be overwritten."""
    if path.exists() and not path.is_dir():
        raise InputError("is a file, not a folder", "Choose another --out.", where=str(path))
    if path.is_dir() and any(entry.name != LOCK_FILE for entry in path.iterdir()):
        if not (path / "run.json").is_file():
            raise InputError(
                "holds files but is not a run folder", "Choose another --out.", where=str(path)
            )
        if not overwrite:
            hint = "Choose another --out, or add --overwrite."
            raise InputError("already holds a run", hint, where=str(path))


def fresh_folder(parent: Path, *words: str) -> Path:
    """A new, empty folder named after the words and the local time."""
    stem = re.sub(r"[^\w.-]+", "-", "-".join(filter(None, words)))[:80]
    name = f"{stem}-{datetime.now():%Y%m%d-%H%M%S}"
    number = 1
    try:
        parent.mkdir(parents=True, exist_ok=True)
        while True:
            path = parent / (name if number == 1 else f"{name}-{number}")
            try:
                path.mkdir()
                return path
            except FileExistsError:
                number += 1
    except OSError as error:
        hint = "Name another folder with --out."
        raise InputError(f"cannot be written: {error.strerror}", hint, where=str(parent)) from None


def read_record(path: Path) -> dict[str, Any]:
    if not (path / "run.json").is_file():
        raise InputError("is not a run folder", "It has no run.json.", where=str(path))
    return read_versioned(path / "run.json", FORMAT)


def read_versioned(path: Path, newest: int) -> dict[str, Any]:
    """Read one of fermloop's JSON files, and check its format version."""
    text = read_text(path, 1_000_000_000)
    try:
        data: dict[str, Any] = json.loads(text)
        check_format(data, newest)
    except InputError as error:
        error.where = str(path)
        raise
    except (ValueError, AttributeError, RecursionError) as error:
        raise InputError(f"is damaged: {error}", where=str(path)) from None
    return data


def utc_now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds")


def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for package in ("fermloop", "fmpy", "asyncua", "numpy"):
        with suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found
