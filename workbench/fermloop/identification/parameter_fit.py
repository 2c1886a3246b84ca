"""The search for a model's parameters, and its result."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from fermloop.core.errors import InputError
from fermloop.identification import fit_setup, uncertainty
from fermloop.identification.fit_problem import FitProblem, trapezoid_weights
from fermloop.identification.joint_model import JointModel
from fermloop.identification.response import Array
from fermloop.identification.uncertainty import Estimate
from fermloop.running.bare_model import time_unit_notes
from fermloop.scenario.schema import Scenario

Method = Literal["least-squares", "pso", "pso+least-squares"]


class Comparison(NamedTuple):
    """One signal of one experiment, beside the fitted model."""

    experiment: str
    signal: str
    unit: str
    time_h: Array
    measured: Array
    model: Array

    def scores(self) -> dict[str, Any]:
        errors = self.measured - self.model
        return {"experiment": self.experiment, "signal": self.signal, "unit": self.unit} | {
            "samples": len(errors),
            "rmse": float(np.sqrt(np.mean(errors**2))),
            "iae": float(np.abs(errors) @ trapezoid_weights(self.time_h)),
        }


@dataclass
class Fit:
    """The outcome of a fit. A parameter of one experiment is named ``NAME@EXPERIMENT``."""

    parameters: dict[str, Estimate]
    method: str
    evaluations: int
    scenario: Scenario = field(repr=False)
    """The scenario with the fitted values; per-experiment values come from the first one."""
    comparisons: list[Comparison] = field(repr=False)
    warnings: list[str]
    notes: list[str]
    folder: Path | None = None

    def summary(self) -> dict[str, Any]:
        """The content of ``fit.json``."""
        return {
            "method": self.method,
            "evaluations": self.evaluations,
            "parameters": {name: asdict(value) for name, value in self.parameters.items()},
            "signals": [comparison.scores() for comparison in self.comparisons],
            "warnings": self.warnings,
            "notes": self.notes,
        }


def fit_parameters(
    model: JointModel, method: Method, noise: Mapping[str, float | str], budget: int, seed: int
) -> Fit:
    plant, fmu, recordings = model.scenario, model.fmu, model.recordings
    traces = [pair for recording in recordings for pair in recording.measured.items()]
    count = sum(len(trace.values) for _, trace in traces)
    if count <= len(model.unknowns):
        cause = f"{count} measurements cannot determine {len(model.unknowns)} parameters"
        raise InputError(cause, "Fit fewer parameters, or add experiments.")
    deviations = {name: fit_setup.parse_noise(name, size) for name, size in noise.items()}
    problem = FitProblem(
        lambda v: np.concatenate(model.predict(v)), traces, model.unknowns, deviations
    )

    values = problem.start if method == "least-squares" else problem.swarm(budget, seed)
    model.require_success(values)
    values = problem.minimize_iae(values) if method == "pso" else problem.least_squares(values)
    estimates, warnings = problem.estimates(values, by_iae=method == "pso")

    owners = [recording.name for recording in recordings for _ in recording.measured]
    comparisons = [
        Comparison(owner, name, fmu.variables[name].unit, hours, factor * measured, factor * found)
        for owner, (name, (hours, measured)), found, factor in zip(
            owners, traces, model.predict(values), model.factors(values), strict=True
        )
    ]
    for comparison in comparisons:
        warnings += _warnings(comparison, f"{comparison.signal} in {comparison.experiment}")
    notes = [note for recording in recordings for note in recording.notes]
    notes += fit_setup.notes_on_unused(plant, fmu, recordings, list(model.values_for(0, values)))
    notes += time_unit_notes(plant, fmu)
    first = dict(recordings[0].parameters) | model.values_for(0, values)
    return Fit(
        estimates,
        method,
        problem.evaluations,
        fit_setup.with_values(plant, first),
        comparisons,
        warnings,
        list(dict.fromkeys(notes)),
    )


def _warnings(comparison: Comparison, label: str) -> list[str]:
    errors, scale = comparison.measured - comparison.model, float(np.abs(comparison.measured).max())
    if len(errors) > 2 and np.sqrt(np.mean(errors**2)) > 0.3 * scale > 0:
        return [
            f"the model is far from {label}: check units, inputs and start values, or try a swarm"
        ]
    return uncertainty.pattern_warning(label, errors, scale)
