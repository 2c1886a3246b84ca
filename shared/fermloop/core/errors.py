"""The two kinds of error: a mistake in the user's input, and a run that cannot continue."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

Key = tuple[str | int, ...]
"""A path into a YAML document, such as ``("loop", "limits", 0)``."""


class InputError(ValueError):
    """A mistake in what the user gave. The message names the place, the cause and a remedy.

    ``mend`` is the hint that says how to correct it. It is kept as ``hint`` and as ``mend``.
    """

    def __init__(self, cause: str, mend: str = "", *, key: Key = (), where: str = "") -> None:
        super().__init__(cause)
        self.cause = cause
        self.hint = mend
        self.key = key
        self.where = where

    @property
    def mend(self) -> str:
        return self.hint

    @mend.setter
    def mend(self, hint: str) -> None:
        self.hint = hint

    def __str__(self) -> str:
        place = [part for part in (self.where, dotted(self.key)) if part]
        text = ": ".join([*place, self.cause])
        return f"{text.rstrip('.')}. {self.hint}" if self.hint else text


class RunError(Exception):
    """A run cannot go on: a solver gave up, a signal is not finite, or a service is lost."""


class PlantEnded(RunError):
    """The simulated plant has ended the run itself, which then counts as finished."""


def dotted(key: Key) -> str:
    return ".".join(str(part) for part in key)


def suggest(word: str, known: Iterable[str]) -> str:
    """The hint for an unknown name: the nearest known name, or else a list of them."""
    names = list(known)
    folded = {name.lower(): name for name in names}
    if close := get_close_matches(word.lower(), folded, n=1):
        return f"Did you mean '{folded[close[0]]}'?"
    if not names:
        return "Remove it."
    more = ", ..." if len(names) > 20 else "."
    return f"Choose from {', '.join(names[:20])}{more}"


@contextmanager
def under(*key: str | int) -> Iterator[None]:
    """Prefix ``key`` to the key of any ``InputError`` that the block raises."""
    try:
        yield
    except InputError as error:
        if not error.where:
            error.key = (*key, *error.key)
        raise
