"""Files with several titled sections, such as those of DASware and BioLector."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from fermloop.core.errors import InputError, suggest
from fermloop.tables.columns import Column, has_column, make_column
from fermloop.tables.grid import is_value, split_text
from fermloop.tables.layout import find_layout
from fermloop.tables.options import Remarks, TableOptions, as_list
from fermloop.tables.rows import Rows
from fermloop.tables.times import could_be_time
from fermloop.tables.units import is_unit

_TITLE = (
    r'"?(?:\[(?P<bracketed>[^][\n;\t]{1,80})\]'
    r'|[-=*]{2,80} ?(?P<ruled>\w[^\n;\t=*]{0,80}?) ?[-=*]{2,80})"?[;,\t ]*$'
)
_FIRST_TITLE, _LATER_TITLE = (re.compile(start + _TITLE, re.MULTILINE) for start in ("", "\n"))
# The first line that is neither empty nor a remark.
_NEXT_LINE = re.compile(r"[\s;,]*(?:[^\W\d][^\n;\t|,]*[;\t,]*\n\s*){0,5}([^\n]{0,2000})")
_FIRST_LINES = re.compile(r"(?:[^\n]*\n?){0,400}")


class TableSection(NamedTuple):
    name: str
    line: int
    """The line of its title."""
    span: slice
    """Its place in the file's text."""
    columns: list[Column]
    first_time: str | None
    """The first row's time, if the section holds measurements over time."""


class SeveralSectionsError(InputError):
    """A file has several sections of measurements, and nothing says which one to read."""

    sections: list[TableSection]


def choose_section(
    text: str, options: TableOptions, remarks: Remarks, *, required: bool = True
) -> TableSection | None:
    """The section to read, or None for the whole file.

    Unless ``required``, ``options.section`` does not apply to a file without sections.
    """
    tables = list(_tables(text))
    names = [section.name for section in tables]
    if options.section is not None and (tables or required):
        wanted = options.section.strip("[]= ").casefold()
        found = [section for section in tables if section.name.casefold() == wanted]
        if not found:
            cause = f"has no section '{options.section}' with a table"
            raise remarks.error(cause, suggest(options.section, names))
    else:
        logs = [section for section in tables if section.first_time is not None] or tables
        scores = {section.line: _named_columns(section, options) for section in tables}
        best = max(scores.values(), default=0)
        found = [section for section in logs if scores[section.line] == best]
        found = found or [section for section in tables if scores[section.line] == best]
        if not found or _continue_each_other(found):
            return None
    if len(found) > 1:
        listed = ", ".join(section.name for section in found[:20])
        hint = f"Choose one, as in --section '{found[0].name}', or name a column that only it has."
        plain = remarks.error(f"has tables in several sections: {listed}", hint)
        error = SeveralSectionsError(plain.cause, plain.hint, where=plain.where)
        error.sections = found
        raise error
    others = [name for name in names if name != found[0].name]
    more = f"; others with a table: {', '.join(others[:12])}{', ...' * (len(others) > 12)}"
    remarks.note(f"read the section '{found[0].name}'{more * bool(others)}", [found[0].line])
    return found[0]


def _continue_each_other(sections: list[TableSection]) -> bool:
    """Whether the sections are parts of one table, such as the days of a run."""
    alike = all(section.columns == sections[0].columns for section in sections)
    return alike and 1 < len(sections) == len({section.first_time for section in sections})


def _named_columns(section: TableSection, options: TableOptions) -> int:
    named = (*options.columns.values(), *options.where)
    return sum(has_column(section.columns, h) for headers in named for h in as_list(headers))


def _titles(text: str) -> Iterator[tuple[str, int, int]]:
    """Each title, with its start and end. A remark between rows of data is not a title."""
    for match in filter(None, (_FIRST_TITLE.match(text), *_LATER_TITLE.finditer(text))):
        name = (match["bracketed"] or match["ruled"]).strip()
        below = next(_NEXT_LINE.finditer(text, match.end()))[1]
        cells = re.split("[;\t|,]" if re.search("[;\t|,]", below) else " +", below)
        is_data = len(cells) > 1 and any(is_value(cell.strip('" ')) for cell in cells)
        if not is_unit(name) and (below.startswith("[") or not is_data or match.start() == 0):
            yield name, match.start(), match.end()


def _tables(text: str) -> Iterator[TableSection]:
    """The sections that hold a table, judged from their first lines."""
    titles = list(_titles(text))
    if not titles:
        return
    titles.insert(0, ("top", 0, 0))
    ends = [*(start for _, start, _ in titles[1:]), len(text)]
    line, counted, seen = 1, 0, dict[str, int]()
    for (name, _, start), end in zip(titles, ends, strict=True):
        line, counted = line + text.count("\n", counted, start), start
        sample = next(_FIRST_LINES.finditer(text, start, end))[0]
        if not re.search(r"^[^[\s]", sample, re.MULTILINE):  # Only settings, as "[key] value".
            continue
        try:
            columns, rows = find_layout(split_text(sample, Remarks("")), Remarks(""))
        except InputError:
            # A log with a faulty row must not be passed over in favour of another section.
            if not (columns := _header_of_faulty(sample)):
                continue
            first_time: str | None = ""
        else:
            first_time = _first_time(columns, rows)
        seen[name] = seen.get(name, 0) + 1
        unique = name if seen[name] == 1 else f"{name} {seen[name]}"
        yield TableSection(unique, line, slice(start, min(end + 1, len(text))), columns, first_time)


def _first_time(columns: list[Column], rows: Rows) -> str | None:
    """The first row's time, or None for a table of settings or of messages."""
    cells = {c: list(filter(None, rows.cells(c.position))) for c in columns}
    numeric = [c for c in columns if cells[c] and is_value(cells[c][0])]
    times = [cells[c] for c in numeric if could_be_time(c, cells[c][0])]
    times = [found for found in times if len(set(found)) > len(found) / 100 + 1]
    texts = [cells[c] for c in columns if cells[c] and c not in numeric]
    has_messages = any(sum(t.count(" ") > 2 for t in found) > len(rows) / 2 for found in texts)
    return times[0][0] if times and len(numeric) > max(1, len(texts)) and not has_messages else None


def _header_of_faulty(sample: str) -> list[Column]:
    """The columns of a section whose header names a time and is followed by numbers."""
    try:
        rows = split_text(sample, Remarks("")).rows
    except InputError:
        return []
    rows = [row for row in rows if not row.cells[0].startswith("[")]
    if len(rows) < 3 or sum(map(is_value, rows[2].cells)) < 2:
        return []
    columns = [make_column(i, cell, "") for i, cell in enumerate(rows[0].cells)]
    return columns if any(could_be_time(column, "") for column in columns) else []
