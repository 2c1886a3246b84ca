"""``fermloop commission``."""

import logging
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from fermloop.cli import network, options, plant_options
from fermloop.core.errors import InputError


def commission(
    scenario: Annotated[
        str, Argument(metavar="SCENARIO", envvar="SCENARIO", help="A built-in name or a file.")
    ],
    tags: Annotated[Path, Option(metavar="FILE", envvar="FERMLOOP_TAGS", help="The tag map.")],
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
    lockstep: Annotated[
        bool, Option("--lockstep", help="Open the lockstep server, for controllers to join.")
    ] = False,
    host: network.Host = network.HOST,
    port: network.Port = network.PORT,
    advertise: network.Advertise = "",
    server_credentials: Annotated[
        Path | None,
        Option(metavar="DIR", help="With --lockstep: sign and encrypt. It is filled on first use."),
    ] = None,
    insecure: network.Insecure = False,
    wait_for: Annotated[
        list[str] | None,
        Option(metavar="LOOP", help="With --lockstep: a loop that has a service of its own."),
    ] = None,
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
    if not lockstep and (wait_for or server_credentials or insecure or port != network.PORT):
        raise InputError("the options of the lockstep server need --lockstep", "Add it.")
    with ExitStack() as stack:
        server = None
        if lockstep:
            from fermloop.opcua.server import Listen
            from fermloop.running.plant_lockstep import PlantLockstep

            logging.getLogger("fermloop").setLevel(logging.INFO)
            listen = Listen(host, port, insecure, server_credentials, advertise)
            joining = max(deadline, options.DEADLINE)
            server = stack.enter_context(PlantLockstep(listen, joining, wait_for or ()))
            stack.callback(server.stop_services, "stopped", "the run on the plant has ended")
            logging.getLogger(__name__).info("listening on %s", server.url)
        observers = stack.enter_context(attachments(server or OnPlant(), live_at if live else None))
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
            lockstep=server,
            observers=observers,
        )
        plant_options.run_on_plant(how, checked, tags, endpoint, credentials, as_json)


def register(app: typer.Typer) -> None:
    app.command()(commission)
