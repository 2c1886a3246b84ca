"""The units of a fermentation log, in the spellings that exports use."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from fermloop.core.errors import InputError


class Unit(NamedTuple):
    """A multiple of g, L, mol and h, raised to the given powers."""

    factor: float
    mass: int = 0
    volume: int = 0
    amount: int = 0
    time: int = 0

    def times(self, other: "Unit", power: int = 1) -> "Unit":
        powers = (a + b * power for a, b in zip(self.powers, other.powers, strict=True))
        return Unit(self.factor * other.factor**power, *powers)

    @property
    def powers(self) -> tuple[int, int, int, int]:
        return self.mass, self.volume, self.amount, self.time


HOURS = Unit(1.0, time=1)
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e-3, "u": 1e-6, "μ": 1e-6}
_BASES = {"g": Unit(1, mass=1), "l": Unit(1, volume=1), "mol": Unit(1, amount=1)}
_SPELLINGS = {
    "d day days": Unit(24, time=1),
    "h hr hrs hour hours std": HOURS,
    "min mins minute minutes": Unit(1 / 60, time=1),
    "s sec secs second seconds": Unit(1 / 3600, time=1),
    "ms": Unit(1 / 3.6e6, time=1),
    "gram grams": _BASES["g"],
    "ltr liter liters litre litres": _BASES["l"],
    "lpm slpm": Unit(60, volume=1, time=-1),
    "rpm": Unit(60, time=-1),
    "lb lbs": Unit(453.59237, mass=1),
    "1": Unit(1),
    "%": Unit(0.01),
}
_WORDS = {
    **{p + b: Unit(f).times(u) for p, f in _PREFIXES.items() for b, u in _BASES.items()},
    **{word: unit for words, unit in _SPELLINGS.items() for word in words.split()},
}
# Here the case decides: mM is millimolar, and mS is a conductance.
_CASED: dict[str, Unit | None] = {
    "M": Unit(1, volume=-1, amount=1),
    "mM": Unit(1e-3, volume=-1, amount=1),
    **dict.fromkeys(("Mg", "mS")),
}
_TEMPERATURES = {
    **dict.fromkeys(("°c", "degc", "oc", "celsius"), (1.0, 273.15)),
    **dict.fromkeys(("°f", "degf"), (5 / 9, 459.67 * 5 / 9)),
    **dict.fromkeys(("k", "kelvin"), (1.0, 0.0)),
}
_TERM = re.compile(r"(1|%|[^\W\d_]+)\^?(-?[1-3])?")


def _tidy(text: str) -> str:
    return unicodedata.normalize("NFKC", text).replace("−", "-").strip()


@lru_cache(maxsize=1024)
def parse_unit(text: str) -> Unit | None:
    """``mmol/L/h``, ``mmol/(L*h)`` and ``mmol L-1 h-1`` are the same. None if it is unknown."""
    text = re.sub(r"[ _]?O2\b", "", _tidy(text)).replace(" per ", "/")
    if not text or len(text) > 40:
        return None
    unit = Unit(1.0)
    for index, part in enumerate(text.split("/")):
        terms = re.findall(r"[^\s*·⋅.()]+", part)
        if index and not terms:
            return None
        for term in terms:
            match = _TERM.fullmatch(term)
            if not match:
                return None
            word, power = match[1], int(match[2] or 1)
            found = _CASED.get(word, _WORDS.get(word.lower()))
            if word == "m" and abs(power) == 3:
                found, power = Unit(1000, volume=1), power // 3
            if found is None:
                return None
            unit = unit.times(found, -power if index else power)
    return unit


def _temperature(text: str) -> tuple[float, float] | None:
    return _TEMPERATURES.get(_tidy(text).lower().replace(" ", ""))


def is_unit(text: str) -> bool:
    return bool(parse_unit(text) or _temperature(text))


def is_time(text: str) -> bool:
    unit = parse_unit(text)
    return unit is not None and unit.powers == HOURS.powers


def conversion(
    given: str, wanted: str, *, density: float | None = None, molar_mass: float | None = None
) -> tuple[float, float]:
    """The scale and offset from one unit to another. ``density`` is in kg/L."""
    if _tidy(given) == _tidy(wanted):
        return 1.0, 0.0
    if (old := _temperature(given)) and (new := _temperature(wanted)):
        return old[0] / new[0], (old[1] - new[1]) / new[0]
    source, target = parse_unit(given), parse_unit(wanted)
    if source and target:
        ratio = source.times(target, -1)
        if molar_mass:
            ratio = ratio.times(Unit(molar_mass, mass=1, amount=-1), ratio.amount)
        if ratio.volume and ratio.powers == (-ratio.volume, ratio.volume, 0, 0):
            if density is None:
                cause = f"going from {given} to {wanted} takes the broth's density"
                raise InputError(cause, "Give it in kg/L, as in --density 1.02.")
            ratio = ratio.times(Unit(1000 * density, mass=1, volume=-1), ratio.volume)
        if not any(ratio.powers):
            return ratio.factor, 0.0
    raise InputError(f"'{given}' cannot be converted to {wanted}")
