"""A time limit for calls into laws, estimators and FMUs, which another thread keeps."""

import logging
import math
import os
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NoReturn, Self, TypeVar

from fermloop.core.errors import InputError, RunError
from fermloop.core.platform import interrupter

log = logging.getLogger(__name__)

T = TypeVar("T")

TIMEOUT_VARIABLE = "FERMLOOP_STEP_TIMEOUT"
DEFAULT_TIMEOUT = 60.0
_POLL_SECONDS = 0.1
_STOP_SECONDS = 5.0
"""How long a call may go on without progress after a request to stop."""
_INTERRUPT_SECONDS = 2.0
"""How long a call gets to react to the interrupt. Native code never does."""

_last_resorts: list[Callable[[str], None]] = [lambda cause: log.error("%s", cause)]


def step_timeout(default: float = DEFAULT_TIMEOUT) -> float:
    """The seconds that one step may take, from the environment. There, 0 means no limit."""
    text = os.environ.get(TIMEOUT_VARIABLE, "").strip()
    try:
        seconds = float(text or default)
    except ValueError:
        seconds = math.nan
    if not seconds >= 0:
        hint = "Give 60 for a minute, or 0 for no limit."
        raise InputError(f"'{text}' is not a number of seconds", hint, where=TIMEOUT_VARIABLE)
    return seconds or math.inf


def exit_with_error(cause: str) -> NoReturn:
    print(f"error: {cause}", file=sys.stderr, flush=True)
    os._exit(1)


@contextmanager
def last_resort(end_process: Callable[[str], None] = exit_with_error) -> Iterator[None]:
    """Allow watchdogs to end this process, with the cause, if a call cannot be interrupted.

    Otherwise they only log the cause, since the process may be a user's notebook.
    """
    _last_resorts.append(end_process)
    try:
        yield
    finally:
        _last_resorts.pop()


class _Interrupt(BaseException):
    """Not an ``Exception``, so that a law's ``except Exception`` lets it pass."""


class Watchdog:
    """Interrupts a ``call`` that makes no progress. Enter it in the thread that makes the calls."""

    def __init__(
        self,
        seconds: float,
        stopping: Callable[[], bool] = lambda: False,
        progress: Callable[[], object] = lambda: None,
        on_stuck: Callable[[str], str] = lambda cause: cause,
    ) -> None:
        """The time starts anew with each call, and whenever ``progress`` returns another value.

        Once ``stopping`` is true, the limit is a few seconds. For a call that cannot be
        interrupted, ``on_stuck`` gets the cause in the watchdog's thread. It saves what it can,
        and returns the message for the last resort.
        """
        self._seconds, self._stopping = seconds, stopping
        self._progress, self._on_stuck = progress, on_stuck
        self._call: object = None
        self._cause, self._limited = "", True
        self._closed = threading.Event()

    def __enter__(self) -> Self:
        self._exits = ExitStack()
        interrupt = self._exits.enter_context(interrupter(_Interrupt))
        arguments = threading.get_ident(), interrupt
        thread = threading.Thread(target=self._watch, args=arguments, name="watchdog", daemon=True)
        thread.start()
        self._exits.callback(thread.join)
        return self

    def __exit__(self, *_: object) -> None:
        self._closed.set()
        self._exits.close()

    def call(self, function: Callable[..., T], *arguments: Any, limited: bool = True) -> T:
        """Return what the function returns, or raise a ``RunError`` that says where it hangs.

        Unless it is ``limited``, the call is interrupted only after a request to stop.
        """
        try:
            self._call, self._limited = object(), limited
            return function(*arguments)
        except _Interrupt:
            raise RunError(self._cause) from None
        finally:
            self._call = None

    def _watch(self, thread: int, interrupt: Callable[[], None]) -> None:
        seen, stalled, stopping, interrupted = None, 0, 0, 0
        # Counting polls leaves out the time for which the process was suspended.
        while not self._closed.wait(_POLL_SECONDS):
            state = self._call, self._progress()
            if state != seen or self._call is None:
                seen, stalled, stopping, interrupted = state, 0, 0, 0
                continue
            stalled, stopping = stalled + 1, stopping + self._stopping()
            late = self._limited and stalled * _POLL_SECONDS >= self._seconds
            if not (late or stopping * _POLL_SECONDS >= _STOP_SECONDS):
                continue
            if not interrupted:
                limit = f"within {self._seconds:g} s ({TIMEOUT_VARIABLE} sets this limit)"
                when = limit if late else "after the request to stop"
                self._cause = f"{_running_in(thread)} did not return {when}"
                if self._call is state[0]:
                    interrupt()
            elif interrupted == round(_INTERRUPT_SECONDS / _POLL_SECONDS):
                _last_resorts[-1](self._on_stuck(self._cause))
            interrupted += 1


def _running_in(thread: int) -> str:
    """The law, estimator or FMU that a thread is in, as a message names it."""
    from fermloop.core.algorithm import Algorithm

    stack = traceback.walk_stack(sys._current_frames()[thread])  # noqa: SLF001 (documented)
    for frame, line in reversed(list(stack)):
        code, owner = frame.f_code, frame.f_locals.get("self")
        if isinstance(owner, Algorithm):
            return f"{type(owner).__name__}.{code.co_name} at {Path(code.co_filename).name}:{line}"
        if frame.f_globals.get("__name__", "").startswith("fermloop.fmi."):
            return "the FMU"
    return "a step"
