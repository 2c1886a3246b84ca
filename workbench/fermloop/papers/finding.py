"""One printed value beside the computed one."""

from dataclasses import dataclass, replace

AGREES, DIFFERS, UNCHECKED = "agrees", "differs", "cannot be checked"
Value = float | complex | str | None


@dataclass(frozen=True)
class Finding:
    """A paper's ``printed`` value beside the ``computed`` one.

    ``verdict`` is ``agrees``, ``differs`` or ``cannot be checked``. ``why`` explains any verdict
    but agreement, and so says which one is expected.
    Where the paper is no yardstick, ``independent`` is the value from a separate calculation.
    """

    where: str
    quantity: str
    printed: Value
    computed: Value
    verdict: str
    why: str = ""
    independent: float | None = None
    confirmed: bool = True

    @property
    def as_expected(self) -> bool:
        return self.confirmed and (self.verdict == AGREES) != bool(self.why)

    def known(self, independent: float, tolerance: float = 0.01) -> "Finding":
        """The same row, which fails unless the computed value is near ``independent``."""
        confirmed = _near(self.computed, independent, tolerance)
        return replace(self, independent=independent, confirmed=confirmed)


def value(
    where: str,
    quantity: str,
    printed: Value,
    computed: Value,
    why: str = "",
    *,
    tolerance: float = 0.01,
) -> Finding:
    """Numbers agree within ``tolerance`` of the printed one, and words when they are equal."""
    return claim(where, quantity, printed, computed, _near(computed, printed, tolerance), why)


def claim(
    where: str, quantity: str, printed: Value, computed: Value, holds: bool, why: str = ""
) -> Finding:
    return Finding(where, quantity, printed, computed, AGREES if holds else DIFFERS, why)


def unchecked(where: str, quantity: str, printed: Value, computed: Value, why: str) -> Finding:
    return Finding(where, quantity, printed, computed, UNCHECKED, why)


def _near(computed: Value, target: Value, tolerance: float) -> bool:
    if computed is None or target is None or isinstance(computed, str) or isinstance(target, str):
        return computed == target
    return bool(abs(computed - target) <= tolerance * abs(target) + 1e-12)
