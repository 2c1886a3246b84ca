"""``fit``: reads the experiments, estimates an FMU's parameters and writes the folder."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, get_args

import numpy as np

from fermloop.core.errors import InputError, suggest
from fermloop.identification import fit_setup
from fermloop.identification.experiment import (
    Experiment,
    check_measured,
    read_experiments,
)
from fermloop.identification.joint_model import JointModel
from fermloop.identification.log import check_range
from fermloop.identification.parameter_fit import Fit, Method, fit_parameters
from fermloop.identification.unknowns import ParameterSpec, bounds_by_name
from fermloop.identification.writing import FIT_RECORD, write_fit
from fermloop.results.output_folder import PathName, check_folder
from fermloop.running.bare_model import is_bare_model
from fermloop.scenario.loading import ScenarioLike
from fermloop.tables.in_memory import TableSource


def fit(
    scenario: ScenarioLike,
    experiments: TableSource | Experiment | Sequence[TableSource | Experiment],
    parameters: ParameterSpec,
    *,
    each: ParameterSpec = (),
    method: Method = "least-squares",
    measure: Sequence[str] | None = None,
    noise: Mapping[str, float | str] | None = None,
    density: float | None = None,
    od_factor: float | None = None,
    interpolate: bool = False,
    budget: int = 2000,
    seed: int = 0,
    set: Mapping[str, Any] | None = None,
    out: PathName | None = None,
    overwrite: bool = False,
) -> Fit:
    """Fit the plant of a scenario, or an FMU, to measurements.

    Args:
        scenario: A scenario in any form, an FMU or a built-in model.
        experiments: One or a list: a file, a dict of arrays, a DataFrame or an ``Experiment``.
        parameters: Names, or names with their low and high bound in the parameter's unit.
        each: The same, for parameters that get a value for every experiment.
        method: Least squares from the start values, a particle swarm, or swarm then least squares.
        measure: The variables to compare. By default, all that have a column.
        noise: Standard deviations by variable, as 0.05 in the variable's unit, or as ``"3%"``.
        density: The broth's density in kg/L, to convert between per kg and per L.
        od_factor: The dry weight in g/L for 1 in a column whose header says OD.
        interpolate: Whether logged inputs change linearly between rows, or else are held.
        budget: The most simulations of the swarm.
        seed: The seed of the swarm.
        set: Changes to the scenario, by dotted path.
        out: A folder for the fitted scenario and the report. Without it, nothing is written.
        overwrite: Whether to replace an earlier result in ``out``.

    Example:
        >>> log = {"time [h]": [0, 1, 2, 3], "w [kg]": [7.01, 6.99, 7.01, 6.99], "feed": [0] * 4}
        >>> round(fit("fedbatch", log, ["w0"]).parameters["w0"].value, 1)
        7.0
    """
    if method not in get_args(Method):
        raise InputError(
            f"'{method}' is unknown", suggest(method, get_args(Method)), where="--method"
        )
    check_range(density, "--density", 0.5, 2)
    check_range(od_factor, "--od-factor")
    check_range(budget, "--budget", 9)
    check_folder(out, FIT_RECORD, overwrite)
    plant, fmu = fit_setup.open_plant(scenario, set)
    recordings = read_experiments(experiments, fmu, measure, density, od_factor)
    check_measured(measure or (), recordings, "--measure")
    check_measured(list(noise or ()), recordings, "--noise")
    if is_bare_model(scenario):
        plant = fit_setup.with_times_of(plant, recordings, set or {})
    fit_setup.refuse_overridden(plant, recordings)
    fitted = [*bounds_by_name(parameters), *bounds_by_name(each)]
    recordings = [fit_setup.with_profiles(plant, fmu, one, fitted) for one in recordings]
    model = JointModel(plant, fmu, recordings, parameters, each, interpolate)
    result = fit_parameters(model, method, noise or {}, budget, seed)
    if out is not None:
        values = np.array([estimate.value for estimate in result.parameters.values()])
        write_fit(result, Path(out), model.curves(values))
    return result
