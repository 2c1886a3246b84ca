"""An FMU's parameters from one or several experiments."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from fermloop.core.errors import InputError, suggest
from fermloop.fmi.archive import Fmu
from fermloop.identification import fit_setup, uncertainty
from fermloop.identification.experiment import (
    Experiment,
    Recording,
    check_measured,
    read_experiment,
)
from fermloop.identification.joint_model import JointModel
from fermloop.identification.log import positive
from fermloop.identification.misfit import Misfit, time_shares
from fermloop.identification.response import Array
from fermloop.identification.uncertainty import Estimate
from fermloop.identification.unknowns import Wanted
from fermloop.results.output_folder import PathName, check_folder, write_record, write_rows
from fermloop.running.bare_model import is_bare_model, time_unit_notes
from fermloop.scenario.loading import ScenarioLike, save_scenario
from fermloop.scenario.schema import Scenario

Method = Literal["least-squares", "pso", "pso+least-squares"]
RECORD = "fit.json"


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
            "iae": float(np.abs(errors) @ time_shares(self.time_h)),
        }


@dataclass
class Fit:
    """The outcome of a fit. A parameter of one experiment is named ``NAME@EXPERIMENT``."""

    parameters: dict[str, Estimate]
    method: str
    evaluations: int
    scenario: Scenario = field(repr=False)
    """With the fitted values. Those that differ among the experiments are the first one's."""
    comparisons: list[Comparison] = field(repr=False)
    warnings: list[str]
    notes: list[str]
    folder: Path | None = None

    def summary(self) -> dict[str, Any]:
        """As in ``fit.json``."""
        return {
            "method": self.method,
            "evaluations": self.evaluations,
            "parameters": {name: asdict(value) for name, value in self.parameters.items()},
            "signals": [comparison.scores() for comparison in self.comparisons],
            "warnings": self.warnings,
            "notes": self.notes,
        }


def fit(
    scenario: ScenarioLike,
    experiments: PathName | Experiment | Sequence[PathName | Experiment],
    parameters: Wanted,
    *,
    each: Wanted = (),
    method: Method = "least-squares",
    measure: Sequence[str] | None = None,
    noise: Mapping[str, float | str] | None = None,
    density: float | None = None,
    interpolate: bool = False,
    budget: int = 2000,
    seed: int = 0,
    set: Mapping[str, Any] | None = None,
    out: PathName | None = None,
    overwrite: bool = False,
) -> Fit:
    """Fit the plant of a scenario, or an FMU, to measurements.

    ``parameters`` are names, or names with their (low, high) bounds; those in ``each`` get a
    value for every experiment. ``noise`` gives standard deviations, as 0.05 or "3%", and
    ``budget`` the swarm's simulations. Without ``out``, nothing is written.
    """
    if method not in get_args(Method):
        raise InputError(
            f"'{method}' is unknown", suggest(method, get_args(Method)), where="--method"
        )
    positive(density, "--density", 0.5, 2)
    positive(budget, "--budget", 9)
    check_folder(out, RECORD, overwrite)
    plant, fmu = fit_setup.open_plant(scenario, set)
    recordings = _read(experiments, fmu, measure, density)
    check_measured(measure or (), recordings, "--measure")
    check_measured(list(noise or ()), recordings, "--noise")
    if is_bare_model(scenario):
        plant = fit_setup.timed_like(plant, recordings, set or {})
    model = JointModel(plant, fmu, recordings, parameters, each, interpolate)
    traces = [pair for recording in recordings for pair in recording.measured.items()]
    count = sum(len(trace.values) for _, trace in traces)
    if count <= len(model.unknowns):
        cause = f"{count} measurements cannot determine {len(model.unknowns)} parameters"
        raise InputError(cause, "Fit fewer parameters, or add experiments.")
    deviations = {name: fit_setup.parse_noise(name, size) for name, size in (noise or {}).items()}
    misfit = Misfit(lambda v: np.concatenate(model.predict(v)), traces, model.unknowns, deviations)

    values = misfit.start if method == "least-squares" else misfit.swarm(budget, seed)
    model.require_success(values)
    values = misfit.settle(values) if method == "pso" else misfit.least_squares(values)
    estimates, warnings = misfit.estimates(values, by_iae=method == "pso")

    predicted = iter(model.predict(values))
    comparisons = [
        Comparison(recording.name, name, fmu.variables[name].unit, *trace, next(predicted))
        for recording in recordings
        for name, trace in recording.measured.items()
    ]
    for one in comparisons:
        warnings += _doubts(one, f"{one.signal} in {one.experiment}")
    notes = [note for recording in recordings for note in recording.notes]
    notes += fit_setup.unlogged(plant, fmu, recordings, list(model.values_for(0, values)))
    notes += time_unit_notes(plant, fmu)
    first = dict(recordings[0].parameters) | model.values_for(0, values)
    result = Fit(
        estimates,
        method,
        misfit.evaluations,
        fit_setup.with_values(plant, first),
        comparisons,
        warnings,
        list(dict.fromkeys(notes)),
    )
    if out is not None:
        _write(result, Path(out), model.curves(values))
    return result


def _read(
    experiments: PathName | Experiment | Sequence[PathName | Experiment],
    fmu: Fmu,
    measure: Sequence[str] | None,
    density: float | None,
) -> list[Recording]:
    listed = [experiments] if isinstance(experiments, str | PathLike | Experiment) else experiments
    if not listed:
        raise InputError("there is no experiment", "Name a table of measurements.")
    found = [e if isinstance(e, Experiment) else Experiment(e) for e in listed]
    recordings = [read_experiment(experiment, fmu, measure, density) for experiment in found]
    if len({recording.name for recording in recordings}) < len(recordings):
        return [r._replace(name=f"{n}-{r.name}") for n, r in enumerate(recordings, 1)]
    return recordings


def _doubts(one: Comparison, label: str) -> list[str]:
    errors, scale = one.measured - one.model, float(np.abs(one.measured).max())
    if len(errors) > 2 and np.sqrt(np.mean(errors**2)) > 0.3 * scale > 0:
        return [
            f"the model is far from {label}: check units, inputs and start values, or try a swarm"
        ]
    return uncertainty.pattern_warning(label, errors, scale)


def _write(result: Fit, folder: Path, curves: list[tuple[Array, Array]]) -> None:
    from fermloop.identification.reports import write_fit_report

    write_record(folder, RECORD, result.summary())
    save_scenario(result.scenario, folder)
    rows = [
        (one.experiment, one.signal, time, measured, model, measured - model)
        for one in result.comparisons
        for time, measured, model in np.column_stack(one[3:]).tolist()
    ]
    header = ("experiment", "signal", "time_h", "measured", "model", "residual")
    write_rows(folder / "residuals.csv", header, rows)
    write_fit_report(result, folder, curves)
    result.folder = folder
