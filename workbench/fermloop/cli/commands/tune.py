"""``fermloop tune``."""

import sys
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from fermloop.cli import options, studies
from fermloop.cli.output import print_json, print_table
from fermloop.core.platform import command_line

if TYPE_CHECKING:
    from fermloop.studies.tuning import Tuning

_IF_STOPPED = "The best candidate so far is in DIR. It was not checked on fresh seeds."


def tune(
    scenarios: Annotated[
        list[str],
        typer.Argument(metavar="SCENARIO...", help="The first one's controller is tuned on all."),
    ],
    loop: studies.LoopName = None,
    controller: options.ControllerName = None,
    parameters: Annotated[
        list[str] | None,
        Option(
            "--param",
            metavar="NAME[=LOW:HIGH]",
            help="What to tune. Default: the law's gains, within wide bounds around their values.",
        ),
    ] = None,
    objective: Annotated[
        str,
        Option(
            "--objective",
            metavar="SUM",
            help="As in 'iae + 0.01*output_travel'; or rajinikanth, ritonja or pareto.",
        ),
    ] = "iae",
    require: Annotated[
        list[str] | None,
        Option("--require", metavar="KPI=MAX", help="An upper bound, as in peak_sensitivity=2."),
    ] = None,
    method: Annotated[
        str,
        Option(
            "--method",
            metavar="de|pso|ga|bfo",
            help="Differential evolution, particle swarm, genetic algorithm or bacterial foraging.",
        ),
    ] = "de",
    budget: Annotated[int, Option("--budget", metavar="N", help="The most candidates.")] = 240,
    population: Annotated[
        int, Option("--population", metavar="N", help="Candidates in one generation.")
    ] = 12,
    tolerance: Annotated[
        float,
        Option(
            "--tolerance",
            metavar="SHARE",
            help="End de once its population's costs agree this closely. 0 spends the budget.",
        ),
    ] = 0.005,
    seeds: Annotated[int, Option("--seeds", metavar="N", help="Seeds for each candidate.")] = 1,
    check_seeds: Annotated[
        int, Option("--check-seeds", metavar="N", help="Fresh seeds to check the winner on.")
    ] = 5,
    settings: options.Settings = None,
    seed: options.Seed = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    workers: studies.Workers = None,
    cluster: studies.Cluster = None,
    as_json: options.Json = False,
) -> None:
    """Search a controller's parameters, and write a scenario that is ready to run.

    Example: fermloop tune fedbatch --controller gs-pi --out tuned
    """
    from fermloop.studies.tune import tune

    ranges = studies.parse_pairs("--param", parameters, "kp=0.1:10", bare=True)
    # tune checks these three, and names the option in its error.
    bounds: Any = {name: tuple(text.split(":")) if text else None for name, text in ranges.items()}
    limits: Any = studies.parse_pairs("--require", require, "overshoot=10")
    any_method: Any = method
    with studies.study_output(out, ("tune", scenarios[0]), "candidates", _IF_STOPPED) as (
        folder,
        progress,
    ):
        tuning = tune(
            scenarios,
            loop=loop,
            controller=controller,
            parameters=bounds,
            objective=objective,
            require=limits,
            method=any_method,
            budget=budget,
            population=population,
            tolerance=tolerance,
            seeds=seeds,
            check_seeds=check_seeds,
            seed=seed,
            set=options.parse_settings(settings),
            out=folder,
            overwrite=overwrite,
            workers=workers,
            cluster=cluster,
            progress=progress,
        )
    _print(tuning, as_json)
    if tuning.cause:
        hint = "Change the bounds or the requirements, or raise --budget."
        print(f"error: {tuning.cause}. {hint}", file=sys.stderr)
        raise typer.Exit(1)


def _print(tuning: "Tuning", as_json: bool) -> None:
    from fermloop.studies.tuning import bounds_table, scores_table, tuning_record

    if as_json:
        print_json({"folder": tuning.folder} | tuning_record(tuning))
        return
    print(f"Cost: {' against '.join(tuning.objective)}\n")
    print_table(*bounds_table(tuning))
    print_table(*scores_table(tuning))
    if tuning.front:
        print(f"This is the knee of the {len(tuning.front)} points in front.csv.")
    print(f"Finished: {tuning.folder}", flush=True)
    if not tuning.cause:
        print(f"To run it: {command_line('fermloop', 'run', f'{tuning.folder}/scenario.yaml')}")


def register(app: typer.Typer) -> None:
    app.command()(tune)
