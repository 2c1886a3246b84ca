"""Runs a scenario for a command, prints its KPIs and sets the exit code."""

import gc
import sys
from collections.abc import Callable

import typer

from fermloop.cli.interrupts import stop_on_signals
from fermloop.cli.output import cell, print_json, print_table, stdout_guarded
from fermloop.cli.progress import AlarmPrinter, progress
from fermloop.cli.terminal_plot import TerminalPlot
from fermloop.core.platform import command_line
from fermloop.results.alarms import is_active
from fermloop.results.kpi_labels import (
    KPI_LABELS,
    explain_transients,
    format_hours,
    kpi_unit,
    transient_rows,
)
from fermloop.results.result import Result
from fermloop.running.launch import MODES, Launch
from fermloop.running.slow_measurement import slow_measurement_warnings
from fermloop.scenario.loops import ControlLoop
from fermloop.scenario.schema import Scenario

_KPIS = ("mae", "iae", "ise", "itae", "max_error", "output_travel", "time_at_limits")
_KPIS_OF_SEVERAL = ("mae", "max_error", "output_travel", "time_at_limits")
_HEADINGS = ("at, h", "change", "peak error", "overshoot", "rise", "settling")
_MAX_TRANSIENTS = 12


def run_and_summarize(
    start: Callable[[Launch], Result], speed: float | None, live: str | None, as_json: bool
) -> None:
    # Collecting garbage among the imported libraries would take a tenth of the run's time.
    gc.freeze()
    plot = TerminalPlot()
    launch = Launch(speed, [progress(), AlarmPrinter(), plot], live)
    with stop_on_signals(launch.stop), stdout_guarded():
        result = start(launch)
    if not as_json and plot.lines:
        print(*plot.lines, "", sep="\n")
    print_summary(result, as_json)


def warn_of_slow_measurements(scenario: Scenario) -> None:
    with stdout_guarded():
        for warning in slow_measurement_warnings(scenario):
            print(f"warning: {warning}", file=sys.stderr)


def print_summary(result: Result, as_json: bool) -> None:
    if as_json:
        facts = ("status", "cause", "folder", "unmet", "kpis", "alarms")
        print_json({fact: getattr(result, fact) for fact in facts})
    else:
        _print_kpis(result)
        _print_phases_and_alarms(result)
        print(f"{result.status.capitalize()}: {result.folder}", flush=True)
        if result.folder and (report := result.folder / "report.html").is_file():
            print(f"Report: {report}", flush=True)
    for warning in result.record.get("warnings", ()):
        print(f"warning from the {warning['source']}: {warning['text']}", file=sys.stderr)
    if result.status == "finished" and result.cause:
        print(f"note: {result.cause}", file=sys.stderr)
    for missed in result.unmet:
        print(f"requirement missed: {missed}", file=sys.stderr)
    if result.status != "finished":
        failed = "error: the run failed " if result.status == "failed" else ""
        print(f"{failed}{result.cause}", file=sys.stderr)
        if result.record.get("mode") in MODES:
            command = command_line("fermloop", "resume", result.folder)
            print(f"The rows so far are kept. To continue: {command}", file=sys.stderr)
    if result.unmet or result.status != "finished":
        raise typer.Exit(1)


def _print_phases_and_alarms(result: Result) -> None:
    if phases := result.record.get("phases"):
        rows = [(phase["name"], phase["time_h"], phase["cause"]) for phase in phases]
        print_table(("phase", "from, h", "begun by"), rows)
    first = {alarm["name"]: alarm["time_h"] for alarm in reversed(result.alarms)}
    latest = {alarm["name"]: alarm for alarm in result.alarms}
    if latest:
        print_table(
            ("alarm", "times", "first, h", "at the end", "meaning"),
            [
                (name, a["number"], first[name], "active" if is_active(a) else "cleared", a["text"])
                for name, a in latest.items()
            ],
        )


def _print_kpis(result: Result) -> None:
    loops = list(result.scenario.control_loops.values()) if result.kpis else []
    if len(loops) > 1:
        rows = [[lp.name, *(_quantity(result, lp, k) for k in _KPIS_OF_SEVERAL)] for lp in loops]
        print_table(("loop", *_KPIS_OF_SEVERAL), rows)
    elif loops:
        keys = {loops[0].kpi_prefix + kpi: kpi for kpi in _KPIS}
        rows = [
            [key, _quantity(result, loops[0], kpi), KPI_LABELS[kpi][0].lower()]
            for key, kpi in keys.items()
            if key in result.kpis
        ]
        print_table(("KPI", "value", "meaning"), rows)
        _print_transients(result, loops[0])
    for loop in loops:
        if hour := result.kpis.get(f"{loop.kpi_prefix}scored_from"):
            print(f"Loop {loop.name} is scored from {hour:.4g} h, when it left manual.\n")


def _quantity(result: Result, loop: ControlLoop, kpi: str) -> str:
    if (value := result.kpis.get(loop.kpi_prefix + kpi)) is None:
        return "no setpoint" if loop.setpoint is None else "no data"
    if KPI_LABELS[kpi][1] == "h":
        return format_hours(value)
    unit = kpi_unit(kpi, loop, result.units)
    return f"{cell(value)} {unit}".replace(" 1/", " /").removesuffix(" 1").rstrip()


def _print_transients(result: Result, loop: ControlLoop) -> None:
    rows = transient_rows(result, loop)
    if not (shown := rows[:_MAX_TRANSIENTS]):
        return
    print_table(_HEADINGS, [(*row[:3], *row[4:]) for row in shown])
    notes = explain_transients(shown)
    if len(rows) > len(shown):
        notes.append(f"The report has {len(rows) - len(shown)} more changes.")
    if notes:
        print(*notes, "", sep="\n")
