"""``fermloop plc``."""

import logging
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from fermloop.cli import network, options, plant_options


def plc(
    scenario: Annotated[
        str, Argument(metavar="SCENARIO", envvar="SCENARIO", help="A built-in name or a file.")
    ],
    settings: options.Settings = None,
    seed: options.Seed = None,
    speed: Annotated[float, Option(metavar="X", help="Times real time.")] = 1.0,
    wait: Annotated[
        bool, Option("--wait", help="Begin the batch with the first write of a service.")
    ] = False,
    tags: Annotated[
        Path | None, Option(metavar="FILE", help="Write the matching tag map here too.")
    ] = None,
    estimator_tags: Annotated[
        bool, Option("--estimator-tags", help="Map the estimates, for a separate estimator.")
    ] = False,
    watchdog: Annotated[
        str | None,
        Option(metavar="DURATION", help="Batch time without a heartbeat. Default: 6 steps."),
    ] = None,
    fallback: Annotated[
        float | None,
        Option(metavar="X", help="The watchdog's value. Default: loop.fallback or the low limit."),
    ] = None,
    remote: Annotated[
        list[str] | None,
        Option(metavar="LOOP", help="A loop that fermloop runs. Default: the top-level loop."),
    ] = None,
    analyser: Annotated[
        list[str] | None,
        Option(metavar="SENSOR", help="Serve this sensor on a second server, at the next port."),
    ] = None,
    faults: Annotated[
        Path | None, Option(metavar="FILE", help="Play these faults of the PLC and its server.")
    ] = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    resume: plant_options.Resume = False,
    host: network.Host = network.HOST,
    port: network.Port = network.PORT,
    advertise: network.Advertise = "",
    credentials: network.ServerCredentials = None,
    insecure: network.Insecure = False,
    as_json: options.Json = False,
) -> None:
    """Serve the scenario's plant as a virtual PLC, to rehearse commissioning.

    Example: fermloop plc fedbatch --speed 60 --wait --tags virtual.yaml
    """
    from fermloop.cli.interrupts import stop_on_signals
    from fermloop.cli.output import stdout_guarded
    from fermloop.cli.summary import print_summary
    from fermloop.engine.clock import StopRequest
    from fermloop.opcua.server import Listen
    from fermloop.virtual_plc.faults import load_faults
    from fermloop.virtual_plc.virtual import PlcOptions, VirtualPlc

    logging.getLogger("fermloop").setLevel(logging.INFO)
    chosen = PlcOptions(
        listen=Listen(host, port, insecure, credentials, advertise),
        speed=speed,
        watchdog=plant_options.duration(watchdog, "--watchdog"),
        fallback=fallback,
        wait=wait,
        tags=tags,
        estimates=estimator_tags,
        out=out,
        overwrite=overwrite,
        resume=resume,
        remote=remote or (),
        analyser=[name.removeprefix("sensor.") for name in analyser or ()],
        faults=load_faults(faults) if faults else (),
    )
    virtual, stop = (
        VirtualPlc(options.scenario_from(scenario, None, settings, seed), chosen),
        StopRequest(),
    )
    with stop_on_signals(stop), stdout_guarded():
        result = virtual.run(stop)
    print_summary(result, as_json)


def register(app: typer.Typer) -> None:
    app.command()(plc)
