"""The ``fermloop`` command."""

import importlib
import logging
import pkgutil
import sys
from collections.abc import Sequence
from typing import Annotated, Any, NoReturn

import typer
from typer.core import TyperGroup

from fermloop.cli import commands
from fermloop.core.errors import InputError, RunError

_TASKS = {
    "Simulate": ("run", "list", "check", "new", "resume", "report", "serve"),
    "Design a controller": ("compare", "sweep", "tune", "analyze", "optimize", "reproduce"),
    "Work with data and models": ("table", "replay", "calibrate", "fit", "identify", "fmu"),
    "Go to the plant": ("plc", "probe", "commission", "cert"),
}


class _GroupedByTask(TyperGroup):
    """Lists the commands by task, each with the whole first paragraph of its help."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        others = [name for name in self.commands if not any(name in n for n in _TASKS.values())]
        width = max(map(len, self.commands))
        for task, names in (_TASKS | {"Other commands": tuple(others)}).items():
            helps = {name: self.commands[name].help or "" for name in names}
            rows = [(n.ljust(width), text.partition("\n\n")[0]) for n, text in helps.items()]
            if rows:
                with formatter.section(task):
                    formatter.write_dl(rows)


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
        cls=_GroupedByTask,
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
