"""A process log through an estimator."""

from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from fermloop.core.component import TIME, Interface
from fermloop.core.errors import InputError
from fermloop.estimator.estimation import estimation_of
from fermloop.identification.log import BIOMASS_COLUMN, check_range, read_log
from fermloop.identification.offline import calibrate_oxygen, read_offline
from fermloop.identification.replay_result import (
    Replay,
    compare_with_samples,
    plausibility_warnings,
    replay_kpis,
)
from fermloop.identification.response import Array
from fermloop.identification.uncertainty import Estimate
from fermloop.identification.writing import write_replay
from fermloop.results.output_folder import PathName
from fermloop.results.run_folder import refuse_existing
from fermloop.running.log_process import replay_scenario, run_on_log
from fermloop.scenario.schema import Scenario
from fermloop.scenario.setups import estimator_setup
from fermloop.tables.options import TableOptions
from fermloop.tables.table import DataTable, notes_of


def replay(
    file: PathName,
    *,
    x0: float | None = None,
    estimator: str = "our",
    parameters: Mapping[str, Any] | None = None,
    density: float | None = None,
    weight: float | None = None,
    options: TableOptions | None = None,
    samples: PathName | None = None,
    samples_options: TableOptions | None = None,
    calibrate: bool = False,
    out: PathName | None = None,
    overwrite: bool = False,
) -> Replay:
    """Run the columns ``time``, ``our`` and ``weight`` (or ``volume``) through an estimator.

    ``x0`` is the biomass at the first row in g/kg, ``density`` the broth's in kg/L, and
    ``weight`` a constant one in kg. ``samples`` is a table of offline biomass ``x``, to which
    ``calibrate`` fits ``y_ox`` and ``m_ox``. Without ``out``, nothing is written.
    """
    check_range(density, "--density", 0.5, 2)
    check_range(weight, "--weight")
    check_range(x0, "--x0")
    if calibrate and samples is None:
        raise InputError("needs offline samples", "Add --samples FILE.", where="--calibrate")
    if out is not None:
        refuse_existing(Path(out), overwrite=overwrite)
    given = dict(parameters or {}) | ({} if x0 is None else {"x0": x0})
    wiring = {"withdrawn": "sensor.withdrawn"} if estimator in ("our", "ekf") else {}
    interface = _interface(estimator, wiring | given)
    inputs, outputs, settings = interface.inputs, interface.outputs, interface.about["parameters"]
    if calibrate and "sensor.biomass" in inputs:
        cause = f"the estimator {estimator} corrects itself by the samples, which hides its terms"
        hint = "Calibrate with --estimator our, and pass the values with --set."
        raise InputError(cause, hint, where="--calibrate")
    table = DataTable(file, options)
    offline = results = None
    if samples is not None:
        offline = read_offline(samples, samples_options, table, list(outputs), density)
        if "sensor.biomass" in inputs and not table.has(*BIOMASS_COLUMN):
            results = offline.on_rows(np.array(table.hours), settings.get("delay", 0.0))
            offline.table.remarks.note("the estimator reads these samples, so they do not test it")
    log = read_log(table, inputs, density, weight, results)

    def estimate(changed: Mapping[str, float]) -> dict[str, Array]:
        scenario = _scenario(estimator, wiring | given | dict(changed))
        return run_on_log(scenario, log.hours, log.ports, log.values)

    calibration: dict[str, Estimate] = {}
    warnings: list[str] = []
    if calibrate and offline:
        calibration, warnings = calibrate_oxygen(
            offline, settings, lambda changed: offline.estimated(log.hours, estimate(changed))
        )
    fitted = {name: found.value for name, found in calibration.items()}
    estimates = estimate(fitted)
    ports = [TIME, *log.ports, *outputs]
    columns = [log.hours, *log.values, *estimates.values()]
    result = Replay(
        signals={port.name: values for port, values in zip(ports, columns, strict=True)},
        units={port.name: port.unit for port in ports},
        estimator={"kind": estimator}
        | {name: value for name, value in settings.items() if name not in wiring}
        | fitted,
        kpis=replay_kpis(log, estimates),
        samples={},
        calibration=calibration,
        warnings=warnings + plausibility_warnings(log.hours, estimates),
        notes=notes_of(table, offline.table if offline else None),
    )
    if offline:
        compare_with_samples(result, offline, offline.estimated(log.hours, estimates))
    if out is not None:
        write_replay(result, Path(out), overwrite, ports, table)
    return result


def _scenario(kind: str, parameters: Mapping[str, Any]) -> Scenario:
    return replay_scenario({"estimator": {**parameters, "kind": kind}})


def _interface(kind: str, parameters: Mapping[str, Any]) -> Interface:
    """What the estimator reads and gives. A mistake is blamed on the flag that made it."""
    try:
        with closing(estimation_of(estimator_setup(_scenario(kind, parameters)))) as estimation:
            return estimation.interface
    except InputError as error:
        name = str(error.key[1]) if len(error.key) > 1 else "kind"
        flag = {"kind": "--estimator", "x0": "--x0"}.get(name, f"--set {name}")
        hint = "Give the biomass at the first row, in g/kg." if name == "x0" else error.hint
        raise InputError(error.cause, hint, where=flag) from None
