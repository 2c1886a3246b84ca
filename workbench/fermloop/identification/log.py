"""A process log as the sensor signals that an estimator reads."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fermloop.core.component import Port
from fermloop.core.errors import InputError
from fermloop.identification.response import Array
from fermloop.identification.withdrawals import find_withdrawals
from fermloop.tables.table import DataTable
from fermloop.tables.units import logged_unit

OXYGEN = 31.998
"""The molar mass of O2 in g/mol."""
_OUR = ("our", "sensor.our", "oxygen uptake rate")
_WEIGHT = ("weight", "sensor.weight", "broth weight")
BIOMASS_COLUMN = ("biomass", "sensor.biomass")
_VOLUME = ("volume", "culture volume", "liquid volume")


class ProcessLog(NamedTuple):
    """The signals that an estimator reads, with a value for each of the log's rows."""

    hours: Array
    ports: list[Port]
    values: list[Array]
    withdrawal_times: list[float]
    """The times at which samples made the weight drop."""


def read_log(
    table: DataTable,
    signals: Sequence[str],
    density: float | None,
    weight: float | None,
    biomass: Array | None = None,
) -> ProcessLog:
    """Read each signal ``sensor.NAME`` from the column NAME.

    ``biomass`` holds offline results from another file, on the rows at which they arrive.
    """
    names = [signal.removeprefix("sensor.") for signal in signals]
    table.expect([*names, *(["weight", "volume"] if {"our", "weight"} & {*names} else [])])
    hours = np.array(table.hours)
    if hours[-1] == hours[0]:
        raise table.remarks.error("has only one time", "A log needs at least two.")
    found: dict[str, tuple[str, Array]] = {}
    withdrawal_times: list[float] = []
    if {"our", "weight", "withdrawn"} & {*names}:
        if "our" in names:
            table.series(*_OUR)  # Report a missing OUR before a missing weight.
        weights = _weights(table, hours, density, weight)
        found["weight"] = "kg", weights
        if "our" in names:
            found["our"] = "g/h", _oxygen_uptake(table, weights, density)
        if table.has("withdrawn", "sensor.withdrawn") and "withdrawn" in names:
            given = table.series("withdrawn", "sensor.withdrawn", unit="kg", density=density)
            found["withdrawn"] = "kg", _interpolate_gaps(hours, np.array(given.values))
        else:
            total, withdrawal_times = find_withdrawals(hours, weights)
            found["withdrawn"] = "kg", total
            _note_withdrawals(table, withdrawal_times, total[-1], "withdrawn" in names)
    if "biomass" in names:
        found["biomass"] = "g/kg", _biomass(table, density) if biomass is None else biomass
    for name in names:
        if name not in found:
            series = table.series(name, f"sensor.{name}")
            found[name] = series.unit, np.array(series.values)
    ports = [Port(s, found[n][0], gaps=True) for s, n in zip(signals, names, strict=True)]
    values = [found[name][1] for name in names]
    online = [found[name][1] for name in names if name != "biomass"] or values
    _note_gaps(table, np.unique(hours[np.isfinite(online).all(axis=0)]))
    return ProcessLog(hours, ports, values, withdrawal_times)


def _weights(
    table: DataTable, hours: Array, density: float | None, constant: float | None
) -> Array:
    if constant is not None:
        return np.full(len(hours), constant)
    if "volume" in table.options.columns or not table.has(*_WEIGHT):
        if not table.has(*_VOLUME):
            hint = "Name one with --column weight=HEADER or volume=HEADER, or give --weight KG."
            raise table.remarks.error("has no column 'weight' or 'volume'", hint)
        if density is None:
            cause = "has a volume, and the estimator needs a weight"
            raise table.remarks.error(cause, "Give the density in kg/L, as in --density 1.02.")
        series = table.series(*_VOLUME, unit="L", density=density)
        weights = np.array(series.values) * density
    else:
        series = table.series(*_WEIGHT, unit="kg", density=density)
        weights = np.array(series.values)
    if not (weights > 0).any():
        cause = f"'{series.header}' is a dead channel: it is never above zero"
        raise table.remarks.error(cause, "Choose another column, or give --weight KG.")
    lines = np.array(table.lines)[weights <= 0].tolist()
    table.remarks.note_or_raise(f"'{series.header}' is not above zero", "taken as missing", lines)
    return _interpolate_gaps(hours, np.where(weights > 0, weights, np.nan))


