"""``fermloop fmu build`` and ``fmu inspect``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from fermloop.cli import options
from fermloop.core.errors import InputError, suggest


def build(
    model: Annotated[
        Path, typer.Argument(metavar="MODEL.py", help="A Python file that makes one Model.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Default: the model's name with .fmu, beside MODEL.py."),
    ] = None,
    fmi: Annotated[str, typer.Option(metavar="3|2", help="The FMI version.")] = "3",
    platform: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="A further platform, such as x86_64-windows or aarch64-darwin. May be repeated.",
        ),
    ] = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Compile a model's equations into an FMU that needs no Python.

    Example: fermloop fmu build examples/model/lactic.py --platform x86_64-windows
    """
    from fermloop.cli.output import print_json, stdout_guarded
    from fermloop.export.build import export_fmu, load_model
    from fermloop.fmi.archive import open_fmu

    if fmi.removesuffix(".0") not in ("2", "3"):
        raise InputError(f"there is no export to FMI {fmi}", "Choose 2 or 3.", where="--fmi")
    with stdout_guarded():
        loaded = load_model(model)
    name = f"{loaded.name}.fmu"
    out = model.with_name(name) if out is None else out / name if out.is_dir() else out
    if out.suffix != ".fmu":
        raise InputError(f"{out} does not end in .fmu", "Name the FMU's file.", where="--out")
    _refuse_existing(out, overwrite)
    export_fmu(loaded, out, fmi=int(fmi[0]), platforms=platform or (), overwrite=True)
    fmu = open_fmu(out)
    if as_json:
        facts = {"fmi": fmu.version, "platforms": fmu.platforms, "sha256": fmu.sha256}
        print_json({"fmu": str(out), **facts})
    else:
        print(f"Wrote {out}: FMI {fmu.version} for {', '.join(fmu.platforms)}")


def inspect(
    fmu: Annotated[str, typer.Argument(metavar="FMU", help="A file, or a built-in model.")],
    everything: Annotated[bool, typer.Option("--all", help="List local variables too.")] = False,
    time_unit: Annotated[
        str | None,
        typer.Option(metavar="s|min|h|d", help="What one unit of the FMU's time means."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the drafted scenario there.")
    ] = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Show an FMU's variables, platforms and capabilities, and draft a scenario for it.

    None of the FMU's code is run.

    Example: fermloop fmu inspect reactor.fmu --time-unit h --out reactor.yaml
    """
    from fermloop.cli.output import print_json
    from fermloop.core.text import write_atomically
    from fermloop.export.inspection import TIME_UNITS, describe, draft_scenario
    from fermloop.fmi.archive import open_fmu

    if time_unit is not None and time_unit not in TIME_UNITS:
        hint = suggest(time_unit, TIME_UNITS)
        raise InputError(f"'{time_unit}' is not a unit of time", hint, where="--time-unit")
    opened = open_fmu(fmu, validate=False)
    facts = describe(opened)
    draft = draft_scenario(opened, out.parent if out else Path.cwd(), time_unit)
    if out:
        _refuse_existing(out, overwrite)
        try:
            write_atomically(out, draft)
        except OSError as error:
            raise InputError(f"cannot be written: {error.strerror}", where=str(out)) from None
    if as_json:
        print_json(facts | {"scenario": draft})
        return
    _print_facts(facts)
    _print_variables(facts["variables"], everything)
    if out:
        print(f"Wrote {out}. Edit it, then: fermloop run {out}")
    else:
        print(f"# A scenario to start from; --out FILE writes it.\n{draft}", end="")


def _refuse_existing(path: Path, overwrite: bool) -> None:
    if path.exists() and not overwrite:
        hint = "Choose another --out, or add --overwrite."
        raise InputError("already exists", hint, where=str(path))


def _print_facts(facts: dict[str, Any]) -> None:
    from fermloop.cli.output import print_table

    rows = [
        ("description", facts["description"] or None),
        ("FMI", facts["fmi"]),
        ("made with", facts["tool"] or None),
        ("platforms", ", ".join(facts["platforms"]) or None),
        ("on this machine", facts["here"]),
        ("continuous states", len(facts["states"])),
        *(
            (kind, ", ".join(name.replace("_", " ") for name, has in can.items() if has) or "yes")
            for kind, can in facts["interfaces"].items()
        ),
        *(("breaks the standard", problem) for problem in facts["problems"][:10]),
    ]
    print_table(("model", facts["name"]), rows)


def _print_variables(variables: list[dict[str, Any]], everything: bool) -> None:
    from fermloop.cli.output import print_table

    order = ["input", "output", "parameter"]
    # Without outputs, the results are among the locals.
    everything = everything or all(v["causality"] != "output" for v in variables)
    shown = [v for v in variables if everything or v["causality"] in order]
    shown.sort(key=lambda v: [*order, v["causality"]].index(v["causality"]))
    columns = ("name", "causality", "variability", "type", "start", "min", "max", "unit")
    print_table(
        (*columns, "description"),
        [[_exact(variable[column]) for column in (*columns, "description")] for variable in shown],
    )
    if hidden := len(variables) - len(shown):
        print(f"--all lists {hidden} more.\n")


def _exact(value: Any) -> Any:
    return f"{value:.10g}" if isinstance(value, float) else value


def register(app: typer.Typer) -> None:
    group = typer.Typer(
        help="Export a model as an FMU, or inspect any FMU.\n\n"
        "Example: fermloop fmu inspect fedbatch",
        no_args_is_help=True,
        rich_markup_mode=None,
    )
    group.command()(build)
    group.command()(inspect)
    app.add_typer(group, name="fmu")
