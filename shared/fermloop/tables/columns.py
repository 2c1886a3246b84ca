"""Column headers: their names, their units, and finding one by what a user calls it."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from fermloop.core.errors import suggest
from fermloop.tables.grid import clean_cell
from fermloop.tables.options import Remarks
from fermloop.tables.units import is_unit, same_unit

_BRACKETED = re.compile(r"(.*?)\s*(?:\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\))")


class Column(NamedTuple):
    position: int
    header: str
    name: str
    """The header without its unit."""
    unit: str
    guessed: bool = False
    """Whether the unit is only a suffix, as in ``time_h``, that could be an index (``k_s``)."""


def make_column(position: int, header: str, unit_cell: str) -> Column:
    header = " ".join(header.split())[:200] or f"#{position + 1}"
    name, unit, guessed = header, "", False
    if (match := _BRACKETED.fullmatch(header)) and match[1]:
        inside = (match[2] or match[3] or "").strip()
        if not inside.isdigit() or (inside == "1" and header[-4] == " "):  # c[1] is an element.
            name, unit = match[1], inside
    else:
        for gap in re.finditer(r" in |, ?| ?/ ?|[_ ]", header):
            stem, rest = header[: gap.start()], header[gap.end() :]
            rest = rest.replace("_per_", "/").replace("_", "/")
            if stem and is_unit(rest) and not rest.isdigit():
                name, unit, guessed = stem, rest, len(rest) == 1 and gap[0] in "_ "
                break
    below = re.sub(r"^\((.*)\)$|^\[(.*)\]$", r"\1\2", unit_cell).strip()
    if below not in ("", "-") and not same_unit(below, unit) and (guessed or not is_unit(unit)):
        return Column(position, header, header if guessed else name, below)
    guessed = guessed and below in ("", "-")
    return Column(position, header, name, "" if unit == "-" else unit, guessed)


def name_key(name: str) -> str:
    """The form in which names are compared: without case, spaces and punctuation."""
    return re.sub(r"[\s_.-]+", "", clean_cell(name).casefold())


def matching(columns: Sequence[Column], wanted: str) -> list[Column]:
    """The columns called ``wanted``. An exact match wins over one that ignores case."""
    wanted = clean_cell(wanted)
    if re.fullmatch(r"#[0-9]{1,6}", wanted):
        return [column for column in columns if column.position == int(wanted[1:]) - 1]
    for spell in (str, name_key):
        if found := [c for c in columns if spell(wanted) in (spell(c.header), spell(c.name))]:
            return [c for c in found if spell(c.header) == spell(wanted)] or found
    return []


def one_column(columns: Sequence[Column], wanted: str, remarks: Remarks, hint: str = "") -> Column:
    found = matching(columns, wanted)
    if not found:
        similar = suggest(wanted, [column.header for column in columns])
        raise remarks.error(f"has no column '{wanted}'", f"{similar} {hint}".strip())
    if len(found) > 1:
        listed = ", ".join(f"'{c.header}' (#{c.position + 1})" for c in found[:6])
        hint = f"Choose by position, as in --column 'NAME=#{found[0].position + 1}'."
        raise remarks.error(f"several columns match '{wanted}': {listed}", hint)
    return found[0]


def has_column(columns: Sequence[Column], header: str) -> bool:
    return bool(_with_wildcard(columns, header) or matching(columns, header))


def replicates(columns: Sequence[Column], headers: Sequence[str], remarks: Remarks) -> list[Column]:
    """The columns that match ``headers``, in which ``*`` stands for any text."""
    found: list[Column] = []
    for header in headers:
        found += _with_wildcard(columns, header) or [one_column(columns, header, remarks)]
    return list(dict.fromkeys(found))


def _with_wildcard(columns: Sequence[Column], header: str) -> list[Column]:
    start, star, end = clean_cell(header).partition("*")
    return [
        column
        for column in columns
        if star and column.header.startswith(start)
        if column.header.endswith(end) or column.name.endswith(end)
    ]
