"""Columns that a factor cannot convert to an FMU's unit: totals, values per litre, and OD."""

from typing import Any, NamedTuple

import numpy as np

from fermloop.core.errors import InputError
from fermloop.core.offgas import CO2_GRAMS, O2_GRAMS
from fermloop.fmi.archive import Fmu
from fermloop.fmi.variables import FmuVariable
from fermloop.identification.offline import dry_weight, is_optical_density
from fermloop.identification.response import Array
from fermloop.tables.base import MeasuredTable, Series
from fermloop.tables.combined import CombinedTable
from fermloop.tables.units import conversion

_MOLAR_MASSES = {"our": O2_GRAMS, "otr": O2_GRAMS, "cer": CO2_GRAMS, "ctr": CO2_GRAMS}
_SIZES = ("w", "weight", "v", "volume")


class Basis(NamedTuple):
    """A measurement times the variable ``name`` to this ``power`` is in the FMU's unit."""

    name: str
    power: int


def read_input(
    table: MeasuredTable, hours: Array, variable: FmuVariable, density: float | None
) -> tuple[Array, Array, bool]:
    """The times and values of an input, and whether they are the rates of a running total."""
    name, unit = variable.name, variable.unit
    own, total = _series(table, name).unit, f"({unit})*h"
    is_total = not _converts(own, unit, name, 1.0) and _converts(own, total, name, 1.0)
    wanted = total if is_total else unit
    series = _series(table, name, unit=wanted, density=density)
    _note_dead(table, series, name)
    values = series.values
    if isinstance(table, CombinedTable) and not is_total:
        # Values that are interpolated to the other files' times would blur a step.
        logged = _series(table, name, unit=wanted, density=density, sparse=True).values
        values = np.r_[values[0], logged[1:]]
    hours, values = hours[np.isfinite(values)], values[np.isfinite(values)]
    if is_total:
        return *_rates(table, series.header, hours, values), True
    return hours, values, False


def _rates(table: MeasuredTable, header: str, hours: Array, totals: Array) -> tuple[Array, Array]:
    last = np.diff(hours, append=np.inf) > 0
    hours, totals = hours[last], totals[last]
    if len(hours) < 2:
        raise table.remarks.error(f"'{header}' is a running total with only one value")
    steps = np.diff(totals)
    resets = (totals[1:] < totals[:-1] / 2) & (-steps > 0.05 * np.abs(totals).max())
    added = np.r_[0, np.cumsum(np.where(resets, np.maximum(totals[1:], 0), steps))]
    # A small step back is noise, and is taken off the steps that follow.
    rising = np.maximum.accumulate(added)
    if (rising - added).max() > 0.05 * rising[-1]:
        cause = f"'{header}' falls at {hours[np.argmax(rising - added)]:.4g} h"
        raise table.remarks.error(cause, "Give a rate, or a total of what has been added so far.")
    table.remarks.note(f"'{header}' is a running total: took its rate from row to row")
    if resets.any():
        times = ", ".join(f"{time:.4g}" for time in hours[1:][resets][:8])
        table.remarks.note(f"'{header}' is taken to be reset to zero at {times} h")
    rates = np.diff(rising) / np.diff(hours)
    return hours, np.r_[rates, rates[-1]]


def read_output(
    table: MeasuredTable, fmu: Fmu, name: str, density: float | None, od_factor: float | None
) -> tuple[Array, Basis | None]:
    """The logged values of a variable, with NaN in the other rows."""
    unit, basis = fmu.variables[name].unit, None
    logged = _series(table, name, sparse=True)
    own = logged.unit
    if is_optical_density(logged) and _converts("g/L", unit, name, 1.0):
        return dry_weight(table, logged, od_factor, unit, density), None
    if not _converts(own, unit, name, 1.0):
        sizes = [v for v in fmu.having("output") + fmu.having("local") if v.name.lower() in _SIZES]
        choices = [
            (f"({unit}){operator}({size.unit})", Basis(size.name, power))
            # A basis that needs no density comes first.
            for trial in (None, 1.0)
            for size in sizes
            for operator, power in (("/", 1), ("*", -1))
            if size.name != name and _converts(size.unit, "kg", "", 1.0)
            if _converts(own, f"({unit}){operator}({size.unit})", name, trial)
        ]
        unit, basis = choices[0] if choices else (unit, None)
    series = _series(table, name, unit=unit, density=density, sparse=True)
    _note_dead(table, series, name)
    if np.isnan(series.values).all():
        cause = f"'{series.header}' has no values"
        raise table.remarks.error(cause, "Choose another column or window.")
    if basis:
        text = f"'{series.header}' is converted to {fmu.variables[name].unit}"
        table.remarks.note(f"{text} with the model's {basis.name}")
    return series.values, basis


def _series(table: MeasuredTable, name: str, **how: Any) -> Series:
    return table.series(name, f"plant.{name}", molar_mass=_MOLAR_MASSES.get(name.lower()), **how)


def _converts(given: str, wanted: str, name: str, density: float | None) -> bool:
    try:
        conversion(given, wanted, density=density, molar_mass=_MOLAR_MASSES.get(name.lower()))
    except InputError:
        return False
    return True


def _note_dead(table: MeasuredTable, series: Series, name: str) -> None:
    if series.header in table.dead:
        table.remarks.note(f"'{series.header}' is used for {name}, though it is all zero")
