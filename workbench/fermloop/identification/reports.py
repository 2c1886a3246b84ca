"""The pages of a replay, a calibration, a fit and an identification."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path

from fermloop.identification.calibration import Calibration
from fermloop.identification.formatting import (
    ESTIMATE_COLUMNS,
    estimate_rows,
    formula,
    roots,
    score_table,
)
from fermloop.identification.parameter_fit import Fit
from fermloop.identification.response import Array
from fermloop.identification.transfer_function import Identification
from fermloop.identification.uncertainty import Estimate
from fermloop.results.run_folder import read_record
from fermloop.results.signals_file import read_signals
from fermloop.scenario.calibration import RATE_NAMES
from fermloop.ui.figures import Axis, Line, Mark, Panel, Points, Stack, Trace
from fermloop.ui.page import Code, Facts, Highlight, PageSection, PageTable, Part, write_page

_KPI_LABELS = {
    "duration_h": "Duration, h",
    "rows": "Rows",
    "final_x": "Final biomass",
    "weight_drops": "Weight drops",
    "samples": "Offline samples",
    "x_mape": "Mean error at the samples, %",
    "x_mape_before": "Mean error before each sample, %",
}


def write_replay_report(
    folder: Path, out: Path | None = None, signals: Mapping[str, Array] | None = None
) -> None:
    """Draw the page from the folder's files. ``signals`` saves reading the largest of them."""
    record, signals = read_record(folder), signals or read_signals(folder / "signals.csv")
    kpis = json.loads((folder / "kpis.json").read_text(encoding="utf-8"))
    panels = []
    for port in sorted(record["signals"][1:], key=lambda p: not p["name"].startswith("estimator")):
        group, _, name = port["name"].partition(".")
        values = signals[port["name"]]
        if name == "withdrawn" and not values.any():
            continue
        label, colour = ("estimated", 0) if group == "estimator" else ("logged", 2)
        if name == "withdrawn" and kpis["weight_drops"]:
            label = "from the drops in weight"
        draw = Points if port["name"] == "sensor.biomass" else Line
        traces: list[Trace] = [draw(label, signals["time_h"], values, colour=colour)]
        if port["name"] == "estimator.x" and (folder / "samples.csv").is_file():
            samples = read_signals(folder / "samples.csv")
            traces.append(
                Points("offline sample", samples["time_h"], samples["measured"], colour=1)
            )
        panels.append(Panel(Axis(name, port["unit"]), traces, height=170))
    calibration = {name: Estimate(**found) for name, found in record["calibration"].items()}
    facts = {label: kpis[key] for key, label in _KPI_LABELS.items() if key in kpis}
    sections = [
        PageSection("Result", [Facts(facts), *_warnings(record["warnings"])]),
        PageSection("Calibration", [_estimates(calibration)] if calibration else []),
        PageSection("Trends", [Stack(panels)]),
        PageSection("Estimator", [Facts(record["estimator"])]),
        PageSection("Notes on the data", record["notes"]),
    ]
    write_page(out or folder / "report.html", f"Replay of {record['source']}", sections)


def write_calibration_report(result: Calibration, folder: Path) -> None:
    panels = []
    for name, table in result.samples.items():
        hours = table["time_h"]
        traces: list[Trace] = [
            Points("offline sample", hours, table["measured"], colour=1),
            Line("estimated", hours, table["estimated"], colour=0),
        ]
        if "left_out" in table:
            traces.append(Line("with this run left out", hours, table["left_out"], colour=2))
        panels.append(Panel(Axis(f"x in {name}", "g/kg"), traces, height=200))
    sections = [
        PageSection("Parameters", [_estimates(result.estimates), *_warnings(result.warnings)]),
        PageSection("Runs", [PageTable(*score_table(result.runs)), Stack(panels)]),
        PageSection("Notes on the data", result.notes),
    ]
    write_page(folder / "report.html", f"Calibration on {RATE_NAMES[result.rate]}", sections)


def write_fit_report(fit: Fit, folder: Path, curves: Sequence[tuple[Array, Array]]) -> None:
    """``curves`` holds the model's dense (times, values), one for each comparison."""
    names = list(dict.fromkeys(one.experiment for one in fit.comparisons))
    stacks = []
    for signal, unit in {one.signal: one.unit for one in fit.comparisons}.items():
        values: list[Trace] = []
        residuals: list[Trace] = []
        for one, curve in zip(fit.comparisons, curves, strict=True):
            if one.signal == signal:
                name, colour = one.experiment, names.index(one.experiment)
                size = 7 if len(one.time_h) < 100 else 3
                errors = one.measured - one.model
                values.append(Points(name, one.time_h, one.measured, colour=colour, size=size))
                values.append(Line(f"{name}, model", *curve, colour=colour))
                residuals.append(Points(name, one.time_h, errors, colour=colour, size=size))
        panels = [Panel(Axis(signal, unit), values, height=240), _residuals(unit, residuals)]
        stacks.append(Stack(panels, title=signal, link="time"))
    scores = [list(one.scores().values()) for one in fit.comparisons]
    columns = ("Experiment", "Signal", "Unit", "Samples", "RMSE", "IAE")
    sections = [
        PageSection("Parameters", [_estimates(fit.parameters), *_warnings(fit.warnings)]),
        PageSection("Measurements and model", [*stacks, PageTable(columns, scores)]),
        PageSection("Notes on the data", fit.notes),
    ]
    subtitle = f"{fit.method}, {fit.evaluations:,} evaluations"
    title = f"Fit of {Path(fit.scenario.plant.fmu).stem}"
    write_page(folder / "report.html", title, sections, subtitle=subtitle)


def write_identify_report(
    model: Identification, folder: Path, input_unit: str, output_unit: str
) -> None:
    hours, inputs, measured, fitted, errors = model.signals.values()
    size = 6 if len(hours) < 100 else 3
    outputs: list[Trace] = [
        Points("measured", hours, measured, colour=0, size=size),
        Line("model", hours, fitted, colour=1),
    ]
    panels = [
        Panel(Axis("output", output_unit), outputs, height=260),
        _residuals(output_unit, [Points("measured − model", hours, errors, colour=0, size=size)]),
        Panel(
            Axis("input", input_unit),
            [Line("applied", hours, inputs, colour="ink", steps=True)],
            height=120,
        ),
    ]
    facts = {"Gain": model.gain, "Delay, h": model.delay, "Fit, %": model.fit_percent}
    listed = f"Poles in 1/h: {roots(model.poles)}. Zeros: {roots(model.zeros)}."
    parts: list[Part] = [Code(formula(model)), Facts(facts | {"RMSE": model.rmse}), listed]
    sections = [
        PageSection("Model", [*parts, *_warnings(model.warnings)]),
        PageSection("Step test", [Stack(panels)]),
        PageSection("Parameters", [_estimates(model.parameters)]),
        PageSection("Notes on the data", model.notes),
    ]
    write_page(folder / "report.html", model.scenario.description, sections)


def _residuals(unit: str, traces: Sequence[Trace]) -> Panel:
    return Panel(Axis("residual", unit), traces, levels=[Mark(0)], height=130)


def _estimates(estimates: Mapping[str, Estimate]) -> PageTable:
    return PageTable([column.capitalize() for column in ESTIMATE_COLUMNS], estimate_rows(estimates))


def _warnings(warnings: Sequence[str]) -> list[Part]:
    return [Highlight(f"Warning: {warning}.", "warn") for warning in warnings]
