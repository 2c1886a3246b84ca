"""Reads numbers with either decimal mark. An ambiguous one such as 1,234 is refused."""

import re
from collections.abc import Iterable
from functools import lru_cache
from itertools import compress
from typing import NamedTuple

import numpy as np

from fermloop.core.errors import InputError
from fermloop.tables.options import Remarks
from fermloop.tables.rows import Cells, Floats, Indices
from fermloop.tables.units import conversion, is_unit, same_unit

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
PLAIN_NUMBER = re.compile(r"-?[0-9]{1,25}(?:[.,][0-9]{1,25})?(?:[eE][-+]?[0-9]{1,2})?")
_DIGITS_AS_ONES = str.maketrans("23456789", "1" * 8)
_CHUNK = 50_000


class CellUnit(NamedTuple):
    """The cells of a column that have one unit typed beside their number."""

    unit: str
    rows: Indices
    example: str
    line: int


class Numbers(NamedTuple):
    header: str
    values: Floats
    """NaN where a cell has none."""
    unit: str
    """The unit typed beside the numbers, if it is the same beside every one."""
    cell_units: list[CellUnit]
    """Otherwise, the units that some cells have."""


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
    cells: Cells,
    lines: Indices,
    remarks: Remarks,
    *,
    given: str | None,
    file_marks: set[str],
) -> Numbers:
    """Read a column. ``given`` is the user's decimal mark, ``file_marks`` those in the file."""
    values, examined = _read_plain(cells)
    texts: list[str] = cells[examined].tolist()

    def line(cell: str) -> int:
        return int(lines[examined[texts.index(cell)]])

    found = {cell: parts for cell in dict.fromkeys(texts) if (parts := split_number(cell))}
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
    thousands = "." if mark == "," else ","
    if any(thousands in text and PLAIN_NUMBER.fullmatch(text) for text in texts):
        # The bulk conversion has taken these separators for decimal marks.
        examined, texts = np.arange(len(cells)), cells.tolist()
        found = {cell: parts for cell in dict.fromkeys(texts) if (parts := split_number(cell))}
    numbers = {cell: to_float(digits, mark) for cell, (digits, _) in found.items()}
    numbers = {c: n for c, n in numbers.items() if abs(n) < 1e30 and n not in _SENTINELS}
    values[examined] = [numbers.get(cell, np.nan) for cell in texts]
    count = np.isfinite(values).sum()
    odd = [i for i, c in enumerate(texts) if c not in numbers and c.lower() not in _MISSING]
    if odd:
        cause = f"'{texts[odd[0]][:40]}' in '{header}' is not a reading"
        if sum(not is_missing(texts[i]) and texts[i] not in found for i in odd) > count:
            raise remarks.error(cause, "Choose a column of numbers.", line(texts[odd[0]]))
        remarks.note_or_raise(cause, "taken as missing", lines[examined[odd]])
    typed: dict[str, list[int]] = {}
    for index, cell in enumerate(texts):
        if cell in numbers and found[cell][1]:
            typed.setdefault(found[cell][1], []).append(index)
    if [len(at) for at in typed.values()] == [count]:
        return Numbers(header, values, next(iter(typed)), [])
    units = [CellUnit(u, examined[at], texts[at[0]], line(texts[at[0]])) for u, at in typed.items()]
    return Numbers(header, values, "", units)


def shapes_of(cells: list[str]) -> list[str]:
    """The cells with ones for the digits that say nothing about the form of a number."""
    return "\0".join(cells).translate(_DIGITS_AS_ONES).replace("10", "11").split("\0")


def _read_plain(cells: Cells) -> tuple[Floats, Indices]:
    """Convert the plain numbers in bulk, and list the cells that must be examined one by one.

    Those are the other cells that are not empty, and the first plain number of each shape.
    """
    values, examine = np.full(len(cells), np.nan), np.zeros(len(cells), dtype=bool)
    is_plain = {"": False}
    for start in range(0, len(cells), _CHUNK):
        part = slice(start, start + _CHUNK)
        texts = cells[part].tolist()
        shapes = shapes_of(texts)
        if new := set(shapes) - is_plain.keys():
            first = dict(zip(reversed(shapes), reversed(range(len(shapes))), strict=True))
            examine[[start + first[shape] for shape in new]] = True
            is_plain |= {shape: bool(PLAIN_NUMBER.fullmatch(shape)) for shape in new}
        plain = np.array(list(map(is_plain.__getitem__, shapes)))
        if any("," in shape for shape in is_plain):
            texts = [text.replace(",", ".") for text in texts]
        digits = compress(texts, plain.tolist())
        values[part][plain] = list(map(float, digits))
        examine[part] |= ~plain & (cells[part] != "")
    examine |= (np.abs(values) >= 1e30) | np.isin(values, list(_SENTINELS))
    return values, np.flatnonzero(examine)


def in_one_unit(
    numbers: Numbers,
    name: str,
    unit: str,
    assumed: str,
    remarks: Remarks,
    density: float | None,
    molar_mass: float | None,
) -> Floats:
    """The values in the column's ``unit``. A cell with a unit of its own is converted from that.

    If the column has no unit, its cells may only have the one that is ``assumed`` for it.
    """
    values = numbers.values.copy() if numbers.cell_units else numbers.values
    for typed, rows, example, line in numbers.cell_units:
        place = f"'{example}' in '{numbers.header}'"
        if not unit and not same_unit(typed, assumed):
            hint = f"Give the column's unit in its header, or with --unit {name}=UNIT."
            raise remarks.error(f"{place} has a unit that not all other cells have", hint, line)
        try:
            scale, offset = conversion(typed, unit or typed, density=density, molar_mass=molar_mass)
        except InputError as error:
            hint = error.hint or "Correct the cell."
            raise remarks.error(f"{place}: {error.cause}", hint, line) from None
        if (scale, offset) != (1, 0):
            values[rows] = values[rows] * scale + offset
            remarks.note(f"converted {place} from {typed} to {unit}", [line])
    return values
