"""``fermloop run`` and ``fermloop resume``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fermloop.cli import options

if TYPE_CHECKING:
    from fermloop.results.result import Result
    from fermloop.running.launch import Launch


def run(
    scenario: options.ScenarioName,
    controller: options.ControllerName = None,
    settings: options.Settings = None,
    seed: options.Seed = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    mode: options.Mode = "embedded",
    speed: options.Speed = None,
    live: options.Live = False,
    live_at: options.LiveAt = options.LIVE_AT,
    as_json: options.Json = False,
) -> None:
    """Run a scenario, and keep its signals and KPIs in a folder.

    Example: fermloop run fedbatch --controller mfa --set duration=4h
    """
    from fermloop.cli.output import stdout_guarded
    from fermloop.cli.scenario_warnings import scenario_warnings
    from fermloop.cli.summary import run_and_summarize
    from fermloop.running.launch import services_for

    checked = options.scenario_from(scenario, controller, settings, seed)
    with stdout_guarded():
        for warning in scenario_warnings(checked):
            typer.echo(warning, err=True)

    def start(launch: "Launch") -> "Result":
        with services_for(mode) as services:
            return launch.start(checked, services, out, overwrite=overwrite, runs=options.RUNS)

    run_and_summarize(start, speed, live_at if live else None, as_json)


def resume(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The run's folder.")],
    mode: options.Mode = "embedded",
    speed: options.Speed = None,
    live: options.Live = False,
    live_at: options.LiveAt = options.LIVE_AT,
    as_json: options.Json = False,
) -> None:
    """Finish a run that was stopped, killed or cut short.

    Example: fermloop resume runs/first
    """
    from fermloop.cli.summary import run_and_summarize
    from fermloop.running.launch import services_for

    def start(launch: "Launch") -> "Result":
        with services_for(mode) as services:
            return launch.resume(folder, services)

    run_and_summarize(start, speed, live_at if live else None, as_json)


def register(app: typer.Typer) -> None:
    app.command()(run)
    app.command()(resume)
