"""Worker processes that run picklable functions, so that a crash costs one call and no more.

Workers are started as new interpreters. ``multiprocessing`` would import the caller's script
again, which then needs a main guard.
"""

import _thread
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import IO, Any, TypeVar, cast

from fermloop.core.platform import follow_parent, interrupt_child, start_child
from fermloop.core.watchdog import last_resort

T = TypeVar("T")

_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_GRACE_SECONDS = 3.0
"""How long a worker may take to clean up before it is killed."""


class WorkerCrashError(Exception):
    """A worker ended during a call. The message is its signal or its exit code."""


class WorkerStuckError(WorkerCrashError):
    """A worker ended itself, as a call hung in native code. The message says where."""


class WorkerProcess:
    """One child process, which serves one call at a time and keeps its globals between calls."""

    def __init__(self, key: str, environment: Mapping[str, str]) -> None:
        self.key, self.parent, self.calls = key, os.getpid(), 0
        command = [sys.executable, "-c", _START, *sys.path]
        self.process = start_child(
            command, environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )
        self._requests = cast(IO[bytes], self.process.stdin)
        self._replies = cast(IO[bytes], self.process.stdout)
        self._busy = False

    def call(self, function: Callable[..., T], *arguments: Any) -> T:
        """Return what the function returns in the worker, or raise what it raises there."""
        request, self._busy = pickle.dumps((function, arguments)), True
        self.calls += 1
        try:
            _send(self._requests, request)
            reply = pickle.load(self._replies)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            self._busy = False
            code = self.stop()
            cause = signal.strsignal(-code) if code < 0 else f"exit code {code}"
            raise WorkerCrashError(cause) from None
        except BaseException:  # After an interrupt, the next call would read this call's reply.
            self.stop(timeout=0)
            raise
        self._busy = False
        error, value = pickle.loads(reply)
        if isinstance(error, WorkerStuckError):
            self.stop(timeout=0)
        if error is not None:
            raise error
        return cast(T, value)

    def request_stop(self) -> None:
        """Interrupt the current call, if any, and let the process end. Does not wait."""
        if self._busy:
            self._busy = False
            interrupt_child(self.process)
        with suppress(OSError):
            self._requests.close()

    def stop(self, timeout: float = _GRACE_SECONDS) -> int:
        """End the process, by force after ``timeout`` seconds. Returns its exit code."""
        self.request_stop()
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(timeout)
        self.process.kill()
        self.process.wait()
        self._replies.close()
        return self.process.returncode


class ProcessPool(Executor):
    """Starts workers as they are needed, and reuses the idle ones.

    ``run``, ``submit`` and ``map`` take any worker; the last two use up to ``max_workers`` at once.
    ``acquire`` reserves one for a series of calls. By default, numerical libraries get one thread.
    """

    def __init__(
        self,
        max_workers: int = 1,
        *,
        max_idle: int = sys.maxsize,
        environment: Mapping[str, str] = ONE_THREAD,
    ) -> None:
        self._threads = ThreadPoolExecutor(max_workers, "fermloop-pool")
        self._max_idle, self._environment = max_idle, environment
        self._idle: list[WorkerProcess] = []
        self._workers: set[WorkerProcess] = set()
        self._lock = threading.Lock()
        self._closed = False

    def run(self, function: Callable[..., T], *arguments: Any) -> T:
        """Call the function in a worker. After a crash it is tried once more, in another."""
        try:
            return self._run_once(function, *arguments)
        except WorkerStuckError:
            raise
        except WorkerCrashError:  # The worker may have been killed from outside.
            return self._run_once(function, *arguments)

    def submit(self, fn: Callable[..., T], /, *args: Any, **kwargs: Any) -> Future[T]:
        return self._threads.submit(self.run, partial(fn, *args, **kwargs))

    def acquire(self, key: str = "", *, fresh: bool = False) -> WorkerProcess:
        """Reserve an idle worker that was started with the same ``key``, or else a new one."""
        with self._lock:
            if self._closed:
                raise RuntimeError("the process pool is shut down")
            for worker in () if fresh else reversed(self._idle):
                ours = worker.parent == os.getpid()  # not so after a fork
                if ours and worker.key == key and worker.process.poll() is None:
                    self._idle.remove(worker)
                    return worker
            worker = WorkerProcess(key, self._environment)
            self._workers.add(worker)
            return worker

    def release(self, worker: WorkerProcess, *, reuse: bool = True) -> None:
        """Give back a reserved worker. It is stopped unless it can be reused."""
        with self._lock:
            if reuse and worker.process.poll() is None:
                self._idle.append(worker)
                if len(self._idle) <= self._max_idle:
                    return
                worker = self._idle.pop(0)
            self._workers.discard(worker)
        if worker.parent == os.getpid():
            worker.stop()

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Stop all workers. Without ``wait``, calls that are under way are interrupted."""
        self._threads.shutdown(wait, cancel_futures=cancel_futures or not wait)
        with self._lock:
            self._closed = True
            workers = [worker for worker in self._workers if worker.parent == os.getpid()]
        for worker in workers:
            worker.request_stop()
        for worker in workers:
            worker.stop()
        self._threads.shutdown()

    def _run_once(self, function: Callable[..., T], *arguments: Any) -> T:
        worker = self.acquire()
        try:
            return worker.call(function, *arguments)
        finally:
            self.release(worker)


def _send(pipe: IO[bytes], message: bytes) -> None:
    """The outer pickle frames the message, so one that cannot be loaded leaves the pipe usable."""
    pickle.dump(message, pipe)
    pipe.flush()


def serve() -> None:
    """The main loop of a worker."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # What a law or an FMU prints must not end up among the replies.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    follow_parent(_exit_soon)

    def report_stuck(cause: str) -> None:
        _send(replies, pickle.dumps((WorkerStuckError(cause), None)))
        os._exit(1)

    ends = EOFError, pickle.UnpicklingError, BrokenPipeError, KeyboardInterrupt
    with last_resort(report_stuck), suppress(*ends):
        while True:
            request = pickle.load(requests)
            try:
                function, arguments = pickle.loads(request)
                reply = pickle.dumps((None, function(*arguments)))
            except Exception as error:
                reply = pickle.dumps((error, None))
            _send(replies, reply)


def _exit_soon() -> None:
    """A call that hangs must not outlive a parent that was killed."""
    _thread.interrupt_main()
    time.sleep(_GRACE_SECONDS)
    os._exit(1)
