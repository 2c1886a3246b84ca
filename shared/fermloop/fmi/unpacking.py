"""Unpacks an FMU once per process into a temporary folder, and removes it again."""

import atexit
import os
import shutil
import tempfile
import threading
import zipfile
import zlib
from pathlib import Path

from fermloop.core.errors import InputError
from fermloop.core.platform import mark_in_use, remove_abandoned_folders
from fermloop.fmi.archive import Fmu, check_entries
from fermloop.fmi.compiler import compile_library, this_platform

_PREFIX = "fermloop-fmu-"

_folders: dict[str, Path] = {}
_lock = threading.Lock()


def unpack(fmu: Fmu, interface: str) -> Path:
    """The folder of the FMU, with a library for this machine in it."""
    capabilities, platform = fmu.interfaces[interface], this_platform()
    library = fmu.library(interface)
    if library not in fmu.binaries and not capabilities.sources:
        has = f"only for {', '.join(fmu.platforms)}" if fmu.binaries else "none at all"
        raise InputError(
            f"{fmu.path.name} has no binary for this machine ({library}): {has}, and no sources",
            f"Export it again for {platform.name}, or with its C sources.",
        )
    with _lock:
        folder = _folders.get(fmu.sha256)
        if folder is None or not (folder / "modelDescription.xml").exists():
            folder = _folders[fmu.sha256] = _extract(fmu.path)
        if not (folder / library).exists():
            _build(fmu, interface, folder, folder / library)
    return folder


def _extract(path: Path) -> Path:
    remove_abandoned_folders(_PREFIX)
    folder = Path(tempfile.mkdtemp(prefix=_PREFIX))
    atexit.register(_remove, folder, os.getpid())
    try:
        mark_in_use(folder)
        with zipfile.ZipFile(path) as archive:
            check_entries(archive.infolist())
            for entry in archive.infolist():
                entry.filename = entry.filename.replace("\\", "/")
                # zipfile writes a symbolic link as a plain file, so none can lead outside.
                written = Path(archive.extract(entry, folder))
                if (entry.external_attr >> 16) & 0o100:
                    written.chmod(0o700)
    except (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        shutil.rmtree(folder, ignore_errors=True)
        hint = f"Check the file, and the free space in {folder.parent}."
        raise InputError(f"{path.name} cannot be unpacked: {error}", hint) from None
    return folder


def _build(fmu: Fmu, interface: str, folder: Path, library: Path) -> None:
    import fmpy

    capabilities, platform = fmu.interfaces[interface], this_platform()
    arguments = [
        "-I.",
        f"-I{Path(fmpy.__file__).parent / 'c-code'}",  # the standard's headers
        f"-DFMI{fmu.fmi}_OVERRIDE_FUNCTION_PREFIX",
        "-DDISABLE_PREFIX",
        *capabilities.sources,
    ]
    try:
        content = compile_library(folder / "sources", arguments, capabilities.identifier, platform)
    except InputError as error:
        cause = f"{fmu.path.name} has no binary for {platform.name}, and {error.cause}"
        raise InputError(cause, error.hint or f"Export it again for {platform.name}.") from None
    library.parent.mkdir(parents=True, exist_ok=True)
    library.write_bytes(content)


def _remove(folder: Path, owner: int) -> None:
    if os.getpid() == owner:  # a forked child shares the folder, and must leave it
        shutil.rmtree(folder, ignore_errors=True)
