"""What ``compare``, ``sweep`` and ``tune`` share on the command line."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from fermloop.cli import options
from fermloop.cli.interrupts import interrupt_on_signals
from fermloop.cli.options import split_pair
from fermloop.cli.output import print_json, print_table, stdout_guarded
from fermloop.core.errors import InputError

if TYPE_CHECKING:
    from fermloop.studies.study import Study

LoopName = Annotated[
    str | None,
    Option("--loop", metavar="NAME", help="The loop to study. Default: the top-level or only one."),
]
Workers = Annotated[
    int | None, Option("--workers", metavar="N", help="Runs at once. Default: one for each core.")
]
Cluster = Annotated[
    str | None, Option("--cluster", metavar="ADDRESS", help="Run on this dask scheduler's workers.")
]
Kpis = Annotated[
    list[str] | None,
    Option("--kpi", metavar="NAME", help="A KPI to show and draw. The CSV files hold them all."),
]

_LOG_SECONDS = 10.0
_MAX_ROWS = 60
_MAX_CAUSES = 5


def parse_pairs(
    option: str, given: list[str] | None, example: str, *, bare: bool = False
) -> dict[str, str]:
    """Parse ``KEY=TEXT`` options. With ``bare``, a key may stand alone."""
    found: dict[str, str] = {}
    for item in given or ():
        key, text = split_pair(option, item, example, bare=bare)
        if key in found:
            raise InputError("is given twice", "Keep one.", where=f"{option} {key}")
        found[key] = text
    return found


@contextmanager
def study_output(
    out: Path | None, label: tuple[str, str], unit: str, on_interrupt: str = ""
) -> Iterator[tuple[Path, Callable[[int, int], None]]]:
    """Yield the study's folder and a progress callback, and handle the signals to stop.

    ``label`` is the command and the scenario. ``on_interrupt`` is printed if the study ends early.
    """
    from fermloop.results.run_folder import fresh_folder

    folder = out or fresh_folder(options.RUNS, label[0], Path(label[1]).stem)
    on_terminal, due = sys.stderr.isatty(), time.monotonic() + _LOG_SECONDS
    begun = False

    def progress(done: int, total: int) -> None:
        nonlocal due, begun
        begun = True
        if on_terminal:
            print(f"\r{done} of {total} {unit}", end="", file=sys.stderr, flush=True)
        elif time.monotonic() > due:
            due = time.monotonic() + _LOG_SECONDS
            print(f"{done} of {total} {unit}", file=sys.stderr)

    # dask logs a traceback for a lost scheduler, which the study then reports in its own words.
    for name in ("distributed.client", "distributed.batched", "tornado.application"):
        logging.getLogger(name).addFilter(_without_traceback)
    try:
        with interrupt_on_signals(), stdout_guarded():
            try:
                yield folder, progress
            finally:
                print("\r\x1b[K" if on_terminal and begun else "", end="", file=sys.stderr)
    except (KeyboardInterrupt, Exception) as error:
        if begun and on_interrupt:
            print(on_interrupt.replace("DIR", str(folder)), file=sys.stderr)
        if not isinstance(error, KeyboardInterrupt):
            raise
        print("stopped", file=sys.stderr)
        raise typer.Exit(1) from None
    finally:
        if out is None:
            with suppress(OSError):
                folder.rmdir()  # only if nothing was written


def _without_traceback(record: logging.LogRecord) -> bool:
    return not record.exc_info


def print_study(study: "Study", as_json: bool) -> None:
    """Print the summary. Exits with 1 if a run failed or missed a requirement."""
    from fermloop.studies.study import summary_table

    if as_json:
        print_json({"folder": study.folder, "summary": study.summary, "cases": study.cases})
    else:
        header, rows = summary_table(study)
        print_table(header, rows[:_MAX_ROWS])
        if len(rows) > _MAX_ROWS:
            print(f"These are the first {_MAX_ROWS} of {len(rows)} rows in summary.csv.")
        print(f"Finished: {study.folder}", flush=True)
    failures = [case for case in study.cases if case["status"] != "finished" or case["unmet"]]
    for case in failures[:_MAX_CAUSES]:
        values = ", ".join(f"{key}={case[key]}" for key in dict.fromkeys([*study.keys, "seed"]))
        print(f"case {case['case']} ({values}): {case['cause'] or case['unmet']}", file=sys.stderr)
    if failures:
        count = f"{len(failures)} of {len(study.cases)} runs"
        print(f"{count} failed or missed a requirement: see cases.csv", file=sys.stderr)
        raise typer.Exit(1)
