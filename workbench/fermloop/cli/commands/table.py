"""``fermloop table``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fermloop.cli import options
from fermloop.cli.table_flags import File, TableFlags, reads_tables

if TYPE_CHECKING:
    from fermloop.tables.sections import SeveralSectionsError

_SaveMapping = Annotated[
    Path | None,
    typer.Option("--save-mapping", metavar="FILE", help="Save these flags for --mapping."),
]


def table(
    flags: TableFlags, file: File, save: _SaveMapping = None, as_json: options.Json = False
) -> None:
    """Show how a table of measurements is read: columns, units, skipped rows, dead channels.

    Example: fermloop table log.csv --where Reactor=R1
    """
    from fermloop.cli.output import print_json, print_table
    from fermloop.identification.overview import overview
    from fermloop.tables.mapping import save_mapping
    from fermloop.tables.sections import SeveralSectionsError

    try:
        found = overview(file, flags.options())
    except SeveralSectionsError as error:
        if save or flags.column or flags.mapping or flags.where:
            raise
        _list_sections(error, as_json)
        return
    if save:
        save_mapping(flags.options(), save)
        found["notes"].append(f"saved the mapping as {save}, without --where, --from and --to")
    if as_json:
        print_json(found)
        return
    since = f", where 0 h is {found['origin']}" if found["origin"] else ""
    print(f"{found['rows']:,} rows from {found['from_h']:.6g} h to {found['to_h']:.6g} h{since}\n")
    keys = ("header", "unit", "values", "min", "mean", "max", "flag")
    print_table(keys, ([column[key] for key in keys] for column in found["columns"]))
    for note in found["notes"]:
        print(f"note: {note}")


def _list_sections(error: "SeveralSectionsError", as_json: bool) -> None:
    from fermloop.cli.output import print_json

    sections = [(s.name, s.line, [column.header for column in s.columns]) for s in error.sections]
    if as_json:
        keys = ("name", "line", "columns")
        print_json({"sections": [dict(zip(keys, each, strict=True)) for each in sections]})
        return
    for name, line, headers in sections:
        print(f"{name} (line {line}): {', '.join(headers[:6])}{', ...' * (len(headers) > 6)}")
    print(f"\n{error.hint}")


def register(app: typer.Typer) -> None:
    app.command()(reads_tables(table))
