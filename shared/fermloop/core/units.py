"""The unit parser, for the headers of measured tables and the variables of exported models."""

import re
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple


class Unit(NamedTuple):
    """An exact multiple of the SI base units, raised to the given powers."""

    factor: Fraction = Fraction(1)
    kg: int = 0
    m: int = 0
    s: int = 0
    A: int = 0
    K: int = 0
    mol: int = 0
    rad: int = 0

    @property
    def powers(self) -> tuple[int, ...]:
        return self[1:]

    def times(self, other: "Unit", power: int = 1) -> "Unit":
        powers = (a + b * power for a, b in zip(self.powers, other.powers, strict=True))
        return Unit(self.factor * other.factor**power, *powers)


CELSIUS = ("degC", "°C")
_MILLI = Fraction("1e-3")
_PREFIXES = {"k": 3, "": 0, "d": -1, "c": -2, "m": -3, "u": -6, "µ": -6, "μ": -6}
_TAKE_PREFIXES = {
    "g": Unit(_MILLI, kg=1),
    "m": Unit(m=1),
    "s": Unit(s=1),
    "A": Unit(A=1),
    "mol": Unit(mol=1),
    **dict.fromkeys("Ll", Unit(_MILLI, m=3)),
    "M": Unit(Fraction(1000), mol=1, m=-3),
    "J": Unit(kg=1, m=2, s=-2),
    "W": Unit(kg=1, m=2, s=-3),
    "Pa": Unit(kg=1, m=-1, s=-2),
    "bar": Unit(Fraction(100_000), kg=1, m=-1, s=-2),
}
SYMBOLS = {
    **{
        prefix + symbol: unit.times(Unit(Fraction(10)), exponent)
        for prefix, exponent in _PREFIXES.items()
        for symbol, unit in _TAKE_PREFIXES.items()
    },
    **dict.fromkeys(("K", *CELSIUS), Unit(K=1)),
    "1": Unit(),
    "%": Unit(Fraction(1, 100)),
    "rad": Unit(rad=1),
    "min": Unit(Fraction(60), s=1),
    "h": Unit(Fraction(3600), s=1),
    "d": Unit(Fraction(86_400), s=1),
    "rpm": Unit(Fraction(1, 60), s=-1),
    "U": Unit(Fraction(1, 60_000_000), mol=1, s=-1),  # enzyme activity, 1 µmol/min
}
_TERM = re.compile(r"(1|%|°C|[^\W\d_]+)(?:\^?(-?\d))?")


def parse_unit(
    text: str, lookup: Callable[[str, int], Unit | None] = lambda word, _: SYMBOLS.get(word)
) -> Unit | None:
    """The unit that ``text`` stands for, or None if it is not understood.

    A slash divides by everything after it, up to the parenthesis that encloses the slash. So
    ``g/L h``, ``g/L/h`` and ``g/(L*h)`` are the same, as in the bioprocess literature, and
    ``(g/L) h`` is not. ``lookup`` gets each word with its exponent, and returns the word's unit.
    """
    unit, incomplete = Unit(), False
    group_signs, sign = [1], 1
    for token in re.findall(r"[()/]|[^()/\s*.·⋅]+", text):
        if token == "(":
            group_signs.append(sign)
        elif token == ")":
            sign = group_signs.pop() if len(group_signs) > 1 else sign
        elif token == "/" and not incomplete:
            sign, incomplete = -group_signs[-1], True
        else:
            match = _TERM.fullmatch(token)
            if not match or not (found := lookup(match[1], power := int(match[2] or 1))):
                return None
            unit, incomplete = unit.times(found, sign * power), False
    return None if incomplete else unit
