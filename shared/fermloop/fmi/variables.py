"""An FMU's variables as scalars, and the values that users give them."""

import itertools
import math
from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from fermloop.core.errors import InputError, suggest, under
from fermloop.core.ticks import HOUR, parse_duration
from fermloop.fmi import extensions

Value = float | str
MAX_VARIABLES = 1_000_000

_INTEGER_RANGES = {
    **{f"Int{bits}": (-(2 ** (bits - 1)), 2 ** (bits - 1) - 1) for bits in (8, 16, 32, 64)},
    **{f"UInt{bits}": (0, 2**bits - 1) for bits in (8, 16, 32, 64)},
    **dict.fromkeys(("Integer", "Enumeration"), (-(2**31), 2**31 - 1)),
    "Boolean": (0, 1),
}


@dataclass(frozen=True)
class FmuVariable:
    """A scalar, or one element of an FMI 3.0 array, which is named from 1 as ``a[1]``."""

    name: str
    reference: int
    type: str
    causality: str
    variability: str
    initial: str | None
    start: Value | None = None
    unit: str = ""
    description: str = ""
    quantity: str = ""
    low: float | None = None
    high: float | None = None
    nominal: float | None = None
    element: int = 0
    size: int = 1

    @property
    def numeric(self) -> bool:
        return self.type not in ("String", "Binary", "Clock")

    @property
    def integer_range(self) -> tuple[int, int] | None:
        """What an integer or boolean type can hold."""
        return _INTEGER_RANGES.get(self.type)

    @property
    def settable(self) -> bool:
        """Whether it takes a start value."""
        if self.type in ("Binary", "Clock") or self.causality == "structuralParameter":
            return False
        given = self.variability != "constant" and self.initial in ("exact", "approx")
        return given or self.causality == "input"

    @property
    def changeable(self) -> bool:
        """Whether it can be set during a run."""
        tunable = self.causality == "parameter" and self.variability == "tunable"
        return self.numeric and (tunable or self.causality == "input")

    @property
    def is_dose(self) -> bool:
        return self.causality == "input" and self.quantity == extensions.DOSE

    def accept(self, value: Any) -> Value:
        """``value`` as this variable holds it, or an ``InputError``."""
        from fermloop.core.values import (  # a worker starts without pydantic
            describe_value,
            parse_number,
        )

        if self.type == "String":
            if not isinstance(value, str):
                raise InputError(f"{describe_value(value)} is not text", "Put it in quotes.")
            return value
        if self.type == "Boolean":
            if value not in (0, 1):
                raise InputError(
                    f"{describe_value(value)} is neither true nor false", "Write one of them."
                )
            return float(value)
        has_unit = isinstance(value, str) and value.strip()[-1:].isalpha()
        if has_unit and self.quantity.startswith(extensions.DEAD_TIME):
            value = parse_duration(value) / HOUR
        number = parse_number(value)
        if self.integer_range and number != round(number):
            raise InputError(f"{number:g} is not a whole number", f"'{self.name}' is an integer.")
        for low, high in ((self.low, self.high), self.integer_range or (None, None)):
            if low is not None and number < low:
                raise InputError(self._beyond(number, "below", low), f"Give {low:g} or more.")
            if high is not None and number > high:
                raise InputError(self._beyond(number, "above", high), f"Give {high:g} or less.")
        return number

    def _beyond(self, number: float, side: str, limit: float) -> str:
        return f"{number:g} is {side} the limit of {self.name}, {limit:g} {self.unit}".rstrip()


def read_variables(description: Any) -> dict[str, FmuVariable]:
    """The scalar variables of fmpy's model description, by name."""
    if sum(math.prod(v.shape) for v in description.modelVariables) > MAX_VARIABLES:
        raise InputError(f"it has over {MAX_VARIABLES:,} variables", "Export a smaller model.")
    return {each.name: each for source in description.modelVariables for each in _scalars(source)}


def element_names(source: Any) -> list[str]:
    if not source.shape:
        return [source.name]
    places = itertools.product(*(range(1, size + 1) for size in source.shape))
    return [f"{source.name}[{','.join(map(str, place))}]" for place in places]


