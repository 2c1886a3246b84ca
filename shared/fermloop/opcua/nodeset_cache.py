"""A cache of the standard OPC UA nodes, which saves a server most of its start-up time."""

import os
import shutil
import sys
import tempfile
from importlib import metadata
from pathlib import Path

from asyncua.server.internal_server import InternalServer

from fermloop.core.platform import WINDOWS


async def standard_nodes() -> Path | None:
    """The cache file, which is made on first use. None if there is no private folder for it."""
    if WINDOWS:
        return None
    try:
        home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "fermloop"
        home.mkdir(mode=0o700, parents=True, exist_ok=True)
        # The cache is unpickled, so nobody else may be able to write it.
        status = home.lstat()
        if status.st_uid != os.getuid() or status.st_mode & 0o077:
            return None
        python = sys.version.encode().hex()[:64]
        folder = home / f"nodes-{metadata.version('asyncua')}-{python}"
        if not folder.is_dir():
            await _create(folder)
        return folder / "shelf" if folder.is_dir() else None
    except (OSError, RuntimeError):
        return None


async def _create(folder: Path) -> None:
    draft = Path(tempfile.mkdtemp(dir=folder.parent))
    try:
        await InternalServer().load_standard_address_space(draft / "shelf")
        # asyncua looks for a file of this very name, which not every dbm leaves.
        (draft / "shelf").touch()
        draft.rename(folder)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