def _biomass(table: DataTable, density: float | None) -> Array:
    if not table.has(*BIOMASS_COLUMN):
        hint = "Give --samples FILE, or name a column with --column biomass=HEADER."
        raise table.remarks.error("has no offline samples, which the estimator reads", hint)
    return np.array(table.series(*BIOMASS_COLUMN, unit="g/kg", density=density, sparse=True).values)


def _interpolate_gaps(hours: Array, values: Array) -> Array:
    """Fill gaps linearly: a weight changes slowly, and is often logged less often."""
    known = np.isfinite(values)
    return np.where(known, values, np.interp(hours, hours[known], values[known]))


def _oxygen_uptake(table: DataTable, weights: Array, density: float | None) -> Array:
    series = table.series(*_OUR)
    known = np.array(series.values)[np.isfinite(series.values)]
    if not known.any():
        cause = f"'{series.header}' is a dead channel: it is zero throughout"
        raise table.remarks.error(cause, "Check the off-gas analyser, or choose another column.")
    if len(known) > 10 and np.ptp(known) == 0:
        table.remarks.note(f"'{series.header}' is stuck at {known[0]:g}")
    if known.sum() < 0:
        cause = f"'{series.header}' is mostly below zero"
        raise table.remarks.error(cause, "Uptake counts as positive: reverse its sign.")
    unit = logged_unit(series.unit)
    specific = unit is not None and unit.kg + unit.mol + unit.m // 3 == 0
    if unit and unit.m > 0:
        cause = f"'{series.header}' is in {series.unit}, a gas volume"
        raise table.remarks.error(cause, "Convert it to g/h, mmol/h or mmol/L/h.")
    wanted = "g/kg/h" if specific else "g/h"
    values = np.array(table.series(*_OUR, unit=wanted, density=density, molar_mass=OXYGEN).values)
    return values * weights if specific else values


def _note_withdrawals(table: DataTable, times: list[float], total: float, used: bool) -> None:
    if times:
        listed = ", ".join(f"{time:.4g}" for time in times[:8]) + ", ..." * (len(times) > 8)
        effect = "taken as samples" if used else "which this estimator does not use"
        table.remarks.note(f"the weight drops by {total:.3g} kg in all, at {listed} h: {effect}")


def _note_gaps(table: DataTable, hours: Array) -> None:
    if len(hours) < 2:
        raise table.remarks.error("has fewer than two rows with a value for every signal")
    steps = np.diff(hours)
    if count := int((steps > 5 * np.median(steps)).sum()):
        start = hours[np.argmax(steps)]
        text = f"bridged {count} gap{'s' * (count > 1)}, the longest {steps.max():.3g} h"
        table.remarks.note(f"{text} from {start:.4g} h")
    if hours[0] > table.hours[0]:
        text = f"the estimate starts from x0 at {hours[0]:.4g} h"
        table.remarks.note(f"{text}, the first row with every signal")
    if hours[0] < 0 and table.start is None:
        text = f"the estimate starts before 0 h, at {hours[0]:g} h"
        table.remarks.note(f"{text}: if inoculation is at 0 h, give --from 0h")


def check_range(value: float | None, flag: str, low: float = 0, high: float = np.inf) -> None:
    if value is not None and not low < value < high:
        span = f"between {low:g} and {high:g}" if high < np.inf else f"above {low:g}"
        raise InputError(f"{value:g} is out of range", f"Give a value {span}.", where=flag)
