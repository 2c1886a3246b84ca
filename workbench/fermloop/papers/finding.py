"""The comparison of a value printed in a paper with the value that fermloop computes."""

from dataclasses import dataclass, replace

AGREES, DIFFERS, UNCHECKED = "agrees", "differs", "cannot be checked"
Value = float | complex | str | None


@dataclass(frozen=True)
class Finding:
    """A value ``printed`` in a paper, compared with the value that fermloop has ``computed``.

    ``where`` names the paper's table, figure or section, and ``quantity`` what is compared.
    ``verdict`` is ``agrees``, ``differs`` or ``cannot be checked``. ``why`` is empty if the values
    are expected to agree, and otherwise gives the reason why they are not.
    Where the printed value is wrong or missing, ``independent`` is the value from a calculation
    without fermloop, and ``confirmed`` says whether the computed value matches it.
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
        """Whether the verdict is the expected one, and any independent value is matched."""
        return self.confirmed and (self.verdict == AGREES) != bool(self.why)

    def known(self, independent: float, tolerance: float = 0.01) -> "Finding":
        """A copy that must also match ``independent``, within the relative ``tolerance``."""
        confirmed = _is_close(self.computed, independent, tolerance)
        return replace(self, independent=independent, confirmed=confirmed)


def compare_value(
    where: str,
    quantity: str,
    printed: Value,
    computed: Value,
    why: str = "",
    *,
    tolerance: float = 0.01,
) -> Finding:
    """Numbers agree if they are within the relative ``tolerance``, and words if they are equal."""
    return check_claim(
        where, quantity, printed, computed, _is_close(computed, printed, tolerance), why
    )


def check_claim(
    where: str, quantity: str, printed: Value, computed: Value, holds: bool, why: str = ""
) -> Finding:
    """A finding for a statement of the paper, which agrees if ``holds`` is true."""
    return Finding(where, quantity, printed, computed, AGREES if holds else DIFFERS, why)


def unverifiable(where: str, quantity: str, printed: Value, computed: Value, why: str) -> Finding:
    """A finding for a value that cannot be checked, for the reason ``why``."""
    return Finding(where, quantity, printed, computed, UNCHECKED, why)


def _is_close(computed: Value, target: Value, tolerance: float) -> bool:
    if computed is None or target is None or isinstance(computed, str) or isinstance(target, str):
        return computed == target
    return bool(abs(computed - target) <= tolerance * abs(target) + 1e-12)
