"""The ``fermloop`` command."""

import importlib
import logging
import pkgutil
import sys
from collections.abc import Sequence
from typing import Annotated, NoReturn

import typer
from typer.core import TyperGroup

from fermloop.cli import commands
from fermloop.core.errors import InputError, RunError

_ORDER = (
    *("run", "list", "check", "new", "resume", "report", "serve"),
    *("compare", "sweep", "tune", "analyze", "reproduce"),
    *("table", "replay", "calibrate", "fit", "identify"),
    *("fmu", "plc", "probe", "commission", "cert"),
)


class _OrderedGroup(TyperGroup):
    """Lists the commands in the order in which a user typically needs them."""

    def list_commands(self, ctx: object) -> list[str]:
        return sorted(self.commands, key=lambda name: (*_ORDER, name).index(name))


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"fermloop {version('fermloop')}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Bioreactor control, from simulation to the plant.

    Exits with 0 on success, 1 for a failed run or a missed requirement, and 2 for bad input.

    Example: fermloop run fedbatch
    """


def build_app() -> typer.Typer:
    app = typer.Typer(
        cls=_OrderedGroup,
        callback=_root,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    for module in pkgutil.iter_modules(commands.__path__):
        importlib.import_module(f"{commands.__name__}.{module.name}").register(app)
    return app


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    logging.basicConfig(format="%(message)s")
    # asyncua logs errors that fermloop also reports, with better messages.
    logging.getLogger("asyncua").setLevel(logging.CRITICAL)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        build_app()(arguments, prog_name="fermloop")
    except (InputError, RunError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    sys.exit(0)