def _scalars(source: Any) -> Iterator[FmuVariable]:
    def attribute(name: str) -> Any:
        return getattr(source, name) or getattr(source.declaredType, name, None)

    def limit(name: str) -> float | None:
        # Tools write the largest double for "no limit".
        number = float(attribute(name) or "inf")
        return number if abs(number) < 1e300 else None

    names = element_names(source)
    starts: list[Any] = [source.start]
    if source.start is not None and source.type not in ("String", "Binary"):
        starts = [float({"true": 1, "false": 0}.get(s, s)) for s in source.start.split()] or [None]
    for element, name in enumerate(names):
        yield FmuVariable(
            name=name,
            reference=source.valueReference,
            type=source.type,
            causality=source.causality,
            variability=source.variability,
            initial=source.initial,
            start=starts[element if len(starts) == len(names) else 0],
            unit=attribute("unit") or "",
            description=source.description or "",
            quantity=attribute("quantity") or "",
            low=limit("min"),
            high=limit("max"),
            nominal=limit("nominal"),
            element=element,
            size=len(names),
        )


def elements(variables: Mapping[str, FmuVariable], name: str) -> list[FmuVariable]:
    """The members of the array ``name``, whether it is a true array or scalars so named."""
    start = f"{name}["
    return [
        variable
        for key, variable in variables.items()
        if key.startswith(start) and key.find("]", len(start)) == len(key) - 1
    ]


def start_values(
    variables: Mapping[str, FmuVariable], given: Mapping[str, Any]
) -> dict[str, Value]:
    """Checked values by scalar name. A list sets a whole array. Errors carry the name as key."""
    values: dict[str, Value] = {}
    # Lists are applied first, so that a named element overrides its list.
    for name in sorted(given, key=lambda name: name in variables):
        with under(name):
            for variable, value in _per_element(variables, name, given[name]):
                if not variable.settable:
                    raise InputError(*_why_not_settable(variables, variable))
                values[variable.name] = variable.accept(value)
    return values


def _per_element(
    variables: Mapping[str, FmuVariable], name: str, value: Any
) -> list[tuple[FmuVariable, Any]]:
    if name in variables:
        return [(variables[name], value)]
    members = elements(variables, name)
    if not members:
        known = [v.name for v in variables.values() if v.settable]
        arrays = [known_name.rpartition("[")[0] for known_name in known if known_name[-1] == "]"]
        hint = suggest(name, dict.fromkeys(arrays + known))
        raise InputError("the FMU has no such variable", hint)
    items = _flat(value)
    if members[0].quantity == extensions.POLYNOMIAL:
        if len(items) > len(members):
            raise InputError(f"has {len(items)} coefficients", f"Give {len(members)} at most.")
        items = [0.0] * (len(members) - len(items)) + items
    if len(items) != len(members):
        hint = f"Give a list of {len(members)}, or name one element, as in '{members[0].name}'."
        raise InputError(f"is an array of {len(members)} values, not {len(items)}", hint)
    return list(zip(members, items, strict=True))


def _flat(value: Any) -> list[Any]:
    if isinstance(value, list | tuple):
        return [item for part in value for item in _flat(part)]
    return [value]


def start_parameter(state: str, names: Container[str]) -> str | None:
    """The name that by convention sets the start of ``state``, if it is among ``names``."""
    return next((state + end for end in ("0", "_0", "_start") if state + end in names), None)


def _why_not_settable(
    variables: Mapping[str, FmuVariable], variable: FmuVariable
) -> tuple[str, str]:
    if variable.causality == "structuralParameter":
        return "is a structural parameter", "Export the FMU again with the value that you want."
    if variable.type in ("Binary", "Clock"):
        return f"is of type {variable.type}, which cannot be set", "Remove it."
    what = "a constant" if variable.variability == "constant" else "computed by the FMU"
    settable = [v.name for v in variables.values() if v.settable]
    first = start_parameter(variable.name, settable)
    hint = f"Set its start value, '{first}'." if first else suggest(variable.name, settable)
    return f"cannot be set, since it is {what}", hint
