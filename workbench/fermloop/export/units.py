"""Units such as ``g/(g h)`` in SI base units, for an FMU's unit definitions."""

import re

BASES = ("kg", "m", "s", "A", "K", "mol", "rad")

_Unit = tuple[float, dict[str, int]]
_PRESSURE = {"kg": 1, "m": -1, "s": -2}
_PREFIXED: dict[str, _Unit] = {
    "g": (1e-3, {"kg": 1}),
    "m": (1, {"m": 1}),
    "s": (1, {"s": 1}),
    "A": (1, {"A": 1}),
    "mol": (1, {"mol": 1}),
    "L": (1e-3, {"m": 3}),
    "l": (1e-3, {"m": 3}),
    "M": (1e3, {"mol": 1, "m": -3}),
    "J": (1, {"kg": 1, "m": 2, "s": -2}),
    "W": (1, {"kg": 1, "m": 2, "s": -3}),
    "Pa": (1, _PRESSURE),
    "bar": (1e5, _PRESSURE),
}
_PREFIXES = {"k": 1e3, "": 1, "d": 0.1, "c": 0.01, "m": 1e-3, "u": 1e-6, "µ": 1e-6, "μ": 1e-6}
_CELSIUS = ("degC", "°C")
_UNITS: dict[str, _Unit] = {
    **{
        prefix + name: (scale * factor, powers)
        for prefix, scale in _PREFIXES.items()
        for name, (factor, powers) in _PREFIXED.items()
    },
    **dict.fromkeys(("K", *_CELSIUS), (1, {"K": 1})),
    "1": (1, {}),
    "%": (0.01, {}),
    "rad": (1, {"rad": 1}),
    "min": (60, {"s": 1}),
    "h": (3600, {"s": 1}),
    "d": (86400, {"s": 1}),
    "rpm": (1 / 60, {"s": -1}),
    "U": (1e-6 / 60, {"mol": 1, "s": -1}),  # enzyme activity
}
_FACTOR = re.compile(r"(1|[^\W\d]+|°C|%)(?:\^?(-?\d))?")


def base_unit(unit: str) -> dict[str, float] | None:
    """The attributes of a ``BaseUnit`` element, or None for a unit that is only a label."""
    factor, powers = 1.0, dict.fromkeys(BASES, 0)
    signs, divide = [1], False
    for token in re.findall(r"[()/]|[^()/\s*.·]+", unit):
        sign = -signs[-1] if divide else signs[-1]
        if token == "(":
            signs.append(sign)
        elif token == ")" and len(signs) > 1:
            signs.pop()
        elif token != "/":
            match = _FACTOR.fullmatch(token)
            if not match or match[1] not in _UNITS:
                return None
            scale, dimensions = _UNITS[match[1]]
            exponent = sign * int(match[2] or 1)
            factor *= scale**exponent
            for base, power in dimensions.items():
                powers[base] += power * exponent
        divide = token == "/"
    attributes: dict[str, float] = {base: power for base, power in powers.items() if power}
    if (rounded := float(f"{factor:.15g}")) != 1:
        attributes["factor"] = rounded
    if unit in _CELSIUS:
        attributes["offset"] = 273.15
    return attributes
