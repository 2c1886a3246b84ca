"""Offline biomass samples, and the calibration of y_ox and m_ox against them."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from fermloop.core.component import Port
from fermloop.core.errors import InputError
from fermloop.identification import uncertainty
from fermloop.identification.response import Array
from fermloop.identification.uncertainty import Estimate, Unknown
from fermloop.results.output_folder import PathName
from fermloop.tables.options import TableOptions
from fermloop.tables.table import DataTable

BIOMASS = "estimator.x"
_TERMS = {"y_ox": (0.01, 20.0, "g/g"), "m_ox": (0.0, 5.0, "g/(g.h)")}


class OfflineSamples(NamedTuple):
    """Biomass measured in the laboratory, on the log's time axis."""

    table: DataTable
    hours: Array
    values: Array

    def estimated(self, hours: Array, estimates: Mapping[str, Array]) -> Array:
        """The estimated biomass at the samples' times."""
        known = np.isfinite(estimates[BIOMASS])
        return np.interp(self.hours, hours[known], estimates[BIOMASS][known])

    def on_rows(self, hours: Array, delay: float) -> Array:
        """Each result on the first row that is ``delay`` hours after its sample, or later."""
        rows = np.searchsorted(hours, self.hours + delay - 1e-6)
        results = np.full(len(hours), np.nan)
        for row in np.unique(rows[rows < len(hours)]):
            results[row] = self.values[rows == row].mean()
        return results


def read_offline(
    path: PathName,
    options: TableOptions | None,
    log: DataTable,
    outputs: Sequence[Port],
    density: float | None,
) -> OfflineSamples:
    port = next((port for port in outputs if port.name == BIOMASS), None)
    if port is None:
        raise InputError("the estimator has no output 'x' to compare with", where="--samples")
    table = DataTable(path, options, role="samples")
    table.expect(["x"])
    series = table.series("x", "biomass", "cdw", "dcw", "cx", unit=port.unit, density=density)
    hours, values = np.array(table.hours_on(log)), np.array(series.values)
    lines = np.array(table.lines)
    outside = (hours < log.hours[0] - 1e-6) | (hours > log.hours[-1] + 1e-6)
    outside &= np.isfinite(values)
    table.remarks.note_or_raise(
        "a sample is outside the log's time", "left out", lines[outside].tolist()
    )
    table.remarks.note_or_raise(
        "a sample is not above zero", "left out", lines[values <= 0].tolist()
    )
    kept = ~outside & (values > 0)
    if not kept.any():
        cause = f"has no sample in the log's time, {log.hours[0]:g} h to {log.hours[-1]:g} h"
        raise table.remarks.error(cause, "Check the unit and the zero of both times.")
    return OfflineSamples(table, hours[kept], values[kept])


def calibrate_oxygen(
    offline: OfflineSamples,
    settings: Mapping[str, Any],
    estimate: Callable[[Mapping[str, float]], Array],
) -> tuple[dict[str, Estimate], list[str]]:
    """Fit y_ox and m_ox, or y_ox alone if the samples cannot separate the two."""
    if not settings.keys() >= _TERMS.keys():
        raise InputError("the estimator has no parameters y_ox and m_ox", where="--calibrate")
    if len(set(offline.hours)) < 4:
        cause = f"has samples at {len(set(offline.hours))} times, and a calibration needs 4"
        raise offline.table.remarks.error(cause, "Leave out --calibrate, or add samples.")
    unknowns = [Unknown(name, settings[name], *term) for name, term in _TERMS.items()]
    found, warnings = _fit(unknowns, offline, estimate)
    # Where one term makes up for the other, the search can run along that valley to a bound.
    at_bound = found["y_ox"].value < 1.001 * unknowns[0].low
    if found["y_ox"].identifiable and found["m_ox"].identifiable and not at_bound:
        return found, warnings
    found, warnings = _fit(unknowns[:1], offline, estimate)
    kept = f"m_ox cannot be identified, and stays at {settings['m_ox']:g}"
    return found, [f"{kept}: that takes samples from both fast and slow growth", *warnings]


def _fit(
    unknowns: list[Unknown],
    offline: OfflineSamples,
    estimate: Callable[[Mapping[str, float]], Array],
) -> tuple[dict[str, Estimate], list[str]]:
    """Least squares on the logarithm, since a dry weight's error grows with its size."""
    from scipy.optimize import least_squares

    def residuals(values: Array) -> Array:
        estimated = estimate({u.name: float(v) for u, v in zip(unknowns, values, strict=True)})
        ratios: Array = np.log(np.maximum(estimated / offline.values, 1e-6))
        return ratios

    low, high = [u.low for u in unknowns], [u.high for u in unknowns]
    start = np.clip([u.start for u in unknowns], np.add(low, 1e-3), high)
    found = least_squares(residuals, start, bounds=(low, high), x_scale="jac")
    jacobian = uncertainty.sensitivities(residuals, unknowns, found.x)
    values, warnings = uncertainty.estimates(unknowns, found.x, jacobian, found.fun, scales=1.0)
    return values, warnings + uncertainty.pattern_warning("x", found.fun, 1.0)
