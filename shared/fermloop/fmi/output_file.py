"""Moves what an FMU prints in its worker to a log file, so that it floods no terminal."""

import logging
import os
import tempfile
from contextlib import suppress
from pathlib import Path

from fermloop.fmi.archive import Fmu

log = logging.getLogger(__name__)

MAX_BYTES = 10 * 1024**2

_log_files: dict[str, Path] = {}


def redirect_output(path: Path) -> None:
    """Send this process's standard output and error to an empty file."""
    descriptor = os.open(path, os.O_CREAT | os.O_WRONLY | os.O_TRUNC | os.O_APPEND, 0o600)
    os.dup2(descriptor, 1)
    os.dup2(descriptor, 2)
    os.close(descriptor)


def collect_output(fmu: Fmu, path: Path) -> str:
    """Move a worker's output to the FMU's log file. Returns a remark on it for an error."""
    with suppress(OSError):  # A full disk must not hide the FMU's own error.
        if size := path.stat().st_size:
            with path.open("r+b") as file:
                file.seek(max(size - MAX_BYTES, 0))
                printed = file.read()
                file.truncate(0)
            if lines := printed[-1000:].decode(errors="replace").strip().splitlines():
                return f"; it last printed {lines[-1].strip()!r} (see {_append(fmu, printed)})"
    return ""


def _append(fmu: Fmu, printed: bytes) -> Path:
    if (path := _log_files.get(fmu.sha256)) is None:
        descriptor, name = tempfile.mkstemp(".log", "fermloop-output-")
        os.close(descriptor)
        path = _log_files[fmu.sha256] = Path(name)
        log.warning("what %s prints is in %s", fmu.path.name, path)
    with path.open("ab") as file:
        if file.tell() + len(printed) > MAX_BYTES:
            file.truncate(0)
        file.write(printed)
    return path
