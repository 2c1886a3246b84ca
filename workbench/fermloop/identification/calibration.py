"""Fits a soft sensor's yield, maintenance and start biomass to the samples of one or more runs."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from fermloop.core.errors import InputError
from fermloop.identification import uncertainty
from fermloop.identification.logged_run import BIOMASS, SAMPLE, TERMS, LoggedRun
from fermloop.identification.offline import OfflineSamples
from fermloop.identification.response import Array
from fermloop.identification.uncertainty import Estimate, Unknown

PLACEHOLDER = {"x0": 1.0}
"""Lets the estimator be built before its start biomass is fitted."""
_UNCERTAIN = 0.3
"""A term is named as uncertain if its interval reaches further than this share of its value."""


@dataclass
class Calibration:
    """The outcome of a calibration. With several runs, a start biomass is named ``x0@RUN``."""

    rate: str
    """The gas rate that the yields are for: "our" or "cer"."""
    parameters: dict[str, float]
    """``y_ox``, ``m_ox``, and the mean ``x0`` of the runs."""
    estimates: dict[str, Estimate]
    runs: list[dict[str, Any]]
    """For each run its ``x0`` and its errors: as fitted, and when it is left out of the fit."""
    offgas: dict[str, Any]
    samples: dict[str, dict[str, Array]] = field(repr=False)
    """For each run ``time_h``, and the ``measured``, ``estimated`` and ``left_out`` biomass."""
    warnings: list[str]
    notes: list[str]
    folder: Path | None = None

    def summary(self) -> dict[str, Any]:
        """The content of ``calibration.json``."""
        return {
            "rate": self.rate,
            "parameters": self.parameters,
            "offgas": self.offgas,
            "estimates": {name: asdict(value) for name, value in self.estimates.items()},
            "runs": self.runs,
            "warnings": self.warnings,
            "notes": self.notes,
        }


def errors_at(measured: Array, estimated: Array, suffix: str = "") -> dict[str, float]:
    errors = estimated - measured
    return {
        f"x_rmse{suffix}": float(np.sqrt(np.mean(errors**2))),
        f"x_mape{suffix}": float(100 * np.mean(np.abs(errors) / measured)),
    }


class _Residuals:
    """One run's errors in the logarithm, since a dry weight's error grows with its size."""

    def __init__(self, run: LoggedRun, start_name: str) -> None:
        if run.offline is None:
            raise InputError("has no offline samples", "Add --samples FILE.", where=run.source)
        self.run, self.start_name = run, start_name
        self.samples: OfflineSamples = run.offline.means()
        self._known: dict[tuple[float, ...], Array] = {}

    def own(self, values: Mapping[str, float]) -> dict[str, float]:
        """The estimator's parameters in this run."""
        x0 = values.get(self.start_name, self.run.settings["x0"])
        return {term: values[term] for term in TERMS} | {"x0": x0}

    def estimated(self, values: Mapping[str, float]) -> Array:
        own = self.own(values)
        if (key := tuple(own.values())) not in self._known:
            biomass = self.run.estimate(own)[BIOMASS]
            self._known[key] = self.samples.estimated(self.run.log.hours, biomass)
        return self._known[key]

    def __call__(self, values: Mapping[str, float]) -> Array:
        ratios: Array = np.log(np.maximum(self.estimated(values) / self.samples.values, 1e-6))
        return ratios

    def start_unknowns(self) -> list[Unknown]:
        first = float(self.samples.values[0])
        unknown = Unknown(self.start_name, first, 1e-6 * first, unit="g/kg")
        return [] if "x0" in self.run.given else [unknown]


def calibrate_runs(runs: Sequence[LoggedRun]) -> Calibration:
    """Fit what the user has not given: y_ox and m_ox for all runs, and x0 for each."""
    first = runs[0]
    _check(runs)
    parts = [_Residuals(run, "x0" if len(runs) == 1 else f"x0@{run.name}") for run in runs]
    values = {term: float(first.settings[term]) for term in TERMS}
    terms = [unknown for unknown in _terms(parts, values) if unknown.name not in first.given]
    unknowns = terms + [unknown for part in parts for unknown in part.start_unknowns()]
    count, needed = sum(len(part.samples.hours) for part in parts), len(unknowns) + 2
    if not unknowns:
        hint = "Leave out one of y_ox, m_ox and x0: a value that is given is not fitted."
        raise InputError("there is nothing to fit", hint)
    if count < needed:
        cause = f"there are samples at {count} times, and this calibration needs {needed}"
        raise InputError(cause, "Add samples, or fix a value with --set.", where="--samples")

    best = _solve(parts, unknowns, values | {u.name: u.start for u in unknowns})
    warnings = []
    if len(terms) == 2 and _either_term_suffices(parts, unknowns, best):
        del unknowns[1], terms[1]
        best = _solve(parts, unknowns, best | values)
        kept = f"m_ox cannot be identified, and stays at {values['m_ox']:g}"
        warnings.append(f"{kept}: that takes samples from both fast and slow growth")
    estimates, more = _intervals(parts, unknowns, best)
    warnings += more

    scores, samples = [], {}
    for part in parts:
        hours, measured = part.samples
        table = {"time_h": hours, "measured": measured, "estimated": part.estimated(best)}
        score = {"run": part.run.name, "samples": len(hours), "x0": part.own(best)["x0"]}
        score |= errors_at(measured, table["estimated"])
        if len(parts) > 1:
            table["left_out"] = left_out = _left_out(part, parts, terms, best)
            if (tested := np.isfinite(left_out)).any():
                score |= errors_at(measured[tested], left_out[tested], "_left_out")
        label = f"x in {part.run.name}" if len(parts) > 1 else "x"
        warnings += uncertainty.pattern_warning(label, part(best), 1.0)
        scores.append(score)
        samples[part.run.name] = table
    parameters = {term: best[term] for term in TERMS}
    parameters["x0"] = float(np.mean([part.own(best)["x0"] for part in parts]))
    notes = [f"{n} is given, and so is not fitted" for n in (*TERMS, "x0") if n in first.given]
    return Calibration(
        first.rate, parameters, estimates, scores, first.corrections, samples, warnings, notes
    )


