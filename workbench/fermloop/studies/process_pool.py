"""Worker processes that perform trials.

They start afresh and not through ``multiprocessing``, which would import the caller's script
again. A crash costs one trial, and never the study.
"""

import _thread
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from queue import SimpleQueue
from typing import IO, cast

from fermloop.studies.trial import Outcome, Trial, perform

_START = (
    "import sys; sys.path[:] = sys.argv[1:]; "
    "from fermloop.studies.process_pool import serve; serve()"
)
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_PATIENCE_SECONDS = 3.0
_ATTEMPTS = 2
"""A worker that was killed from outside says nothing about its trial."""


class ProcessPool:
    """Has as many processes as threads have called ``perform`` at once."""

    def __init__(self) -> None:
        self._idle: list[_Worker] = []
        self._all: set[_Worker] = set()
        self._lock = threading.Lock()
        self._closed = False

    def perform(self, trial: Trial) -> Outcome:
        for _ in range(_ATTEMPTS):
            worker = self._hire()
            if outcome := worker.ask(trial):
                with self._lock:
                    self._idle.append(worker)
                return outcome
            worker.dismiss()
            code = worker.wait()
            with self._lock:
                self._all.discard(worker)
        how = signal.strsignal(-code) if code < 0 else f"exit code {code}"
        return Outcome("failed", f"the run crashed ({how})")

    def close(self) -> None:
        with self._lock:
            self._closed, workers = True, list(self._all)
        for worker in workers:
            worker.dismiss()
        for worker in workers:
            worker.wait()

    def _hire(self) -> "_Worker":
        with self._lock:
            if self._closed:
                raise RuntimeError("the study has ended")
            worker = self._idle.pop() if self._idle else _Worker()
            self._all.add(worker)
            return worker


class _Worker:
    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-c", _START, *sys.path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _ONE_THREAD,
            start_new_session=True,  # Ctrl-C is for the study, which then dismisses its crew
        )
        self._trials = cast(IO[bytes], self._process.stdin)
        self._outcomes = cast(IO[bytes], self._process.stdout)

    def ask(self, trial: Trial) -> Outcome | None:
        """None if the process has gone."""
        try:
            pickle.dump(trial, self._trials)
            self._trials.flush()
            return cast(Outcome, pickle.load(self._outcomes))
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            return None

    def dismiss(self) -> None:
        with suppress(OSError):
            self._trials.close()

    def wait(self) -> int:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(2 * _PATIENCE_SECONDS)
        self._process.kill()
        code = self._process.wait()
        self._outcomes.close()
        return code


def serve() -> None:
    trials, outcomes = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what a law prints must not end up among the outcomes
    signal.signal(signal.SIGINT, signal.default_int_handler)
    inbox: SimpleQueue[Trial | None] = SimpleQueue()
    with suppress(KeyboardInterrupt, BrokenPipeError):
        threading.Thread(target=_listen, args=(trials, inbox), daemon=True).start()
        while trial := inbox.get():
            pickle.dump(perform(trial), outcomes)
            outcomes.flush()


def _listen(trials: IO[bytes], inbox: "SimpleQueue[Trial | None]") -> None:
    """The pipe closes when the study ends, however it ends, and this process follows."""
    try:
        with suppress(EOFError, pickle.UnpicklingError):
            while True:
                inbox.put(pickle.load(trials))
    finally:
        _thread.interrupt_main()
        inbox.put(None)
        time.sleep(_PATIENCE_SECONDS)
        os._exit(1)
