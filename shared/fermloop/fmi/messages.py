"""What an FMU logs, as the cause of an error or as a warning for the user."""

import re
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager

from fmpy.fmi1 import FMICallException

from fermloop.core.errors import RunError

WARNING = 1
"""The worst FMI status with which a run goes on."""
MAX_WARNINGS = 20

_NUMBER = re.compile(r"(?<![\w\[])[-+]?\d[\d.]*(e[-+]?\d+)?")
_recent: deque[tuple[int, str]] = deque(maxlen=4)


class TerminateRequest(RunError):
    """The FMU asks to end the simulation."""

    def __init__(self, cause: str = "the FMU ended the simulation") -> None:
        super().__init__(cause)


class FmuLog:
    """Receives the messages of one instance."""

    def __init__(self) -> None:
        self.warnings: list[str] = []
        """Warnings that nobody has taken yet. Those that differ only in numbers come once."""
        self.debug_messages = 0
        self._seen: set[str] = set()
        _recent.clear()

    def add(self, status: int, message: bytes | None) -> None:
        if status < WARNING or not message:
            self.debug_messages += 1
            return
        text = " ".join(message.decode(errors="replace").split())
        _recent.append((status, text))
        if status == WARNING:
            self.warn(text)

    def warn(self, text: str) -> None:
        if len(self._seen) < MAX_WARNINGS and (kind := _NUMBER.sub("", text)) not in self._seen:
            self._seen.add(kind)
            self.warnings.append(text)


def call_error(function: str, status: int | None = None) -> RunError:
    """The error of a call that failed, in the FMU's own words where it logged any."""
    worst = max((level for level, _ in _recent), default=0)
    logged = dict.fromkeys(text for level, text in _recent if level == worst)
    _recent.clear()
    if worst > WARNING:
        return RunError("; ".join(logged))
    answer = {2: "was discarded", 4: "failed fatally"}.get(status or 0, "failed")
    return RunError("; ".join([f"the FMU's {function} {answer}", *logged]))


@contextmanager
def as_run_errors() -> Iterator[None]:
    """Turn fmpy's exception for a failed FMI call into a ``RunError``."""
    try:
        yield
    except FMICallException as error:
        raise call_error(error.function, error.status) from None
