"""Runs a scenario for a command, prints its KPIs and sets the exit code."""

import gc
import sys
from collections.abc import Callable

import typer

from fermloop.cli.interrupts import stop_on_signals
from fermloop.cli.output import print_json, print_table, stdout_guarded
from fermloop.cli.progress import AlarmPrinter, progress
from fermloop.cli.terminal_plot import TerminalPlot
from fermloop.core.platform import command_line
from fermloop.results.alarms import is_active
from fermloop.results.result import Result
from fermloop.results.transients import FIGURES
from fermloop.running.launch import MODES, Launch
from fermloop.running.slow_measurement import slow_measurement_warnings
from fermloop.scenario.schema import Scenario

_MEANINGS = {
    "mae": "mean absolute error",
    "iae": "integral of the absolute error",
    "ise": "integral of the squared error",
    "itae": "integral of time times absolute error",
    "max_error": "largest error",
    "output_travel": "sum of the output's moves",
    "time_at_limits": "hours with the output at a limit",
}
_HEADINGS = ("transient", "at, h", "peak error", "overshoot, %", "rise, h", "settling, h")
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
    kpis, loops = result.kpis, result.scenario.control_loops
    if len(loops) > 1:
        table = [
            [n, *(kpis.get(loop.kpi_prefix + k) for k in _MEANINGS)] for n, loop in loops.items()
        ]
        if kpis:
            print_table(("loop", *_MEANINGS), table)
        return
    prefix = "".join(loop.kpi_prefix for loop in loops.values())
    meanings = {prefix + name: text for name, text in _MEANINGS.items()}
    if rows := [(name, kpis[name], text) for name, text in meanings.items() if name in kpis]:
        print_table(("KPI", "value", "meaning"), rows)
    names = [key.removesuffix("_peak_error") for key in kpis if key.endswith("_peak_error")]
    rows_ = [[name, *(kpis[f"{name}_{figure}"] for figure in FIGURES)] for name in names]
    if seen := [row for row in rows_ if row[2] is not None]:
        print_table(_HEADINGS, sorted(seen, key=lambda row: row[1] or 0)[:_MAX_TRANSIENTS])
