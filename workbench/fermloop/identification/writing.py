"""Writes the folders of ``fit``, ``identify``, ``replay`` and ``calibrate``."""

from contextlib import closing
from dataclasses import asdict
from pathlib import Path

import numpy as np

from fermloop.core.component import Port
from fermloop.core.values import finite
from fermloop.identification.calibration import Calibration
from fermloop.identification.parameter_fit import Fit
from fermloop.identification.replay_result import Replay
from fermloop.identification.reports import (
    write_calibration_report,
    write_fit_report,
    write_identify_report,
    write_replay_report,
)
from fermloop.identification.response import Array
from fermloop.identification.step_test import StepTest
from fermloop.identification.transfer_function import Identification
from fermloop.results.output_folder import write_record, write_rows
from fermloop.results.run_folder import RunFolder, utc_now, versions
from fermloop.results.signals_file import SignalsWriter
from fermloop.scenario.calibration import CALIBRATION_FILE
from fermloop.scenario.loading import save_scenario

FIT_RECORD = "fit.json"
IDENTIFY_RECORD = "identify.json"
_ROWS_AT_ONCE = 10_000


def write_fit(result: Fit, folder: Path, curves: list[tuple[Array, Array]]) -> None:
    write_record(folder, FIT_RECORD, result.summary())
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


def write_identification(result: Identification, folder: Path, test: StepTest) -> None:
    write_record(folder, IDENTIFY_RECORD, result.summary())
    save_scenario(result.scenario, folder)
    rows = np.column_stack(list(result.signals.values())).tolist()
    write_rows(folder / "residuals.csv", list(result.signals), rows)
    write_identify_report(result, folder, test.input_unit, test.output_unit)
    result.folder = folder


def write_calibration(result: Calibration, folder: Path) -> None:
    write_record(folder, CALIBRATION_FILE, result.summary())
    rows = [
        (run, *row)
        for run, table in result.samples.items()
        for row in np.column_stack(list(table.values())).tolist()
    ]
    write_rows(folder / "samples.csv", ["run", *next(iter(result.samples.values()))], rows)
    write_calibration_report(result, folder)
    result.folder = folder


def write_replay(
    result: Replay,
    path: Path,
    overwrite: bool,
    ports: list[Port],
    source: str,
    calibration: Calibration | None,
) -> None:
    with closing(RunFolder.create(path, overwrite=overwrite)) as folder:
        folder.note(mode="replay", source=source, started=utc_now(), versions=versions())
        # Files left by an overwritten run would be mistaken for this one's.
        for name in ("samples.csv", "scenario.yaml"):
            (path / name).unlink(missing_ok=True)
        with closing(SignalsWriter(folder.signals, list(result.signals))) as writer:
            for start in range(0, len(result.signals["time_h"]), _ROWS_AT_ONCE):
                block = [each[start : start + _ROWS_AT_ONCE] for each in result.signals.values()]
                writer.write(np.column_stack(block).tolist())
        if calibration:
            write_record(path, CALIBRATION_FILE, calibration.summary())
        if result.samples:
            rows = np.column_stack(list(result.samples.values())).tolist()
            write_rows(path / "samples.csv", list(result.samples), rows)
        facts = finite(result.summary())
        folder.write_json("kpis.json", facts.pop("kpis"))
        folder.note(**facts, signals=[asdict(port) for port in ports], status="finished")
        write_replay_report(path, signals=result.signals)
    result.folder = path
