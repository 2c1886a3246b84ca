"""The papers' findings as tables, for the terminal and for a page."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

from fermloop.papers.finding import AGREES, DIFFERS, UNCHECKED, Finding, Value
from fermloop.papers.reproduce import PAPERS
from fermloop.ui.page import Highlight, PageSection, PageTable, Part, Tone, write_page

HEADER = ("where", "quantity", "printed", "computed", "verdict")
_TONES: dict[str, Tone] = {AGREES: "good", DIFFERS: "warn", UNCHECKED: ""}


def findings_table(findings: Sequence[Finding]) -> tuple[list[list[str]], list[str]]:
    """The rows under ``HEADER``, and the numbered reasons that their verdicts refer to."""
    reasons = list(dict.fromkeys(row.why for row in findings if row.why))
    table = []
    for row in findings:
        verdict = row.verdict + (f" [{reasons.index(row.why) + 1}]" if row.why else "")
        if not row.confirmed:
            verdict += f"; UNEXPECTED: {row.independent:.4g} is known"
        elif not row.as_expected:
            verdict += "; UNEXPECTED"
        # As many digits as the paper prints, and four at least.
        fits = (n for n in (4, 5, 6) if _text(row.printed, n) == _text(row.printed, 7))
        digits = next(fits, 7)
        values = _text(row.printed, digits), _text(row.computed, digits)
        table.append([row.where, row.quantity, *values, verdict])
    return table, [f"[{number}] {reason}" for number, reason in enumerate(reasons, 1)]


def conclusion(unexpected: int) -> str:
    if unexpected:
        return f"Rows without their expected result: {unexpected}"
    return "Every row has its expected verdict."


def write_papers_report(path: Path, papers: Mapping[str, Sequence[Finding]]) -> None:
    unexpected = sum(not row.as_expected for findings in papers.values() for row in findings)
    counts = {name: Counter(row.verdict for row in rows) for name, rows in papers.items()}
    totals = [[PAPERS[name].TITLE, *(count[v] for v in _TONES)] for name, count in counts.items()]
    overview: list[Part] = [
        Highlight(conclusion(unexpected), "bad" if unexpected else "good"),
        PageTable(["paper", *_TONES], totals),
    ]
    sections = [PageSection("", overview)]
    for name, findings in papers.items():
        table, reasons = findings_table(findings)
        rows = [
            [*cells, Highlight(verdict, _TONES[row.verdict] if row.as_expected else "bad")]
            for row, (*cells, verdict) in zip(findings, table, strict=True)
        ]
        parts: list[Part] = [PageTable(HEADER, rows, title=PAPERS[name].TITLE), *reasons]
        sections.append(PageSection(name.capitalize(), parts))
    subtitle = "Each printed value beside the one that fermloop computes"
    write_page(path, "Published results, recomputed", sections, subtitle=subtitle)


def _text(value: Value, digits: int) -> str:
    if isinstance(value, complex):
        return f"{value.real:.4g} ± {abs(value.imag):.4g}j"
    if value is None:
        return "-"
    return f"{value:.{digits}g}" if isinstance(value, float) else str(value)
