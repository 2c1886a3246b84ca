"""``fermloop reproduce``."""

from collections import Counter
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fermloop.cli import options, output
from fermloop.core.errors import InputError

if TYPE_CHECKING:
    from fermloop.papers.finding import Finding

_RECORD = "findings.json"


def reproduce(
    paper: Annotated[
        str | None,
        typer.Argument(
            metavar="[PAPER]",
            help="galvanauskas, prasad, rajinikanth, madu or ritonja. Default: all.",
        ),
    ] = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Recompute the papers' tables, and compare them with the printed values.

    The tables are also written as a page. Exits with 1 if a row does not have its expected verdict.

    Example: fermloop reproduce prasad
    """
    from fermloop.papers.report import conclusion, write_papers_report
    from fermloop.papers.reproduce import PAPERS, reproduce, select_papers
    from fermloop.results.output_folder import check_folder, write_record
    from fermloop.results.run_folder import fresh_folder

    names = select_papers(paper)
    check_folder(out, _RECORD, overwrite)
    found: dict[str, list[Finding]] = {}
    for name in names:
        found |= reproduce(name)
        if not as_json:
            _print(PAPERS[name].TITLE, found[name])
    unexpected = sum(not row.as_expected for rows in found.values() for row in rows)
    papers = [
        {"paper": name, "title": PAPERS[name].TITLE, "rows": [_as_data(row) for row in rows]}
        for name, rows in found.items()
    ]
    record = {"as_expected": not unexpected, "papers": papers}
    report: Path | None = None
    try:
        folder = out or fresh_folder(options.RUNS, "reproduce", names[0] if paper else "all")
        write_record(folder, _RECORD, record)
        write_papers_report(folder / "report.html", found)
        report = folder / "report.html"
    except (InputError, OSError) as error:
        if out:
            raise
        typer.echo(f"warning: the page is not written: {error}", err=True)
    if as_json:
        output.print_json(record | {"report": report})
    else:
        print(conclusion(unexpected), *([f"Report: {report}"] if report else []), sep="\n")
    raise typer.Exit(1 if unexpected else 0)


def _print(title: str, rows: list["Finding"]) -> None:
    from fermloop.papers.report import HEADER, findings_table

    table, reasons = findings_table(rows)
    print(title)
    output.print_table(HEADER, table)
    for reason in reasons:
        print(reason)
    counts = Counter(row.verdict for row in rows)
    print("; ".join(f"{verdict}: {count}" for verdict, count in sorted(counts.items())), end="\n\n")


def _as_data(row: "Finding") -> dict[str, Any]:
    data = asdict(row) | {"as_expected": row.as_expected}
    return {k: [v.real, v.imag] if isinstance(v, complex) else v for k, v in data.items()}


def register(app: typer.Typer) -> None:
    app.command()(reproduce)
