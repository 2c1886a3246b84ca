"""A process log through an estimator."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from fermloop.core.component import TIME
from fermloop.core.errors import InputError
from fermloop.identification.calibration import PLACEHOLDER, calibrate_runs
from fermloop.identification.logged_run import TERMS, LoggedRun, RunFiles
from fermloop.identification.replay_result import (
    Replay,
    compare_with_samples,
    plausibility_warnings,
    replay_kpis,
)
from fermloop.identification.writing import write_replay
from fermloop.results.output_folder import PathName
from fermloop.results.run_folder import refuse_existing
from fermloop.scenario.calibration import RATE_NAMES, CalibrationFile, read_calibration
from fermloop.tables.in_memory import TableSource
from fermloop.tables.options import TableOptions


def replay(
    file: TableSource | Sequence[TableSource],
    *,
    x0: float | None = None,
    estimator: str = "our",
    parameters: Mapping[str, Any] | None = None,
    offgas: Mapping[str, Any] | None = None,
    density: float | None = None,
    weight: float | None = None,
    options: TableOptions | None = None,
    samples: TableSource | None = None,
    samples_options: TableOptions | None = None,
    od_factor: float | None = None,
    calibrate: bool = False,
    calibration: PathName | None = None,
    out: PathName | None = None,
    overwrite: bool = False,
) -> Replay:
    """Run a log, or the several files of one run, through an estimator.

    It reads ``time``, ``weight`` or ``volume``, and either ``our`` or ``o2``, ``co2`` and ``flow``.

    Args:
        file: A file, a dict of arrays or a DataFrame, or a list of them.
        x0: The biomass at the first row, in g/kg.
        estimator: The estimator's kind.
        parameters: Its parameters, in the units that a scenario uses.
        offgas: Further keys of the off-gas balance, as in a scenario.
        density: The broth's density in kg/L.
        weight: A constant weight of the broth in kg, for a log that has none.
        options: How to read the log.
        samples: A table of offline biomass ``x``, or of optical density ``od``.
        samples_options: How to read that table.
        od_factor: The biomass in g/L for an optical density of 1.
        calibrate: Whether to fit ``y_ox``, ``m_ox`` and ``x0`` to the samples, unless given.
        calibration: An earlier result to take them from.
        out: A folder for the estimates and the report. Without it, nothing is written.
        overwrite: Whether to replace an earlier result in ``out``.

    Example:
        >>> hours = np.linspace(0, 2, 121)
        >>> log = {"time [h]": hours, "our [g/h]": np.exp(0.3 * hours)}
        >>> replay(log, x0=0.5, weight=5).units["estimator.mu"]
        '1/h'
    """
    if calibrate and samples is None:
        raise InputError("needs offline samples", "Add --samples FILE.", where="--calibrate")
    if calibrate and calibration is not None:
        raise InputError("would be replaced by --calibrate", "Keep one.", where="--calibration")
    if out is not None:
        refuse_existing(Path(out), overwrite=overwrite)
    saved = None if calibration is None else read_calibration(Path(calibration))
    run = LoggedRun(
        RunFiles(
            file, samples, options=options, samples_options=samples_options, x0=x0, weight=weight
        ),
        estimator,
        parameters or {},
        defaults=saved.parameters.model_dump() if saved else PLACEHOLDER if calibrate else {},
        offgas=offgas or {},
        density=density,
        od_factor=od_factor,
        rate=saved.rate if saved else "",
    )
    found = calibrate_runs([run]) if calibrate else None
    warnings = found.warnings if found else _check_yields(run, saved)
    fitted = found.parameters if found else {}
    estimates, log = run.estimate(fitted), run.log
    ports = [TIME, *log.ports, *run.outputs]
    columns = [log.hours, *log.values, *estimates.values()]
    result = Replay(
        signals={port.name: values for port, values in zip(ports, columns, strict=True)},
        units={port.name: port.unit for port in ports},
        estimator={"kind": estimator} | run.settings | fitted,
        kpis=replay_kpis(log, estimates),
        samples={},
        calibration=found.estimates if found else {},
        warnings=warnings + plausibility_warnings(log.hours, estimates),
        notes=run.notes + (found.notes if found else []),
    )
    compare_with_samples(result, run)
    if out is not None:
        write_replay(result, Path(out), overwrite, ports, run.source, found)
    return result


def _check_yields(run: LoggedRun, saved: CalibrationFile | None) -> list[str]:
    """Refuse yields that are for the other gas, and warn of those that may not suit this run."""
    if saved is None:
        assumed = [term for term in TERMS if term in run.settings and term not in run.given]
        text = f"the default of {' and '.join(assumed)} assumes one mole of CO2 for each of oxygen"
        return [f"{text}: calibrate on this culture"] if assumed and run.rate == "cer" else []
    if saved.rate != run.rate:
        cause = f"is for {RATE_NAMES[saved.rate]}, and the log gives {RATE_NAMES[run.rate]}"
        hint = "Name the gas columns with --column o2=HEADER and co2=HEADER, or calibrate anew."
        raise InputError(cause, hint, where="--calibration")
    if "x0" not in run.given:
        run.notes.append(f"x0 is the calibration's {saved.parameters.x0:.4g} g/kg (or give --x0)")
    return [
        f"offgas.{key} is {value} here, and was {saved.offgas[key]} in the calibration"
        for key, value in run.corrections.items()
        if saved.offgas.get(key, value) != value
    ]
