"""Runs other tools' FMUs in a process of their own.

There an FMU can crash, print, change the working folder or keep globals, and harm no run. It
is no sandbox: the FMU has all the rights of the user.
"""

import atexit
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, cast

from fermloop.core.errors import InputError, RunError
from fermloop.core.platform import flush_c_streams
from fermloop.core.process_pool import ProcessPool, WorkerCrashError
from fermloop.fmi.archive import Fmu
from fermloop.fmi.messages import TerminateRequest
from fermloop.fmi.output_file import collect_output, redirect_output

T = TypeVar("T")
_Reply = tuple[Any, list[str]]
"""A result from a worker, and the FMU's new warnings."""

CLOSING_SECONDS = 10

_pool = ProcessPool(max_idle=2, environment={"OPENBLAS_NUM_THREADS": "1"})
atexit.register(_pool.shutdown)

_hosted: Any = None
"""In a worker, the object that it serves."""


def host(kind: type[T], fmu: Fmu, folder: Path, *arguments: Any) -> T:
    """``kind(fmu, folder, *arguments)``, or a proxy with its methods if it lives in a worker."""
    if fmu.exported_here:
        return kind(fmu, folder, *arguments)  # type: ignore[call-arg]
    return cast(T, _FmuProxy(kind, fmu, folder, arguments))


class _FmuProxy:
    """Forwards method calls to an object in a worker, which it reserves until ``close``."""

    def __init__(self, kind: type, fmu: Fmu, folder: Path, arguments: tuple[Any, ...]) -> None:
        self._fmu, self._open = fmu, True
        self.warnings: list[str] = []
        # An FMU may fail to start twice in one process without saying so: retry in a new one.
        for fresh in (False, True):
            self._worker = _pool.acquire(fmu.sha256, fresh=fresh)
            self._reusable = not any(each.once_per_process for each in fmu.interfaces.values())
            used = self._worker.calls > 0
            self._output = folder / f".output-{self._worker.process.pid}"
            try:
                self._call(_create, self._output, kind, fmu, folder, *arguments)
                return
            except (InputError, RunError) as error:
                _pool.release(self._worker, reuse=False)
                if used:
                    continue
                if isinstance(error, InputError):
                    raise
                raise InputError(f"{error} as it started", "Try it in its own tool.") from None

    def __getattr__(self, method: str) -> Any:
        return partial(self._call, _call_method, method)

    def _call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            result, warnings = self._worker.call(function, *arguments)
        except Exception as error:
            self._reusable = False
            printed = collect_output(self._fmu, self._output)
            if isinstance(error, TerminateRequest):
                raise
            if isinstance(error, InputError):
                error.cause += "" if error.key else printed
                raise
            if isinstance(error, RunError):
                raise RunError(f"{error}{printed}") from None
            cause = str(error) if isinstance(error, WorkerCrashError) else repr(error)
            raise RunError(f"{self._fmu.path.name} crashed ({cause}){printed}") from None
        self.warnings += warnings
        return result

    def close(self) -> None:
        """The results are complete by now, so a crash or a hang here costs only the worker."""
        if not self._open:
            return
        self._open = False
        watchdog = threading.Timer(CLOSING_SECONDS, self._worker.process.kill)
        watchdog.start()
        try:
            with suppress(RunError):
                self._call(_close)
        finally:
            watchdog.cancel()
        collect_output(self._fmu, self._output)
        _pool.release(self._worker, reuse=self._reusable)


def _create(output: Path, kind: type, *arguments: Any) -> _Reply:
    global _hosted
    redirect_output(output)
    try:
        _hosted = kind(*arguments)
    finally:
        flush_c_streams()
    return None, []


def _call_method(method: str, *arguments: Any) -> _Reply:
    try:
        result = getattr(_hosted, method)(*arguments)
    except Exception:
        flush_c_streams()
        raise
    warnings = _hosted.warnings[:]
    _hosted.warnings.clear()
    return result, warnings


def _close() -> _Reply:
    try:
        _hosted.close()
    finally:
        flush_c_streams()
    return None, []
