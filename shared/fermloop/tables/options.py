"""What a user can say about a table, and what the reader says back."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from fermloop.core.errors import InputError


@dataclass(frozen=True, kw_only=True)
class TableOptions:
    """How to read a table, where the file alone does not tell. Each field has a flag."""

    columns: Mapping[str, str | Sequence[str]] = field(default_factory=dict)
    """Name to header. Several headers, or one with ``*``, are replicates and are averaged."""
    units: Mapping[str, str] = field(default_factory=dict)
    """Name to the unit that its column is in. Overrides the file."""
    where: Mapping[str, str | Sequence[str]] = field(default_factory=dict)
    """Header to the value, or values, of the rows to keep."""
    start: str | None = None
    """The window's first time, as ``"2 h"`` or ``"2025-03-14 09:00"``."""
    end: str | None = None
    sheet: str | None = None
    decimal: Literal["point", "comma"] | None = None
    dates: Literal["day-first", "month-first", "year-first"] | None = None
    time_zone: str | None = None
    """Of timestamps that carry no offset, as ``"Europe/Berlin"``."""

    def __post_init__(self) -> None:
        if self.decimal not in (None, "point", "comma"):
            raise InputError(f"'{self.decimal}' is no decimal mark", "Say point or comma.")
        if self.dates not in (None, "day-first", "month-first", "year-first"):
            hint = "Say day-first, month-first or year-first."
            raise InputError(f"'{self.dates}' is no order of dates", hint)


def as_list(value: str | Sequence[str]) -> list[str]:
    return [str(item) for item in value] if isinstance(value, list | tuple) else [str(value)]


@dataclass
class Remarks:
    """Collects what was skipped or assumed in one file, and words its errors."""

    file: str
    strict: bool = False
    """Set where nobody would see a note: a doubt is then an error."""
    role: str = ""
    """What flags for this file start with, where a command reads a second one."""
    notes: list[str] = field(default_factory=list)

    def note(self, text: str, lines: Sequence[int] = ()) -> None:
        if lines:
            more = f" and {len(lines) - 5:,} more" if len(lines) > 5 else ""
            listed = ", ".join(map(str, lines[:5]))
            text += f" (line{'s' * (len(lines) > 1)} {listed}{more})"
        if (text := self._for_role(text)) not in self.notes:
            self.notes.append(text)

    def note_or_raise(self, cause: str, action: str, lines: Sequence[int]) -> None:
        """Rows or cells that the reader had to pass over or complete, if there are any."""
        if lines and self.strict:
            raise self.error(cause, "Correct or remove it.", lines[0])
        if lines:
            self.note(f"{cause}: {action}", lines)

    def error(self, cause: str, hint: str = "", line: int = 0) -> InputError:
        where = f"{self.file}:{line}" if line else self.file
        return InputError(cause, self._for_role(hint), where=where)

    def _for_role(self, text: str) -> str:
        flags = r"(--(?:column|unit|where|sheet|decimal) '?)"
        return re.sub(flags, rf"\g<1>{self.role}.", text) if self.role else text
