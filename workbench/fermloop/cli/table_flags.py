"""The flags of every command that reads a table, and how its findings are printed."""

import functools
import inspect
import sys
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Protocol

from typer import Argument, Option

from fermloop.cli.options import RUNS, split_pair

if TYPE_CHECKING:
    from fermloop.tables.options import TableOptions

File = Annotated[Path, Argument(metavar="FILE", help="A CSV, TSV or xlsx table.")]
Density = Annotated[
    float | None,
    Option("--density", metavar="KG/L", help="The broth's density, to convert L to kg."),
]
_Many = list[str] | None


@dataclass
class TableFlags:
    """The flags that say how to read a table, as typer parsed them."""

    column: Annotated[
        _Many,
        Option("--column", metavar="NAME=HEADER", help="The column for NAME. Repeat to average."),
    ] = None
    unit: Annotated[
        _Many, Option("--unit", metavar="NAME=UNIT", help="The unit that NAME's column is in.")
    ] = None
    where: Annotated[
        _Many, Option("--where", metavar="HEADER=VALUE", help="Keep only the rows with this value.")
    ] = None
    start: Annotated[
        str | None,
        Option("--from", metavar="TIME", help="Skip earlier rows: '2 h' or '2025-03-14 09:00'."),
    ] = None
    end: Annotated[str | None, Option("--to", metavar="TIME", help="Skip later rows.")] = None
    sheet: Annotated[_Many, Option("--sheet", metavar="NAME", help="The workbook's sheet.")] = None
    section: Annotated[
        _Many, Option("--section", metavar="NAME", help="The section of a file that has several.")
    ] = None
    fill: Annotated[
        _Many,
        Option("--fill", metavar="forward|none", help="Whether an empty cell means 'as before'."),
    ] = None
    mapping: Annotated[
        _Many,
        Option("--mapping", metavar="FILE", help="Columns and units from table --save-mapping."),
    ] = None
    decimal: Annotated[
        _Many,
        Option("--decimal", metavar="point|comma", help="The decimal mark, if 1,234 is ambiguous."),
    ] = None
    dates: Annotated[
        str | None,
        Option("--dates", metavar="ORDER", help="day-first, month-first or year-first."),
    ] = None
    time_zone: Annotated[
        str | None,
        Option("--time-zone", metavar="ZONE", help="The timestamps' zone, such as Europe/Berlin."),
    ] = None

    def options(self) -> "TableOptions":
        return self.split("", ())[0]

    def split(self, role: str, names: Collection[str]) -> tuple["TableOptions", "TableOptions"]:
        """The options of the main file, and those of a second one.

        A flag goes to the second file if its value starts with ``role.``, or is about one of
        ``names``.
        """
        from fermloop.tables.options import TableOptions

        def part(flag: str, second: bool, own: Collection[str] = ()) -> list[str]:
            return [
                text.removeprefix(f"{role}.") if second else text
                for text in getattr(self, flag) or ()
                if second == bool(role and (text.startswith(f"{role}.") or _name(text) in own))
            ]

        def build(second: bool) -> TableOptions:
            units = pairs("--unit", part("unit", second, names))
            single = ("sheet", "section", "fill", "decimal")
            last: dict[str, Any] = {flag: [None, *part(flag, second)][-1] for flag in single}
            # A file may be called samples.json, so a mapping has its role before an equals sign.
            for text in self.mapping or ():
                if second == bool(role and text.startswith(f"{role}=")):
                    last["mapping"] = text.removeprefix(f"{role}=") if second else text
            last |= {"dates": self.dates, "time_zone": self.time_zone}
            return TableOptions(
                columns=pairs("--column", part("column", second, names)),
                units={name: values[-1] for name, values in units.items()},
                where=pairs("--where", part("where", second)),
                start=None if second else self.start,
                end=None if second else self.end,
                **last,
            )

        return build(False), build(True)


def _name(text: str) -> str:
    return text.partition("=")[0].strip()


def pairs(flag: str, texts: Sequence[str] | None) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for text in texts or ():
        name, value = split_pair(flag, text)
        found.setdefault(name, []).append(value)
    return found


def reads_tables(command: Callable[..., None]) -> Callable[..., None]:
    """Decorate a command: its first argument, a ``TableFlags``, becomes the table flags."""
    own = list(inspect.signature(command).parameters.values())[1:]
    shared = inspect.signature(TableFlags).parameters

    @functools.wraps(command)
    def run(**given: Any) -> None:
        command(TableFlags(**{name: given.pop(name) for name in shared}), **given)

    signature = inspect.Signature([*own, *shared.values()])
    vars(run)["__signature__"] = signature
    run.__annotations__ = {name: each.annotation for name, each in signature.parameters.items()}
    return run


@contextmanager
def folder_for(out: Path | None, *words: str) -> Iterator[Path]:
    """Yield ``out``, or a new folder under runs/ that is removed again if it stays empty."""
    from fermloop.results.run_folder import fresh_folder

    folder = out or fresh_folder(RUNS, *words)
    try:
        yield folder
    finally:
        if out is None:
            with suppress(OSError):
                folder.rmdir()
                RUNS.rmdir()


class CommandResult(Protocol):
    """What the results of ``fit``, ``identify`` and ``replay`` have in common."""

    notes: list[str]
    warnings: list[str]
    folder: Path | None

    def summary(self) -> dict[str, Any]: ...


def print_result(result: CommandResult, as_json: bool, describe: Callable[[], None]) -> None:
    from fermloop.cli.output import print_json

    if as_json:
        print_json(result.summary() | {"folder": result.folder})
        return
    for note in result.notes:
        print(f"note: {note}", file=sys.stderr)
    describe()
    sys.stdout.flush()
    for warning in result.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    print(f"Wrote {result.folder}, with report.html")
