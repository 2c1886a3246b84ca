"""Reads numbers with either decimal mark. An ambiguous one such as 1,234 is refused."""

import math
import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

from fermloop.tables.options import Remarks
from fermloop.tables.units import is_unit

_MISSING = {"", "-", "--", "---", "?", ".", "na", "n/a", "n.a.", "nan", "null", "none", "#n/a"}
_NOT_FINITE = re.compile(r"[-+]?(inf|infinity|∞)|#[\w/]+[!?]", re.IGNORECASE)
_NUMBER = re.compile(
    r"(?P<digits>[-+]?(?:[0-9]{1,3}(?:[ '’][0-9]{3})+|[0-9]+|(?=[.,][0-9]))(?:[.,][0-9]*){0,5}"
    r"(?:[eE][-+]?[0-9]+)?)\s*(?P<unit>(?:[^\W\d_]|[%°]|1?/).{0,30})?"
)
_AMBIGUOUS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_FORMS = {
    mark: re.compile(
        rf"[-+]?([1-9][0-9]{{0,2}}([{other} '’][0-9]{{3}})+|[0-9]*)([{mark}][0-9]*)?([eE].+)?"
    )
    for mark, other in (".,", ",.")
}
_NAMES = {".": "point", ",": "comma"}
# What loggers write for "no reading".
_SENTINELS = {-999.0, -999.9, -9999.0, -9999.9, -99999.0, -32768.0}


class Numbers(NamedTuple):
    values: list[float]
    """NaN where a cell has none."""
    unit: str
    """The unit typed beside the numbers, if any."""


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING or bool(_NOT_FINITE.fullmatch(cell))


@lru_cache(maxsize=1 << 15)  # Finding the layout and the columns asks about a cell many times.
def split_number(cell: str) -> tuple[str, str] | None:
    """The digits of a number under some decimal mark, and the unit after them."""
    if len(cell) > 80:
        return None
    cell = cell.replace("−", "-").replace("–", "-")
    if cell.endswith("-") or (cell.startswith("(") and cell.endswith(")")):
        cell = "-" + (cell[:-1] if cell.endswith("-") else cell[1:-1])
    match = _NUMBER.fullmatch(cell)
    if not match or (match["unit"] and not is_unit(match["unit"])):
        return None
    digits = match["digits"]
    fits = _FORMS["."].fullmatch(digits) or _FORMS[","].fullmatch(digits)
    return (digits, match["unit"] or "") if fits else None


def _decimal_mark(digits: str) -> str:
    """The only decimal mark with which these digits are a number, or '' if both fit."""
    point, comma = _FORMS["."].fullmatch(digits), _FORMS[","].fullmatch(digits)
    return "" if point and comma else "." if point else ","


def marks_in(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these cells prove to be in use."""
    return {_decimal_mark(parts[0]) for cell in set(cells) if (parts := split_number(cell))} - {""}


def to_float(digits: str, mark: str) -> float:
    return float(re.sub(rf"[^-+0-9eE{mark}]", "", digits).replace(",", "."))


def read_numbers(
    header: str,
    cells: Sequence[str],
    lines: Sequence[int],
    remarks: Remarks,
    *,
    given: str | None,
    file_marks: set[str],
) -> Numbers:
    """Read a column. ``given`` is the user's decimal mark, ``file_marks`` those in the file."""

    def line(cell: str) -> int:
        return lines[cells.index(cell)]

    found = {cell: parts for cell in dict.fromkeys(cells) if (parts := split_number(cell))}
    examples: dict[str, str] = {}
    for cell, (digits, _) in found.items():
        examples.setdefault(_decimal_mark(digits), cell)
    examples.pop("", None)
    mark = {"point": ".", "comma": ","}.get(given or "") or next(iter(examples), "")
    for other, cell in examples.items():
        if other != mark:
            reason = f"'{examples[mark]}' has" if mark in examples else "--decimal says"
            cause = f"'{cell}' in '{header}' has a decimal {_NAMES[other]}, but {reason} a "
            raise remarks.error(cause + _NAMES[mark], "Use one decimal mark.", line(cell))
    if not mark:
        mark = next(iter(file_marks), ".")
        for cell, (digits, _) in found.items():
            if _AMBIGUOUS.fullmatch(digits) and file_marks != {digits[-4]}:
                small, large = to_float(digits, digits[-4]), int(digits[:-4] + digits[-3:])
                cause = f"'{cell}' in '{header}' could be {small:g} or {large}"
                hint = "Name the decimal mark: --decimal point or --decimal comma."
                raise remarks.error(cause, hint, line(cell))
    units = {unit: cell for cell, (_, unit) in found.items() if unit}
    if len(units) > 1:
        first, second, *_ = units.values()
        cause = f"'{header}' mixes units, as in '{first}' and '{second}'"
        raise remarks.error(cause, "Use one unit in a column.", line(second))
    numbers = {cell: to_float(digits, mark) for cell, (digits, _) in found.items()}
    numbers = {c: n for c, n in numbers.items() if abs(n) < 1e30 and n not in _SENTINELS}
    odd = [i for i, c in enumerate(cells) if c not in numbers and c.lower() not in _MISSING]
    if odd:
        cause = f"'{cells[odd[0]][:40]}' in '{header}' is not a reading"
        words = sum(not is_missing(cells[i]) and cells[i] not in found for i in odd)
        if words > sum(cell in numbers for cell in cells):
            raise remarks.error(cause, "Choose a column of numbers.", lines[odd[0]])
        remarks.note_or_raise(cause, "taken as missing", [lines[i] for i in odd])
    return Numbers([numbers.get(cell, math.nan) for cell in cells], next(iter(units), ""))
