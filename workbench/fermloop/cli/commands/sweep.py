"""``fermloop sweep``."""

from typing import Annotated

import typer
from typer import Option

from fermloop.cli import options, studies

_IF_STOPPED = (
    "The finished cases are kept. To resume, repeat the command with --out DIR and no --overwrite."
)


def sweep(
    scenario: Annotated[
        str, typer.Argument(metavar="SCENARIO", help="A built-in name, a scenario or a study file.")
    ],
    grid: Annotated[
        list[str] | None,
        Option(
            "--grid",
            metavar="KEY=VALUES",
            help="Values as a,b,c, or linspace(FIRST,LAST,COUNT), or logspace(FIRST,LAST,COUNT).",
        ),
    ] = None,
    random: Annotated[
        list[str] | None,
        Option(
            "--random",
            metavar="KEY=DISTRIBUTION",
            help="normal(MEAN,SD[,LOW[,HIGH]]), lognormal(MEDIAN,FACTOR), uniform(LOW,HIGH) or "
            "loguniform(LOW,HIGH).",
        ),
    ] = None,
    samples: Annotated[
        int | None, Option("--samples", metavar="N", help="Draws for --random. Default: 100.")
    ] = None,
    seeds: Annotated[
        int | None, Option("--seeds", metavar="N", help="Seeds for each case. Default: 1.")
    ] = None,
    kpis: studies.Kpis = None,
    loop: studies.LoopName = None,
    controller: options.ControllerName = None,
    settings: options.Settings = None,
    seed: options.Seed = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    workers: studies.Workers = None,
    cluster: studies.Cluster = None,
    as_json: options.Json = False,
) -> None:
    """Run a grid over any scenario keys, or Monte Carlo over their distributions.

    The same command with the same --out resumes an interrupted sweep. A study has
    at most 50,000 cases.

    Example: fermloop sweep fedbatch --grid step=5s,10s,15s --grid controller=gs-pi,mfa
    """
    from fermloop.studies.sweep import sweep

    with studies.study_output(out, ("sweep", scenario), "cases", _IF_STOPPED) as (folder, progress):
        study = sweep(
            scenario,
            grid=studies.parse_pairs("--grid", grid, "step=5s,10s"),
            random=studies.parse_pairs(
                "--random", random, "'plant.parameters.m=uniform(0.02,0.03)'"
            ),
            samples=samples,
            seeds=seeds,
            kpis=kpis or None,
            loop=loop,
            controller=controller,
            seed=seed,
            set=options.parse_settings(settings),
            out=folder,
            overwrite=overwrite,
            workers=workers,
            cluster=cluster,
            progress=progress,
        )
    studies.print_study(study, as_json)


def register(app: typer.Typer) -> None:
    app.command()(sweep)
