"""The spellings of units in fermentation logs, and the conversion between them."""

import re
import unicodedata
from fractions import Fraction
from functools import lru_cache

from fermloop.core.errors import InputError
from fermloop.core.units import SYMBOLS, Unit, parse_unit

# Symbols such as A, W and m are left out, or 'pump A' and 'k_m' would seem to have a unit.
_PLAIN = "g kg mg ug μg l kl ml ul μl mol kmol mmol umol μmol d h min s ms rpm bar mbar 1 %"
_SPELLINGS = {
    "day days": SYMBOLS["d"],
    "hr hrs hour hours std": SYMBOLS["h"],
    "mins minute minutes": SYMBOLS["min"],
    "sec secs second seconds": SYMBOLS["s"],
    "gram grams": SYMBOLS["g"],
    "ltr liter liters litre litres": SYMBOLS["L"],
    "sl": SYMBOLS["L"],
    "ppm": Unit(Fraction(1, 1_000_000)),
    "kpa": SYMBOLS["kPa"],
    "lpm slpm": SYMBOLS["L"].times(SYMBOLS["min"], -1),
    "lb lbs": Unit(Fraction("0.45359237"), kg=1),
}
_ANY_CASE = {word: SYMBOLS[word] for word in _PLAIN.split()} | {
    word: unit for words, unit in _SPELLINGS.items() for word in words.split()
}
# Here the case decides: mM is millimolar, and mS is a conductance.
_EXACT_CASE = {"M": SYMBOLS["M"], "mM": SYMBOLS["mM"], "Mg": None, "mS": None}
_TEMPERATURES = {
    **dict.fromkeys(("°c", "degc", "oc", "celsius"), (1.0, 273.15)),
    **dict.fromkeys(("°f", "degf"), (5 / 9, 459.67 * 5 / 9)),
    **dict.fromkeys(("k", "kelvin"), (1.0, 0.0)),
}


def _normalize(text: str) -> str:
    return unicodedata.normalize("NFKC", text).replace("−", "-").strip()


def _lookup(word: str, power: int) -> Unit | None:
    if word == "m" and abs(power) == 3:
        return SYMBOLS["m"]
    # Other digits are an index, as in s0 or G4.
    return _EXACT_CASE.get(word, _ANY_CASE.get(word.lower())) if 0 < abs(power) <= 3 else None


@lru_cache(maxsize=1024)
def logged_unit(text: str) -> Unit | None:
    """A unit of mass, volume, amount and time, such as ``mmol O2 per L h``. None if unknown."""
    text = re.sub(r"[ _]?O2\b", "", _normalize(text)).replace(" per ", "/")
    text = re.sub(r"(?i)^(vol[-. ]*%|% ?(vol\.?|v/v))$", "%", text)
    return parse_unit(text, _lookup) if 0 < len(text) <= 40 else None


def _temperature(text: str) -> tuple[float, float] | None:
    return _TEMPERATURES.get(_normalize(text).lower().replace(" ", ""))


def is_unit(text: str) -> bool:
    return bool(logged_unit(text) or _temperature(text))


def same_unit(first: str, second: str) -> bool:
    try:
        return conversion(first, second) == (1, 0)
    except InputError:
        return False


def is_time(text: str) -> bool:
    unit = logged_unit(text)
    return unit is not None and unit.powers == SYMBOLS["s"].powers


def conversion(
    given: str, wanted: str, *, density: float | None = None, molar_mass: float | None = None
) -> tuple[float, float]:
    """The scale and offset between units. ``density`` is in kg/L, ``molar_mass`` in g/mol."""
    if _normalize(given) == _normalize(wanted):
        return 1.0, 0.0
    if (old := _temperature(given)) and (new := _temperature(wanted)):
        return old[0] / new[0], (old[1] - new[1]) / new[0]
    source, target = logged_unit(given), logged_unit(wanted)
    if source and target:
        ratio = source.times(target, -1)
        if molar_mass:
            ratio = ratio.times(Unit(Fraction(molar_mass) / 1000, kg=1, mol=-1), ratio.mol)
        if ratio.kg and ratio.powers == Unit(kg=ratio.kg, m=-3 * ratio.kg).powers:
            if density is None:
                cause = f"converting {given} to {wanted} needs the broth's density"
                raise InputError(cause, "Give it in kg/L, as in --density 1.02.")
            ratio = ratio.times(Unit(Fraction(density) * 1000, kg=1, m=-3), -ratio.kg)
        if not any(ratio.powers):
            return float(ratio.factor), 0.0
    raise InputError(f"'{given}' cannot be converted to {wanted}")
