"""``fermloop table``."""

import typer

from fermloop.cli import options
from fermloop.cli.table_flags import File, TableFlags, reads_tables


def table(flags: TableFlags, file: File, as_json: options.Json = False) -> None:
    """Show how a table of measurements is read: columns, units, skipped rows, dead channels.

    Example: fermloop table log.csv --where Reactor=R1
    """
    from fermloop.cli.output import print_json, print_table
    from fermloop.identification.overview import overview

    found = overview(file, flags.options())
    if as_json:
        print_json(found)
        return
    since = f", where 0 h is {found['origin']}" if found["origin"] else ""
    print(f"{found['rows']:,} rows from {found['from_h']:.6g} h to {found['to_h']:.6g} h{since}\n")
    keys = ("header", "unit", "values", "min", "mean", "max", "flag")
    print_table(keys, ([column[key] for key in keys] for column in found["columns"]))
    for note in found["notes"]:
        print(f"note: {note}")


def register(app: typer.Typer) -> None:
    app.command()(reads_tables(table))
