"""``fermloop report``."""

from pathlib import Path
from typing import Annotated

import typer

from fermloop.cli import options
from fermloop.core.errors import InputError


def report(
    folders: Annotated[list[Path], typer.Argument(metavar="DIR...", help="Run folders.")],
    out: Annotated[
        Path | None,
        typer.Option(
            "--out",
            metavar="FILE",
            help="The page, or a folder for it. Default: report.html in the run's folder, "
            "or here for several runs.",
        ),
    ] = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Draw one run, or several side by side, as a page that opens offline.

    Example: fermloop report runs/pid runs/mfa --out both.html
    """
    from fermloop.cli.output import print_json
    from fermloop.results.run_folder import read_record
    from fermloop.ui.report.report import NAME, write_report

    # A run's own report is made from the folder alone, so drawing it again loses nothing.
    own = folders[0] / NAME if len(folders) == 1 else None
    page = out or own or Path(NAME)
    if page.is_dir() or not page.suffix:
        page /= NAME
    if page.suffix.lower() not in (".html", ".htm"):
        raise InputError("is not the name of an HTML file", "End it with .html.", where=str(page))
    if page.exists() and not overwrite and not (own and page.resolve() == own.resolve()):
        raise InputError("exists", "Choose another --out, or add --overwrite.", where=str(page))
    replays = [folder for folder in folders if read_record(folder).get("mode") == "replay"]
    if replays and own is None:
        hint = "Draw it by itself."
        raise InputError("is a replay, which has no loop to compare", hint, where=str(replays[0]))
    if replays:
        from fermloop.identification.reports import write_replay_report

        write_replay_report(replays[0], page)
    else:
        write_report(folders, page)
    if as_json:
        print_json({"report": page, "runs": folders})
    else:
        print(f"Report: {page}")


def register(app: typer.Typer) -> None:
    app.command()(report)
