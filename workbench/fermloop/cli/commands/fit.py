"""``fermloop fit``."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from fermloop.cli import options
from fermloop.cli.soft_sensor_flags import OdFactor
from fermloop.cli.table_flags import (
    Density,
    TableFlags,
    folder_for,
    pairs,
    print_result,
    reads_tables,
)
from fermloop.core.errors import InputError

if TYPE_CHECKING:
    from fermloop.identification.experiment import Experiment
    from fermloop.identification.unknowns import Bounds

_Many = list[str] | None
_RANGE = "NAME[=LOW:HIGH]"


def fit(
    flags: TableFlags,
    scenario: Annotated[
        str, Argument(metavar="SCENARIO", help="A scenario, a built-in model or an .fmu file.")
    ],
    files: Annotated[list[Path], Argument(metavar="FILE...", help="A table for each experiment.")],
    parameter: Annotated[
        _Many,
        Option("--parameter", "-p", metavar=_RANGE, help="Fit one value for all experiments."),
    ] = None,
    each: Annotated[
        _Many, Option("--each", metavar=_RANGE, help="Fit a value for each experiment.")
    ] = None,
    known: Annotated[
        _Many, Option("--known", metavar="NAME=A,B,...", help="A given value for each experiment.")
    ] = None,
    by: Annotated[
        str | None,
        Option("--by", metavar="HEADER", help="One experiment for each label in this column."),
    ] = None,
    join: Annotated[
        list[Path] | None,
        Option("--join", metavar="FILE", help="A further file of the same run, for each FILE."),
    ] = None,
    inputs: Annotated[
        list[Path] | None,
        Option(
            "--inputs",
            metavar="FILE",
            help="A table of inputs; prefix its flags' values with 'inputs.'.",
        ),
    ] = None,
    interpolate: Annotated[
        bool, Option("--interpolate", help="Join logged inputs by lines, not steps.")
    ] = False,
    measure: Annotated[
        _Many, Option("--measure", metavar="NAME", help="Use these signals. Default: all found.")
    ] = None,
    noise: Annotated[
        _Many,
        Option(
            "--noise",
            metavar="NAME=SD",
            help="A signal's noise, as x=0.05 or x=3%. Default: estimated.",
        ),
    ] = None,
    density: Density = None,
    od_factor: OdFactor = None,
    method: Annotated[
        str, Option("--method", metavar="NAME", help="least-squares, pso or pso+least-squares.")
    ] = "least-squares",
    budget: Annotated[int, Option("--budget", metavar="N", help="The swarm's evaluations.")] = 2000,
    seed: options.Seed = 0,
    settings: options.Settings = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Fit an FMU's parameters to experiments whose columns are named after its variables.

    Example: fermloop fit fedbatch a.csv b.csv -p y_xs=0.2:0.8 -p y_ox --each x0 --out fitted
    """
    from fermloop.cli.output import print_table, stdout_guarded
    from fermloop.identification.fit import fit as run
    from fermloop.identification.fit_setup import open_plant
    from fermloop.identification.formatting import ESTIMATE_COLUMNS, estimate_rows

    given = options.parse_settings(settings)
    chosen: Any = method
    with folder_for(out, "fit", Path(scenario).stem) as folder, stdout_guarded():
        driven = [v.name for v in open_plant(scenario, given)[1].having("input")] if inputs else []
        result = run(
            scenario,
            _with_known(_experiments(flags, files, join or [], by, inputs or [], driven), known),
            _bounds("--parameter", parameter),
            each=_bounds("--each", each),
            method=chosen,
            measure=measure,
            noise={name: sizes[-1] for name, sizes in pairs("--noise", noise).items()},
            density=density,
            od_factor=od_factor,
            interpolate=interpolate,
            budget=budget,
            seed=seed or 0,
            set=given,
            out=folder,
            overwrite=overwrite,
        )

    def describe() -> None:
        print_table(ESTIMATE_COLUMNS, estimate_rows(result.parameters))
        scores = [comparison.scores() for comparison in result.comparisons]
        print_table(list(scores[0]), [list(score.values()) for score in scores])

    print_result(result, as_json, describe)


def _bounds(flag: str, texts: _Many) -> dict[str, "Bounds"]:
    found: dict[str, Bounds] = {}
    for text in texts or ():
        name, equals, span = (part.strip() for part in text.partition("="))
        try:
            low, high = (float(end) if end.strip() else None for end in (span or ":").split(":"))
        except ValueError:
            hint = f"Write {name}=LOW:HIGH, where either end may be left out."
            raise InputError(f"'{span}' is not a range", hint, where=f"{flag} {name}") from None
        found[name] = (low, high) if equals else None
    return found


def _experiments(
    flags: TableFlags,
    files: list[Path],
    joined: list[Path],
    by: str | None,
    logs: list[Path],
    driven: list[str],
) -> list["Experiment"]:
    from fermloop.identification.experiment import Experiment
    from fermloop.tables.table import labels_in

    main_options, second_options = flags.split("inputs" if logs else "", driven)
    if len(joined) % len(files):
        hint = "Give the same number for each FILE, in the order of the FILEs."
        raise InputError(f"has {len(joined)} for {len(files)} files", hint, where="--join")
    found, share = [], len(joined) // len(files)
    for index, file in enumerate(files):
        paths = [file, *joined[index * share : (index + 1) * share]]
        if by is None:
            found.append(Experiment(paths, options=main_options, name=file.stem))
            continue
        for label in labels_in(file, main_options, by):
            chosen = replace(main_options, where={**main_options.where, by: label})
            name = label if len(files) == 1 else f"{file.stem}-{label}"
            found.append(Experiment(paths, options=chosen, name=name))
    if not logs:
        return found
    _check_count("--inputs", len(logs), found)
    logs = logs * (len(found) // len(logs))
    for index, (experiment, log) in enumerate(zip(found, logs, strict=True)):
        chosen = second_options
        if by and experiment.options and labels_in(log, second_options, by, required=False):
            chosen = replace(
                second_options, where={**second_options.where, by: experiment.options.where[by]}
            )
        found[index] = replace(experiment, inputs=log, inputs_options=chosen)
    return found


def _with_known(experiments: list["Experiment"], known: _Many) -> list["Experiment"]:
    from fermloop.core.values import parse_number

    for name, texts in pairs("--known", known).items():
        values = texts[-1].split(",")
        _check_count(f"--known {name}", len(values), experiments)
        try:
            numbers = [parse_number(value) for value in values] * (len(experiments) // len(values))
        except InputError as error:
            raise InputError(error.cause, error.hint, where=f"--known {name}") from None
        experiments = [
            replace(experiment, parameters={**experiment.parameters, name: number})
            for experiment, number in zip(experiments, numbers, strict=True)
        ]
    return experiments


def _check_count(flag: str, count: int, experiments: list["Experiment"]) -> None:
    if count not in (1, len(experiments)):
        names = ", ".join(each.name for each in experiments)
        hint = f"Give one for all, or one for each of {names}."
        raise InputError(f"has {count} for {len(experiments)} experiments", hint, where=flag)


def register(app: typer.Typer) -> None:
    app.command()(reads_tables(fit))
