"""A process log as the sensor signals that an estimator reads."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fermloop.core.component import Port
from fermloop.core.errors import InputError
from fermloop.core.offgas import O2_GRAMS
from fermloop.identification.response import Array
from fermloop.identification.withdrawals import find_withdrawals
from fermloop.tables.base import MeasuredTable
from fermloop.tables.units import logged_unit

OUR_COLUMN = ("our", "sensor.our", "oxygen uptake rate")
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
    span: tuple[float, float]
    """The first and the last time that has every signal."""


def read_log(
    table: MeasuredTable,
    signals: Sequence[str],
    density: float | None,
    weight: float | None,
    ready: Mapping[str, tuple[str, Array]],
) -> ProcessLog:
    """Read each signal ``sensor.NAME`` from the column NAME.

    ``ready`` holds the unit and the values of the names that are read already.
    """
    names = [signal.removeprefix("sensor.") for signal in signals]
    hours = table.hours
    if hours[-1] == hours[0]:
        raise table.remarks.error("has only one time", "A log needs at least two.")
    found = dict(ready)
    withdrawal_times: list[float] = []
    if {"our", "weight", "withdrawn"} & {*names}:
        if "our" in names and not table.has(*OUR_COLUMN):
            hint = "Name it with --column our=HEADER, or name the off-gas columns o2, co2 and flow."
            raise table.remarks.error("has no column 'our'", hint)
        weights = read_weights(table, density, weight)
        found["weight"] = "kg", weights
        if "our" in names:
            found["our"] = "g/h", _oxygen_uptake(table, weights, density)
        if table.has("withdrawn", "sensor.withdrawn") and "withdrawn" in names:
            given = table.series("withdrawn", "sensor.withdrawn", unit="kg", density=density)
            found["withdrawn"] = "kg", _interpolate_gaps(hours, given.values)
        else:
            total, withdrawal_times = find_withdrawals(hours, weights)
            found["withdrawn"] = "kg", total
            _note_withdrawals(table, withdrawal_times, total[-1], "withdrawn" in names)
    for name in names:
        if name not in found:
            series = table.series(name, f"sensor.{name}")
            found[name] = series.unit, series.values
    ports = [Port(s, found[n][0], gaps=True) for s, n in zip(signals, names, strict=True)]
    values = [found[name][1] for name in names]
    online = [found[name][1] for name in names if name != "biomass"] or values
    complete = np.unique(hours[np.isfinite(online).all(axis=0)])
    _note_gaps(table, complete)
    return ProcessLog(hours, ports, values, withdrawal_times, (complete[0], complete[-1]))


def read_weights(table: MeasuredTable, density: float | None, constant: float | None) -> Array:
    """The broth's weight in kg at every row."""
    hours = table.hours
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
        weights = series.values * density
    else:
        series = table.series(*_WEIGHT, unit="kg", density=density)
        weights = series.values
    if not (weights > 0).any():
        cause = f"'{series.header}' is a dead channel: it is never above zero"
        raise table.remarks.error(cause, "Choose another column, or give --weight KG.")
    lines = table.lines[weights <= 0]
    table.remarks.note_or_raise(f"'{series.header}' is not above zero", "taken as missing", lines)
    return _interpolate_gaps(hours, np.where(weights > 0, weights, np.nan))


def _interpolate_gaps(hours: Array, values: Array) -> Array:
    """Fill gaps linearly: a weight changes slowly, and is often logged less often."""
    known = np.isfinite(values)
    return np.where(known, values, np.interp(hours, hours[known], values[known]))


def _oxygen_uptake(table: MeasuredTable, weights: Array, density: float | None) -> Array:
    series = table.series(*OUR_COLUMN)
    known = series.values[np.isfinite(series.values)]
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
    values = table.series(*OUR_COLUMN, unit=wanted, density=density, molar_mass=O2_GRAMS).values
    return values * weights if specific else values


def _note_withdrawals(table: MeasuredTable, times: list[float], total: float, used: bool) -> None:
    if times:
        listed = ", ".join(f"{time:.4g}" for time in times[:8]) + ", ..." * (len(times) > 8)
        effect = "taken as samples" if used else "which this estimator does not use"
        table.remarks.note(f"the weight drops by {total:.3g} kg in all, at {listed} h: {effect}")


def _note_gaps(table: MeasuredTable, hours: Array) -> None:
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
