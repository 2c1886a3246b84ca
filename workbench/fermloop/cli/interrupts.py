"""Turns Ctrl-C, SIGTERM, SIGHUP and their Windows counterparts into a request to stop."""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from fermloop.core.platform import notify_of_stop, stop_signals
from fermloop.core.watchdog import last_resort


@contextmanager
def stop_on_signals(stop: Callable[[], None]) -> Iterator[None]:
    """The first signal calls ``stop``. A second Ctrl-C interrupts at once.

    ``stop`` may be called more than once, and from any thread.
    """

    def handle(number: int, frame: object) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        stop()

    with _handled_by(handle), notify_of_stop(stop):
        yield


@contextmanager
def interrupt_on_signals() -> Iterator[None]:
    """Each signal raises ``KeyboardInterrupt``, as Ctrl-C does."""
    with _handled_by(signal.default_int_handler):
        yield


@contextmanager
def _handled_by(handler: Callable[[int, Any], None]) -> Iterator[None]:
    before = {number: signal.signal(number, handler) for number in stop_signals()}
    try:
        with last_resort():
            yield
    finally:
        for number, earlier in before.items():
            signal.signal(number, earlier)
