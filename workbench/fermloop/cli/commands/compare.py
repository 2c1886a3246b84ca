"""``fermloop compare``."""

from typing import Annotated

import typer

from fermloop.cli import options, studies


def compare(
    scenario: options.ScenarioName,
    loop: studies.LoopName = None,
    controllers: Annotated[
        list[str] | None,
        typer.Option("--controller", metavar="NAME", help="Take only these. Default: all."),
    ] = None,
    seeds: Annotated[
        int, typer.Option("--seeds", metavar="N", help="How many seeds each controller runs on.")
    ] = 5,
    kpis: studies.Kpis = None,
    settings: options.Settings = None,
    seed: options.Seed = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    workers: studies.Workers = None,
    cluster: studies.Cluster = None,
    as_json: options.Json = False,
) -> None:
    """Run all of a scenario's controllers on the same seeds.

    Example: fermloop compare fedbatch --seeds 10
    """
    from fermloop.studies.compare import compare

    with studies.study_output(out, ("compare", scenario), "runs") as (folder, progress):
        study = compare(
            scenario,
            loop=loop,
            controllers=controllers,
            seeds=seeds,
            kpis=kpis,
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
    app.command()(compare)
