"""``calibrate``: reads the runs, calibrates the soft sensor and writes the folder."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from fermloop.core.errors import InputError
from fermloop.identification.calibration import PLACEHOLDER, Calibration, calibrate_runs
from fermloop.identification.logged_run import LoggedRun, RunFiles
from fermloop.identification.writing import write_calibration
from fermloop.results.output_folder import PathName, check_folder
from fermloop.scenario.calibration import CALIBRATION_FILE


def calibrate(
    runs: Sequence[RunFiles],
    *,
    parameters: Mapping[str, Any] | None = None,
    offgas: Mapping[str, Any] | None = None,
    density: float | None = None,
    od_factor: float | None = None,
    out: PathName | None = None,
    overwrite: bool = False,
) -> Calibration:
    """Fit the estimator ``our`` to the offline samples of several runs, and test it on each.

    Args:
        runs: Each run's log and samples. A run's ``x0`` is fitted unless it is given.
        parameters: The estimator's parameters that are known, in the units that a scenario uses.
        offgas: Further keys of the off-gas balance, as in a scenario.
        density: The broth's density in kg/L.
        od_factor: The biomass in g/L for an optical density of 1.
        out: A folder for the calibration and the report. Without it, nothing is written.
        overwrite: Whether to replace an earlier result in ``out``.

    Example:
        >>> runs = [RunFiles(f"{name}/log.csv", f"{name}/samples.csv") for name in ("a", "b")]
        >>> calibrate(runs, out="calibration")  # doctest: +SKIP
    """
    if not runs:
        raise InputError("there is no run", "Name a log and its samples.")
    check_folder(out, CALIBRATION_FILE, overwrite)
    logged = [
        LoggedRun(
            files,
            "our",
            parameters or {},
            defaults=PLACEHOLDER,
            offgas=offgas or {},
            density=density,
            od_factor=od_factor,
        )
        for files in runs
    ]
    if len({run.name for run in logged}) < len(logged):
        for number, run in enumerate(logged, 1):
            run.name = f"{number}-{run.name}"
    result = calibrate_runs(logged)
    result.notes[:0] = [f"{run.name}: {note}" for run in logged for note in run.notes]
    if out is not None:
        write_calibration(result, Path(out))
    return result
