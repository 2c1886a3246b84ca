"""A process log through an estimator."""

from collections.abc import Mapping
from contextlib import closing
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from fermloop.core.algorithm import blame, parameters_of
from fermloop.core.component import TIME, Port
from fermloop.core.errors import InputError, RunError
from fermloop.core.values import finite
from fermloop.estimator.estimator import ESTIMATORS, Estimator
from fermloop.identification.log import BIOMASS_COLUMN, Log, positive, read_log
from fermloop.identification.offline import Offline, calibrate_oxygen, read_offline
from fermloop.identification.response import Array
from fermloop.identification.uncertainty import Estimate
from fermloop.results.output_folder import PathName, write_rows
from fermloop.results.run_folder import RunFolder, refuse_existing, utc_now, versions
from fermloop.results.signals_file import SignalsWriter
from fermloop.tables.options import TableOptions
from fermloop.tables.table import Table, notes_of


@dataclass
class Replay:
    """The outcome of a replay. ``signals`` holds the columns of ``signals.csv``."""

    signals: dict[str, Array] = field(repr=False)
    units: dict[str, str] = field(repr=False)
    estimator: dict[str, Any]
    """Its kind and parameters, as a scenario's ``estimator`` takes them."""
    kpis: dict[str, float]
    samples: dict[str, Array] = field(repr=False)
    """``time_h``, ``measured`` and ``estimated`` biomass. Empty without offline samples."""
    calibration: dict[str, Estimate]
    warnings: list[str]
    notes: list[str]
    folder: Path | None = None

    def summary(self) -> dict[str, Any]:
        return {
            "estimator": self.estimator,
            "kpis": self.kpis,
            "calibration": {name: asdict(value) for name, value in self.calibration.items()},
            "warnings": self.warnings,
            "notes": self.notes,
        }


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
    positive(density, "--density", 0.5, 2)
    positive(weight, "--weight")
    positive(x0, "--x0")
    if calibrate and samples is None:
        raise InputError("needs offline samples", "Add --samples FILE.", where="--calibrate")
    if out is not None:
        refuse_existing(Path(out), overwrite=overwrite)
    given = dict(parameters or {}) | ({} if x0 is None else {"x0": x0})
    wiring = {"withdrawn": "sensor.withdrawn"} if estimator in ("our", "ekf") else {}
    with closing(_build(estimator, wiring | given)) as probe:
        inputs, settings = probe.inputs, parameters_of(probe)
        outputs = [port.within("estimator", gaps=True) for port in probe.outputs]
    if calibrate and "sensor.biomass" in inputs:
        cause = f"the estimator {estimator} corrects itself by the samples, which hides its terms"
        hint = "Calibrate with --estimator our, and pass the values with --set."
        raise InputError(cause, hint, where="--calibrate")
    table = Table(file, options)
    offline = results = None
    if samples is not None:
        offline = read_offline(samples, samples_options, table, outputs, density)
        if "sensor.biomass" in inputs and not table.has(*BIOMASS_COLUMN):
            results = offline.arriving(np.array(table.hours), settings.get("delay", 0.0))
            offline.table.remarks.note("the estimator reads these samples, so they do not test it")
    log = read_log(table, inputs, density, weight, results)

    def estimate(changed: Mapping[str, float]) -> dict[str, Array]:
        with closing(_build(estimator, wiring | given | dict(changed))) as built:
            return dict(zip((port.name for port in outputs), _run(built, log).T, strict=True))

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
        kpis=_kpis(log, estimates),
        samples={},
        calibration=calibration,
        warnings=warnings + _doubts(log.hours, estimates),
        notes=notes_of(table, offline.table if offline else None),
    )
    if offline:
        _compare(result, offline, offline.estimated(log.hours, estimates))
    if out is not None:
        _write(result, Path(out), overwrite, ports, table)
    return result


def _build(kind: str, parameters: Mapping[str, Any]) -> Estimator:
    try:
        return ESTIMATORS.build(kind, parameters, 0)
    except InputError as error:
        name = str(error.key[0]) if error.key else "kind"
        flag = {"kind": "--estimator", "x0": "--x0"}.get(name, f"--set {name}")
        hint = "Give the biomass at the first row, in g/kg." if name == "x0" else error.hint
        raise InputError(error.cause, hint, where=flag) from None


def _run(estimator: Estimator, log: Log) -> Array:
    rows = np.column_stack([log.hours - log.hours[0], *log.values]).tolist()
    try:
        found = [list(estimator.update(time, values)) for time, *values in rows]
    except Exception as error:
        raise blame(estimator, error) from error
    if any(len(row) != len(estimator.outputs) for row in found):
        raise RunError(f"{type(estimator).__name__}.update does not match its outputs")
    return np.array(found, dtype=float)


def _kpis(log: Log, estimates: Mapping[str, Array]) -> dict[str, float]:
    kpis: dict[str, float] = {"rows": len(log.hours), "weight_drops": len(log.draws)}
    kpis["duration_h"] = float(log.hours[-1] - log.hours[0])
    for name, values in estimates.items():
        if len(known := values[np.isfinite(values)]):
            kpis[f"final_{name.removeprefix('estimator.')}"] = float(known[-1])
    return kpis


def _doubts(hours: Array, estimates: Mapping[str, Array]) -> list[str]:
    """A wrong unit is the usual cause of estimates that no culture could have."""
    x, mu = (estimates.get(f"estimator.{name}", np.zeros(0)) for name in ("x", "mu"))
    x, early = np.nan_to_num(x, nan=1.0), mu[np.isfinite(mu)][:5]
    hint = "check --x0 and the units of the time, the OUR and the weight"
    if (x <= 0).any():
        return [f"the estimated biomass falls to zero at {hours[np.argmax(x <= 0)]:.4g} h: {hint}"]
    if (x > 300).any():
        return [f"the estimated biomass reaches {x.max():.4g} g/kg, which is too much: {hint}"]
    if len(early) and early.max() > 3:
        return [f"the estimated growth rate starts at {early.max():.3g} 1/h, too fast: {hint}"]
    return []


def _compare(result: Replay, offline: Offline, estimated: Array) -> None:
    result.samples = {"time_h": offline.hours, "measured": offline.values, "estimated": estimated}
    errors = estimated - offline.values
    result.kpis["samples"] = len(errors)
    result.kpis["x_rmse"] = float(np.sqrt(np.mean(errors**2)))
    result.kpis["x_mape"] = float(100 * np.mean(np.abs(errors) / offline.values))


def _write(result: Replay, path: Path, overwrite: bool, ports: list[Port], table: Table) -> None:
    from fermloop.identification.reports import write_replay_report

    with closing(RunFolder.create(path, overwrite=overwrite)) as folder:
        folder.note(mode="replay", source=table.path.name, started=utc_now(), versions=versions())
        # What an overwritten run left would pass for this one's.
        for name in ("samples.csv", "scenario.yaml"):
            (path / name).unlink(missing_ok=True)
        with closing(SignalsWriter(folder.signals, list(result.signals))) as writer:
            writer.write(np.column_stack(list(result.signals.values())).tolist())
        if result.samples:
            rows = np.column_stack(list(result.samples.values())).tolist()
            write_rows(path / "samples.csv", list(result.samples), rows)
        facts = finite(result.summary())
        folder.write_json("kpis.json", facts.pop("kpis"))
        folder.note(**facts, signals=[asdict(port) for port in ports], status="finished")
        write_replay_report(path)
    result.folder = path
