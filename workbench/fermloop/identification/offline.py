"""Offline biomass samples, as concentrations, optical densities or total grams."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fermloop.identification.response import Array
from fermloop.tables.base import MeasuredTable, Series
from fermloop.tables.options import Remarks
from fermloop.tables.units import conversion, is_unit, logged_unit

_BIOMASS = ("x", "biomass", "cdw", "dcw", "cx")
_OD = ("od", "od600", "optical density")
_OD_HEADER = re.compile(r"(?i)(?<![a-z])(od|optical density)(?![a-z])")


class BiomassReader(NamedTuple):
    """Converts a column of biomass to a concentration."""

    density: float | None
    od_factor: float | None
    """The dry weight in g/L for an optical density of 1."""
    weight_at: Callable[[Array], Array]

    def read(self, table: MeasuredTable, names: Sequence[str], hours: Array, unit: str) -> Array:
        series = table.series(*names, sparse=True)
        if self.od_factor is not None or is_optical_density(series) or names == _OD:
            return dry_weight(table, series, self.od_factor, unit or "g/L", self.density)
        if _is_mass(series.unit) and unit and not _is_mass(unit):
            grams = table.series(*names, unit="g", density=self.density, sparse=True).values
            table.remarks.note(f"'{series.header}' is a total: divided by the broth's weight")
            scale = conversion("g/kg", unit, density=self.density)[0]
            return grams / self.weight_at(hours) * scale
        return table.series(*names, unit=unit, density=self.density, sparse=True).values


def is_optical_density(series: Series) -> bool:
    return not is_unit(series.unit) and bool(_OD_HEADER.search(f"{series.header} {series.unit}"))


def dry_weight(
    table: MeasuredTable, series: Series, od_factor: float | None, unit: str, density: float | None
) -> Array:
    """A column of optical densities as a concentration in ``unit``."""
    if od_factor is None:
        hint = "Give the dry weight in g/L for an OD of 1, as in --od-factor 0.4."
        raise table.remarks.error(f"'{series.header}' is an optical density", hint)
    if is_unit(series.unit) and series.unit != "1":
        cause = f"'{series.header}' is in {series.unit}, and not an optical density"
        raise table.remarks.error(cause, "Leave out --od-factor, or choose another column.")
    table.remarks.note(f"'{series.header}' is taken times {od_factor:g} g/L")
    return series.values * od_factor * conversion("g/L", unit, density=density)[0]


def _is_mass(text: str) -> bool:
    unit, gram = logged_unit(text), logged_unit("g")
    return unit is not None and gram is not None and unit.powers == gram.powers


class OfflineSamples(NamedTuple):
    """Biomass measured in the laboratory, on the log's time axis."""

    hours: Array
    values: Array

    def estimated(self, hours: Array, biomass: Array) -> Array:
        """The estimated biomass at the samples' times."""
        known = np.isfinite(biomass)
        return np.interp(self.hours, hours[known], biomass[known])

    def estimated_before(self, hours: Array, before: Array, after: Array) -> Array:
        """The same, from each row's estimate before and after its own sample is absorbed."""
        known = np.isfinite(before + after)
        times = np.repeat(hours[known], 2) + np.tile([2e-6, 4e-6], known.sum())
        return np.interp(self.hours, times, np.column_stack([before, after])[known].ravel())

    def within(self, span: tuple[float, float], remarks: Remarks) -> "OfflineSamples":
        """Those in the time that has an estimate, which may be less than the log's."""
        kept = (self.hours > span[0] - 1e-6) & (self.hours < span[1] + 1e-6)
        text = f"the time with every signal, {span[0]:.4g} h to {span[1]:.4g} h"
        if not kept.any():
            raise remarks.error(f"has no sample in {text}")
        if not kept.all():
            remarks.note(f"left out {(~kept).sum()} of the samples, which are outside {text}")
        return OfflineSamples(self.hours[kept], self.values[kept])

    def means(self) -> "OfflineSamples":
        """One value for each time, since replicates share most of their error."""
        hours, index = np.unique(self.hours, return_inverse=True)
        return OfflineSamples(hours, np.bincount(index, self.values) / np.bincount(index))

    def on_rows(self, hours: Array, delay: float) -> Array:
        """Each result on the first row that is ``delay`` hours after its sample, or later."""
        rows = np.searchsorted(hours, self.hours + delay - 1e-6)
        results = np.full(len(hours), np.nan)
        for row in np.unique(rows[rows < len(hours)]):
            results[row] = self.values[rows == row].mean()
        return results


def read_offline(
    table: MeasuredTable, log: MeasuredTable, reader: BiomassReader, unit: str
) -> OfflineSamples:
    table.expect(["x", "od"])
    mapped = table.options.columns
    if "od" in mapped or "x" in mapped:
        is_od = "od" in mapped and ("x" not in mapped or reader.od_factor is not None)
    else:
        is_od = table.has(*_OD) and (reader.od_factor is not None or not table.has(*_BIOMASS))
    hours = table.hours_on(log)
    values = reader.read(table, _OD if is_od else _BIOMASS, hours, unit)
    outside = (hours < log.hours[0] - 1e-6) | (hours > log.hours[-1] + 1e-6)
    outside &= np.isfinite(values)
    note = table.remarks.note_or_raise
    note("a row has no biomass", "left out", table.lines[np.isnan(values)])
    note("a sample is outside the log's time", "left out", table.lines[outside])
    note("a sample is not above zero", "left out", table.lines[values <= 0])
    kept = ~outside & (values > 0)
    if not kept.any():
        cause = f"has no sample in the log's time, {log.hours[0]:g} h to {log.hours[-1]:g} h"
        raise table.remarks.error(cause, "Check the unit and the zero of both times.")
    return OfflineSamples(hours[kept], values[kept])
