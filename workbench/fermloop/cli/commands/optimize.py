"""``fermloop optimize``."""

import sys
from typing import Annotated, Any

import typer
from typer import Option

from fermloop.cli import options, studies
from fermloop.cli.output import print_json, print_table

_GOAL = "plant.NAME for its final value, or integral(plant.NAME)."


def optimize(
    scenario: options.ScenarioName,
    maximize: Annotated[str | None, Option(metavar="GOAL", help=_GOAL)] = None,
    minimize: Annotated[
        str | None, Option(metavar="GOAL", help="The same, or iae or ise for the loop's error.")
    ] = None,
    inputs: Annotated[
        list[str] | None,
        Option(
            "--input",
            metavar="plant.NAME[=LOW:HIGH]",
            help="An input to optimise. Default: those that the loops drive, within their limits.",
        ),
    ] = None,
    constraints: Annotated[
        list[str] | None,
        Option(
            "--constraint",
            metavar="BOUND",
            help="As in 'plant.v <= 200' for the whole run, or 'final(plant.s) <= 0.1'.",
        ),
    ] = None,
    intervals: Annotated[
        int | None,
        Option(metavar="N", help="So many equal intervals. Default: refine while that helps."),
    ] = None,
    starts: Annotated[int, Option(metavar="N", help="Starting profiles to try.")] = 6,
    settings: options.Settings = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    workers: studies.Workers = None,
    as_json: options.Json = False,
) -> None:
    """Find the input profiles that maximise or minimise a goal, within constraints.

    Example: fermloop optimize park-ramirez --maximize plant.product --input plant.feed=0:2
    """
    from fermloop.optimization.optimize import optimize

    ranges = studies.parse_pairs("--input", inputs, "plant.feed=0:2", bare=True)
    # optimize checks the bounds, and names the option in its error.
    bounds: Any = {name: tuple(text.split(":")) if text else None for name, text in ranges.items()}
    with studies.study_output(out, ("optimize", scenario), "starts") as (folder, progress):
        progress(0, starts)
        optimum = optimize(
            scenario,
            maximize=maximize,
            minimize=minimize,
            inputs=bounds,
            constraints=constraints or (),
            intervals=intervals,
            starts=starts,
            set=options.parse_settings(settings),
            out=folder,
            overwrite=overwrite,
            workers=workers,
            progress=progress,
        )
    for note in optimum.notes:
        print(f"note: {note}", file=sys.stderr)
    if as_json:
        print_json({"folder": optimum.folder} | optimum.summary())
    elif not optimum.cause:
        print(f"{optimum.goal}: {optimum.value:.6g}, with {len(optimum.times) - 1} intervals")
        print(f"{optimum.verdict}\n")
        if optimum.constraints:
            print_table(["constraint", "reached"], optimum.constraints.items())
        print(f"Report: {folder / 'report.html'}")
        print(f"The scenario that runs the profile: {folder / 'scenario.yaml'}")
    if optimum.cause:
        hint = f"Loosen it, or widen the inputs' bounds. The nearest profile is in {folder}."
        print(f"error: {optimum.cause}. {hint}", file=sys.stderr)
        raise typer.Exit(1)


def register(app: typer.Typer) -> None:
    app.command()(optimize)
