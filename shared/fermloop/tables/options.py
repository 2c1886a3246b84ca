"""The options for reading a table, and the notes and errors that reading produces."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from typing import Literal

from fermloop.core.errors import InputError
from fermloop.tables.rows import Indices


@dataclass(frozen=True, kw_only=True)
class TableOptions:
    """How to read a table, where the file alone does not tell. Each field has a flag."""

    columns: Mapping[str, str | Sequence[str]] = field(default_factory=dict)
    """The header for each name. Several, or one with ``*``, are averaged as replicates."""
    units: Mapping[str, str] = field(default_factory=dict)
    """The unit of each name's column. It overrides the unit in the file."""
    where: Mapping[str, str | Sequence[str]] = field(default_factory=dict)
    """Keep only the rows that have one of these values under each header."""
    start: str | None = None
    """The window's first time, as ``"2 h"`` or ``"2025-03-14 09:00"``."""
    end: str | None = None
    sheet: str | None = None
    decimal: Literal["point", "comma"] | None = None
    dates: Literal["day-first", "month-first", "year-first"] | None = None
    time_zone: str | None = None
    """The zone of timestamps without a UTC offset, such as ``"Europe/Berlin"``."""
    section: str | None = None
    """The title of the section to read, in a text file that has several."""
    fill: Literal["forward", "none"] | None = None
    """Whether an empty cell repeats the value above it. By default, the file's pattern decides."""
    mapping: str | PathLike[str] | None = None
    """A file written by ``fermloop table --save-mapping``. The other fields take precedence."""

    def __post_init__(self) -> None:
        for name in ("columns", "units", "where"):
            if not isinstance(getattr(self, name), Mapping):
                raise InputError("must be a dict", where=name)
        if self.decimal not in (None, "point", "comma"):
            raise InputError(f"'{self.decimal}' is not a decimal mark", "Give point or comma.")
        if self.dates not in (None, "day-first", "month-first", "year-first"):
            hint = "Give day-first, month-first or year-first."
            raise InputError(f"'{self.dates}' is not a date order", hint)
        if self.fill not in (None, "forward", "none"):
            raise InputError(f"'{self.fill}' is not a way to fill cells", "Give forward or none.")


def as_list(value: str | Sequence[str]) -> list[str]:
    return [str(item) for item in value] if isinstance(value, list | tuple) else [str(value)]


@dataclass
class Remarks:
    """Collects notes on what was skipped or assumed in one file, and builds its errors."""

    file: str
    strict: bool = False
    """Treat irregular rows and cells as errors, for callers that cannot show notes."""
    role: str = ""
    """The prefix of this file's flags, such as 'samples', if it is a command's second file."""
    notes: list[str] = field(default_factory=list)

    def note(self, text: str, lines: Sequence[int] | Indices = ()) -> None:
        if len(lines):
            more = f" and {len(lines) - 5:,} more" if len(lines) > 5 else ""
            listed = ", ".join(map(str, lines[:5]))
            text += f" (line{'s' * (len(lines) > 1)} {listed}{more})"
        if (text := self._for_role(text)) not in self.notes:
            self.notes.append(text)

    def note_or_raise(self, cause: str, action: str, lines: Sequence[int] | Indices) -> None:
        """Note irregular ``lines`` and the ``action`` taken, or raise in strict mode."""
        if len(lines) and self.strict:
            raise self.error(cause, "Correct or remove it.", int(lines[0]))
        if len(lines):
            self.note(f"{cause}: {action}", lines)

    def error(self, cause: str, hint: str = "", line: int = 0) -> InputError:
        where = f"{self.file}:{line}" if line else self.file
        return InputError(cause, self._for_role(hint), where=where)

    def _for_role(self, text: str) -> str:
        flags = r"(--(?:column|unit|where|sheet|section|fill|decimal) '?)"
        return re.sub(flags, rf"\g<1>{self.role}.", text) if self.role else text
