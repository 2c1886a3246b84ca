"""``fermloop reproduce``."""

from collections import Counter
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fermloop.cli import options, output

if TYPE_CHECKING:
    from fermloop.papers.finding import Finding, Value


def reproduce(
    paper: Annotated[
        str | None,
        typer.Argument(
            metavar="[PAPER]",
            help="galvanauskas, prasad, rajinikanth, madu or ritonja. Default: all.",
        ),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Recompute the papers' tables, and compare them with the printed values.

    Exits with 1 if a row does not have its expected verdict.

    Example: fermloop reproduce prasad
    """
    from fermloop.papers.reproduce import PAPERS, reproduce, select_papers

    papers: list[dict[str, Any]] = []
    unexpected = 0
    for name in select_papers(paper):
        title, rows = PAPERS[name].TITLE, reproduce(name)[name]
        unexpected += sum(not row.as_expected for row in rows)
        papers.append({"paper": name, "title": title, "rows": [_as_data(row) for row in rows]})
        if not as_json:
            _print(title, rows)
    if as_json:
        output.print_json({"as_expected": not unexpected, "papers": papers})
    elif unexpected:
        print(f"Rows without their expected result: {unexpected}")
    else:
        print("Every row has its expected verdict.")
    raise typer.Exit(1 if unexpected else 0)


def _print(title: str, rows: list["Finding"]) -> None:
    reasons = list(dict.fromkeys(row.why for row in rows if row.why))
    table = []
    for row in rows:
        verdict = row.verdict + (f" [{reasons.index(row.why) + 1}]" if row.why else "")
        if not row.confirmed:
            verdict += f"; UNEXPECTED: {row.independent:.4g} is known"
        elif not row.as_expected:
            verdict += "; UNEXPECTED"
        # As many digits as the paper prints, and four at least.
        fits = (n for n in (4, 5, 6) if _text(row.printed, n) == _text(row.printed, 7))
        digits = next(fits, 7)
        table.append(
            [
                row.where,
                row.quantity,
                _text(row.printed, digits),
                _text(row.computed, digits),
                verdict,
            ]
        )
    print(title)
    output.print_table(["where", "quantity", "printed", "computed", "verdict"], table)
    for number, reason in enumerate(reasons, 1):
        print(f"[{number}] {reason}")
    counts = Counter(row.verdict for row in rows)
    print("; ".join(f"{verdict}: {count}" for verdict, count in sorted(counts.items())), end="\n\n")


def _text(value: "Value", digits: int) -> str:
    if isinstance(value, complex):
        return f"{value.real:.4g} ± {abs(value.imag):.4g}j"
    return f"{value:.{digits}g}" if isinstance(value, float) else output.cell(value)


def _as_data(row: "Finding") -> dict[str, Any]:
    data = asdict(row) | {"as_expected": row.as_expected}
    return {k: [v.real, v.imag] if isinstance(v, complex) else v for k, v in data.items()}


def register(app: typer.Typer) -> None:
    app.command()(reproduce)
