"""``fermloop commission``."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from fermloop.cli import network, options, plant_options


def commission(
    scenario: options.ScenarioName,
    tags: Annotated[Path, Option(metavar="FILE", help="The tag map.")],
    write: plant_options.Write = False,
    controller: options.ControllerName = None,
    settings: options.Settings = None,
    seed: options.Seed = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    resume: plant_options.Resume = False,
    endless: plant_options.Endless = False,
    batch: plant_options.Batch = None,
    at: plant_options.At = None,
    phase: plant_options.Phase = None,
    phase_at: plant_options.PhaseAt = None,
    endpoint: plant_options.Endpoint = "",
    credentials: network.Credentials = None,
    deadline: Annotated[
        float, Option(metavar="SECONDS", min=0, help="How long to wait for the server at first.")
    ] = 5.0,
    live: options.Live = False,
    live_at: options.LiveAt = options.LIVE_AT,
    as_json: options.Json = False,
) -> None:
    """Run the estimator and the controller against a plant's OPC UA server.

    It computes and records, and writes nothing unless --write is given.

    Example: fermloop commission fedbatch --tags plant.yaml
    """
    from fermloop.running.attachments import attachments
    from fermloop.running.commissioning import Commissioning, OnPlant

    checked = options.scenario_from(scenario, controller, settings, seed)
    with attachments(OnPlant(), live_at if live else None) as observers:
        how = Commissioning(
            write=write,
            out=out,
            overwrite=overwrite,
            resume=resume,
            endless=endless,
            batch=batch,
            at=plant_options.duration(at, "--at"),
            phase=phase,
            phase_at=plant_options.duration(phase_at, "--phase-at"),
            deadline=deadline,
            observers=observers,
        )
        plant_options.run_on_plant(how, checked, tags, endpoint, credentials, as_json)


def register(app: typer.Typer) -> None:
    app.command()(commission)
