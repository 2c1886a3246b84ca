"""Loads an FMU's shared library through fmpy, and says why when that fails."""

import os
import re
from functools import cache
from pathlib import Path
from typing import Any

from fmpy import fmi2, fmi3

from fermloop.core.errors import InputError, RunError
from fermloop.fmi.archive import CO_SIMULATION


class _PartialLibrary:
    """A library whose missing functions fail only when called.

    fmpy looks up every function of the standard, but many FMUs leave some out.
    """

    def __init__(self, dll: Any) -> None:
        self._dll, self._handle = dll, dll._handle

    def __getitem__(self, name: str) -> Any:
        def missing(*_: object) -> None:
            raise RunError(f"the FMU's binary lacks the function {name}")

        try:
            return self._dll[name]
        except AttributeError:
            return missing

    __getattr__ = __getitem__


@cache
def load(fmi: int, interface: str, folder: Path, identifier: str, token: str) -> Any:
    """fmpy's wrapper of the library. Loading is slow, so each instance copies this one."""
    kinds = {2: (fmi2.FMU2Model, fmi2.FMU2Slave), 3: (fmi3.FMU3Model, fmi3.FMU3Slave)}
    wrapper = kinds[fmi][interface == CO_SIMULATION]

    def load_functions(self: Any) -> None:
        self.dll = _PartialLibrary(self.dll)
        wrapper._loadFunctions(self)

    lenient = type(wrapper.__name__, (wrapper,), {"_loadFunctions": load_functions})
    here = Path.cwd()
    try:
        return lenient(guid=token, modelIdentifier=identifier, unzipDirectory=str(folder))
    except Exception as error:
        os.chdir(here)  # fmpy leaves the process in the library's folder
        raise _not_loaded(str(error), folder) from None


def _not_loaded(error: str, folder: Path) -> InputError:
    if missing := re.search(r"(\S+): cannot open shared object file", error):
        hint = "Install it, or export the FMU again with its libraries inside."
        return InputError(f"the FMU needs the library {missing[1]}, which is not here", hint)
    reason = re.sub(r"Failed to load shared library .*?\.\w+\. ", "", error)
    reason = reason.replace(f"{folder}{os.sep}", "")
    hint = "Export it again for this system."
    if "failed to map segment" in error:
        hint = f"{folder.parent} may forbid running code: set TMPDIR to a folder that allows it."
    return InputError(f"the FMU's binary does not load: {reason}", hint)
