"""The parameters that a fit may change, and the range of each."""

from collections.abc import Mapping, Sequence

import numpy as np

from fermloop.core.errors import InputError, suggest
from fermloop.fmi.archive import Fmu
from fermloop.fmi.variables import start_parameter, start_values
from fermloop.identification.response import Array
from fermloop.identification.uncertainty import Unknown

Bounds = tuple[float | None, float | None] | None
ParameterSpec = Mapping[str, Bounds] | Sequence[str]


def bounds_by_name(wanted: ParameterSpec) -> dict[str, Bounds]:
    if isinstance(wanted, Mapping):
        return dict(wanted)
    return dict.fromkeys([wanted] if isinstance(wanted, str) else wanted)


def make_unknown(
    fmu: Fmu, name: str, bounds: Bounds, given: Mapping[str, object], flag: str
) -> Unknown:
    """An unknown that starts at the scenario's or the FMU's value, within the FMU's limits."""
    where, variable = f"{flag} {name}", fmu.variables.get(name)
    known = [v.name for v in fmu.variables.values() if v.settable and v.numeric]
    if variable is None or name not in known:
        cause = "the FMU has no such parameter" if variable is None else "it cannot be set"
        raise InputError(cause, suggest(start_parameter(name, known) or name, known), where=where)
    if variable.integer_range:
        raise InputError("is a whole number, which cannot be fitted", "Set it.", where=where)
    low, high = bounds or (None, None)
    try:
        for end in (low, high):
            if end is not None:
                variable.accept(end)
    except InputError as error:
        raise InputError(error.cause, error.hint, where=where) from None
    low = next(float(end) for end in (low, variable.low, -np.inf) if end is not None)
    high = next(float(end) for end in (high, variable.high, np.inf) if end is not None)
    if low >= high:
        raise InputError(f"{low:g} is not below {high:g}", "Write LOW:HIGH.", where=where)
    value = float(start_values(fmu.variables, given).get(name, variable.start) or 0.0)
    if not low < value < high:
        # A search that starts on a bound tends to stay there.
        margin = 0.05 * (
            high - low
            if high - low < np.inf
            else max(abs(value), abs(low if low > -np.inf else high), 0.2)
        )
        value = low + margin if value <= low else high - margin
    return Unknown(name, value, low, high, variable.unit, may_be_zero=low < 0 < high < np.inf)


class UnitCube:
    """Maps bounded values to [0, 1], logarithmically where they span two decades or more."""

    def __init__(self, unknowns: Sequence[Unknown]) -> None:
        for unknown in unknowns:
            if not np.isfinite(unknown.high - unknown.low):
                name = unknown.name.partition("@")[0]
                cause = f"a swarm needs both bounds of {name}"
                raise InputError(cause, f"Write {name}=LOW:HIGH.", where="--method")
        self._low = np.array([unknown.low for unknown in unknowns])
        self._high = np.array([unknown.high for unknown in unknowns])
        self._logarithmic = (self._low > 0) & (self._high >= 100 * self._low)
        self._first, self._last = self._transformed(self._low), self._transformed(self._high)

    def point(self, values: Array) -> Array:
        return (self._transformed(values) - self._first) / (self._last - self._first)

    def values(self, point: Array) -> Array:
        transformed = self._first + point * (self._last - self._first)
        return np.clip(
            np.exp(transformed, out=transformed, where=self._logarithmic), self._low, self._high
        )

    def _transformed(self, values: Array) -> Array:
        transformed: Array = np.log(values, out=values.copy(), where=self._logarithmic)
        return transformed