def _check(runs: Sequence[LoggedRun]) -> None:
    first = runs[0]
    if any(port.name == SAMPLE for port in first.log.ports):
        cause = f"the estimator {first.kind} corrects itself by the samples, which hides its terms"
        hint = "Calibrate with --estimator our, and pass the result with --calibration."
        raise InputError(cause, hint, where="--calibrate")
    if not first.settings.keys() >= {*TERMS, "x0"}:
        raise InputError("the estimator lacks the parameter y_ox, m_ox or x0", where="--calibrate")
    if other := next((run for run in runs if run.rate != first.rate), None):
        cause = f"only one of {first.name} and {other.name} has oxygen readings"
        raise InputError(cause, "Use CO2 in all runs, with --set our=estimator.cer.")


def _terms(parts: Sequence[_Residuals], defaults: Mapping[str, float]) -> list[Unknown]:
    """y_ox and m_ox, started at the scale of the samples so that their unit does not matter."""
    starts = {u.name: u.start for part in parts for u in part.start_unknowns()}
    scale = float(np.exp(np.mean([part({**defaults, **starts})[-1] for part in parts])))
    y_ox = scale * defaults["y_ox"]
    m_ox = scale * defaults["m_ox"] or 0.05 * y_ox
    # Far below this bound, the estimator's Euler step would be unstable.
    return [
        Unknown("y_ox", y_ox, 0.01 * y_ox, unit="g/g"),
        Unknown("m_ox", m_ox, 0, unit="g/(g.h)"),
    ]


def _errors(parts: Sequence[_Residuals], values: Mapping[str, float]) -> Array:
    return np.concatenate([part(values) for part in parts])


def _named(unknowns: Sequence[Unknown], point: Array) -> dict[str, float]:
    return {unknown.name: float(value) for unknown, value in zip(unknowns, point, strict=True)}


def _solve(
    parts: Sequence[_Residuals],
    unknowns: Sequence[Unknown],
    values: dict[str, float],
    rows: slice = slice(None),
) -> dict[str, float]:
    """``values``, with the unknowns among them at the least squares of the errors in ``rows``."""
    from scipy.optimize import least_squares

    if not unknowns:
        return values
    sizes, low = np.array([(u.start, u.low) for u in unknowns]).T
    found = least_squares(
        lambda point: _errors(parts, values | _named(unknowns, point * sizes))[rows],
        np.maximum([values[u.name] for u in unknowns], low + 1e-3 * sizes) / sizes,
        bounds=(low / sizes, np.inf),
        ftol=1e-6,
        xtol=1e-6,
    )
    return values | _named(unknowns, found.x * sizes)


def _either_term_suffices(
    parts: Sequence[_Residuals], unknowns: Sequence[Unknown], best: dict[str, float]
) -> bool:
    """Whether, by F tests, growth alone and maintenance alone each fit as well as both do."""
    from scipy.special import fdtri

    errors = _errors(parts, best)
    freedom = len(errors) - len(unknowns)
    # Exact data leave only the error of the integration, which tells nothing.
    variance = max(errors @ errors / freedom, 1e-6)
    limit = errors @ errors + variance * fdtri(1, freedom, uncertainty.CONFIDENCE)
    for dropped in (unknowns[1], unknowns[0]):
        others = [unknown for unknown in unknowns if unknown is not dropped]
        errors = _errors(parts, _solve(parts, others, best | {dropped.name: dropped.low}))
        if errors @ errors > limit:
            return False
    return True


def _intervals(
    parts: Sequence[_Residuals], unknowns: Sequence[Unknown], best: dict[str, float]
) -> tuple[dict[str, Estimate], list[str]]:
    point = np.array([best[unknown.name] for unknown in unknowns])
    jacobian = uncertainty.sensitivities(
        lambda moved: _errors(parts, best | _named(unknowns, moved)), unknowns, point
    )
    found, warnings = uncertainty.estimates(
        unknowns, point, jacobian, _errors(parts, best), scales=1.0
    )
    for name, each in found.items():
        if each.identifiable and each.high > (1 + _UNCERTAIN) * each.value > 0:
            share = 100 * (each.high / each.value - 1)
            warnings.append(f"{name} is uncertain by {share:.0f} % of its value")
    return found, warnings


def _left_out(
    part: _Residuals, parts: Sequence[_Residuals], terms: list[Unknown], best: dict[str, float]
) -> Array:
    """The estimates by the other runs' terms. NaN at the first sample, if that has set x0."""
    others = [other for other in parts if other is not part]
    starts = [unknown for other in others for unknown in other.start_unknowns()]
    values = _solve(others, terms + starts, best)
    own = part.start_unknowns()
    estimated = part.estimated(_solve([part], own, values, slice(1))).copy()
    estimated[: len(own)] = np.nan
    return estimated
