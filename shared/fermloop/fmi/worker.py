"""Runs other tools' FMUs in a process of their own.

There an FMU can crash, print, change the working folder or keep globals, and harm no run. It
is no sandbox: the FMU has all the rights of the user.
"""

import atexit
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from functools import partial
from typing import IO, Any, TypeVar, cast

from fermloop.core.errors import InputError, RunError
from fermloop.fmi.archive import Fmu

T = TypeVar("T")

CLOSING_SECONDS = 10
_IDLE_WORKERS = 2
_START = "import sys; sys.path[:] = sys.argv[1:]; from fermloop.fmi.worker import serve; serve()"


def host(kind: type[T], fmu: Fmu, *arguments: Any) -> T:
    """``kind(fmu, *arguments)``, or a stand-in with its methods if it lives in a worker."""
    if fmu.exported_here:
        return kind(fmu, *arguments)  # type: ignore[call-arg]
    return cast(T, _Guest(kind, fmu, arguments))


class _Worker:
    def __init__(self, fmu: Fmu) -> None:
        self.fmu, self.owner, self.sound = fmu, os.getpid(), True
        self.process = subprocess.Popen(
            [sys.executable, "-c", _START, *sys.path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,  # Ctrl-C is for the run, which then saves the FMU's state
        )
        self._requests = cast(IO[bytes], self.process.stdin)
        self._answers = cast(IO[bytes], self.process.stdout)
        _workers.add(self)

    def ask(self, method: Any, *arguments: Any) -> Any:
        was_sound, self.sound = self.sound, False
        try:
            _send(self._requests, (method, arguments))
            error, answer = pickle.load(self._answers)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            self.stop()
            code = self.process.returncode
            how = signal.strsignal(-code) if code < 0 else f"exit code {code}"
            raise RunError(f"{self.fmu.path.name} crashed ({how})") from None
        except BaseException:  # interrupted: the next answer would be to this question
            self.stop(patience=0)
            raise
        if error:
            raise error
        self.sound = was_sound
        return answer

    def stop(self, patience: float = 2) -> None:
        _workers.discard(self)
        with suppress(OSError):
            self._requests.close()
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(patience)
        self.process.kill()
        self.process.wait()
        self._answers.close()


_workers: set[_Worker] = set()
_idle: list[_Worker] = []
_lock = threading.Lock()


def _rehire(fmu: Fmu) -> _Worker | None:
    """A worker that has run this FMU before saves the start of a process."""
    with _lock:
        for worker in _idle:
            mine = worker.owner == os.getpid() and worker.process.poll() is None
            if mine and worker.fmu.sha256 == fmu.sha256:
                _idle.remove(worker)
                return worker
    return None


def _release(worker: _Worker) -> None:
    if not worker.sound or any(a.once_per_process for a in worker.fmu.interfaces.values()):
        worker.stop()
        return
    with _lock:
        _idle.append(worker)
        surplus = _idle.pop(0) if len(_idle) > _IDLE_WORKERS else None
    if surplus and surplus.owner == os.getpid():
        surplus.stop()


@atexit.register
def stop_workers() -> None:
    _idle.clear()
    for worker in list(_workers):
        if worker.owner == os.getpid():
            worker.stop()


class _Guest:
    def __init__(self, kind: type, fmu: Fmu, arguments: tuple[Any, ...]) -> None:
        self._open = True
        if used := _rehire(fmu):
            # Not every FMU that can start only once in a process says so.
            with suppress(InputError):
                self._begin(used, kind, arguments)
                return
        self._begin(_Worker(fmu), kind, arguments)

    def _begin(self, worker: _Worker, kind: type, arguments: tuple[Any, ...]) -> None:
        self._worker = worker
        try:
            worker.ask(kind, worker.fmu, *arguments)
        except InputError:
            worker.stop()
            raise
        except RunError as error:
            worker.stop()
            raise InputError(f"{error} as it started", "Try it in its own tool.") from None

    def __getattr__(self, method: str) -> Any:
        return partial(self._worker.ask, method)

    def close(self) -> None:
        """The results are in hand by now, so a crash or a hang here costs only the worker."""
        if not self._open:
            return
        self._open = False
        watchdog = threading.Timer(CLOSING_SECONDS, self._worker.process.kill)
        watchdog.start()
        try:
            with suppress(RunError):
                self._worker.ask("close")
        finally:
            watchdog.cancel()
        _release(self._worker)


def _send(pipe: IO[bytes], message: Any) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()


def _end_with(parent: int) -> None:
    """An FMU that hangs must not outlive a run that was killed."""
    while os.getppid() == parent:
        time.sleep(1)
    os._exit(1)


def serve() -> None:
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what the FMU prints must not end up in --json
    threading.Thread(target=_end_with, args=(os.getppid(),), daemon=True).start()
    guest = None
    with suppress(EOFError, BrokenPipeError):
        while True:
            method, arguments = pickle.load(requests)
            try:
                if isinstance(method, str):
                    _send(answers, (None, getattr(guest, method)(*arguments)))
                else:
                    guest = method(*arguments)
                    _send(answers, (None, None))
            except (InputError, RunError) as error:
                _send(answers, (error, None))
