"""A page of text, tables and figures, as one HTML file that opens offline."""

import base64
import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cache
from importlib.util import find_spec
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from fermloop.core.errors import InputError
from fermloop.core.text import write_atomically
from fermloop.ui.drawing import draw
from fermloop.ui.figures import Figure

if TYPE_CHECKING:
    from jinja2 import Template

ASSETS = Path(__file__).parent / "assets"
Tone = Literal["", "good", "warn", "bad"]


@dataclass(frozen=True)
class Highlight:
    """A paragraph or a table cell that is coloured as good, a warning or bad."""

    value: object
    tone: Tone


@dataclass(frozen=True)
class PageTable:
    """A table on a page. Its cells are text, numbers, None or ``Highlight``."""

    columns: Sequence[str]
    rows: Sequence[Sequence[object]]
    _: KW_ONLY
    title: str = ""


@dataclass(frozen=True)
class Facts:
    """A few headline values, side by side under their labels."""

    values: Mapping[str, object]


@dataclass(frozen=True)
class Code:
    text: str


Part = str | Highlight | PageTable | Facts | Code | Figure
"""Anything that a section can contain. A string is a paragraph."""


@dataclass(frozen=True)
class PageSection:
    title: str
    parts: Sequence[Part]
    _: KW_ONLY
    folded: bool = False


def render_page(title: str, sections: Sequence[PageSection], *, subtitle: str = "") -> str:
    drawn = any(isinstance(part, Figure) for section in sections for part in section.parts)
    files = [plotly_script(), ASSETS / "plots.js"] if drawn else []
    scripts = [file.read_text(encoding="utf-8") for file in files]
    digests = [base64.b64encode(hashlib.sha256(s.encode()).digest()).decode() for s in scripts]
    return _template().render(
        title=title,
        subtitle=subtitle,
        sections=[section for section in sections if section.parts],
        style=(ASSETS / "page.css").read_text(encoding="utf-8"),
        scripts=scripts,
        allowed=" ".join(f"'sha256-{digest}'" for digest in digests) or "'none'",
    )


def write_page(
    path: Path, title: str, sections: Sequence[PageSection], *, subtitle: str = ""
) -> None:
    """Write the page to ``path`` atomically, replacing any file that is there."""
    text = render_page(title, sections, subtitle=subtitle)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, text)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", where=str(path)) from None


def plotly_script() -> Path:
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise InputError("pages are drawn with plotly, which is not installed here")
    return Path(spec.origin).parent / "package_data" / "plotly.min.js"


def format_value(value: object) -> str:
    """Format a value for display: four significant digits, and a dash for None or NaN."""
    if isinstance(value, Highlight):
        return format_value(value.value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Real) and not isinstance(value, Integral):
        number = float(value)
        if math.isnan(number):
            return "–"
        return f"{number:.0f}" if 1e4 <= abs(number) < 1e7 else f"{number + 0.0:.4g}"
    return "–" if value is None else str(value)


def _numeric(table: PageTable) -> list[bool]:
    """For each column, whether it holds numbers and is therefore right-aligned."""
    rows = [[c.value if isinstance(c, Highlight) else c for c in row] for row in table.rows]
    return [
        any(isinstance(cell, Real) and not isinstance(cell, bool) for cell in column)
        for column in zip(*rows, strict=False)
    ]


@cache
def _template() -> "Template":
    from jinja2 import Environment

    environment = Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters.update(
        format_value=format_value,
        draw=draw,
        numeric=_numeric,
        kind=lambda part: type(part).__name__,
    )
    return environment.from_string((ASSETS / "page.html").read_text(encoding="utf-8"))
