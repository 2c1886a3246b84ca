"""``fermloop serve scheduler``."""

import logging
import sys
from contextlib import ExitStack
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from fermloop.cli import network, options
from fermloop.core.errors import InputError, RunError

if TYPE_CHECKING:
    from fermloop.results.result import Result
    from fermloop.running.launch import Launch

_LATE_JOIN_SECONDS = 10.0
"""How long to wait after the run for a service that has not joined, to tell it to stop."""


def scheduler(
    scenario: Annotated[
        str, Argument(metavar="SCENARIO", envvar="SCENARIO", help="A built-in name or a file.")
    ] = "fedbatch",
    controller: options.ControllerName = None,
    settings: options.Settings = None,
    seed: options.Seed = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    resume: Annotated[
        bool, Option("--resume", help="Go on with the run in --out, if there is one.")
    ] = False,
    speed: options.Speed = None,
    host: network.Host = network.HOST,
    port: network.Port = network.PORT,
    advertise: network.Advertise = "",
    credentials: network.ServerCredentials = None,
    insecure: network.Insecure = False,
    deadline: options.Deadline = options.DEADLINE,
    wait_for: Annotated[
        list[str] | None,
        Option(
            "--wait-for",
            metavar="LOOP",
            help="Do not start until this loop has a controller service of its own. Repeatable.",
        ),
    ] = None,
    live: options.Live = False,
    live_at: options.LiveAt = options.LIVE_AT,
    as_json: options.Json = False,
) -> None:
    """Host the OPC UA server, keep the clock and record the run.

    Example: fermloop serve scheduler fedbatch --speed 60
    """
    from fermloop.cli.interrupts import stop_on_signals
    from fermloop.cli.summary import run_and_summarize
    from fermloop.opcua.server import Listen
    from fermloop.scheduler.server import Lockstep

    if resume and out is None:
        raise InputError("--resume needs the run's folder", "Add --out DIR.")
    log = logging.getLogger("fermloop")
    log.setLevel(logging.INFO)

    def stop_services(services: Lockstep, status: str, message: str, late_join: float) -> None:
        sys.stdout.flush()
        with stop_on_signals(services.hurry):
            services.stop_services(status, message, late_join)

    def go(launch: "Launch") -> "Result":
        # The server comes first, so that the services are told of a bad scenario too.
        listen = Listen(host, port, insecure, credentials, advertise)
        services = afterwards.enter_context(Lockstep(listen, deadline, wait_for or ()))
        log.info("listening on %s", services.url)
        status, message = "failed", "the scheduler failed unexpectedly"
        try:
            if resume and out and (out / "run.json").is_file():
                result = launch.resume(out, services)
            else:
                checked = options.scenario_from(scenario, controller, settings, seed)
                result = launch.start(
                    checked, services, out, overwrite=overwrite, runs=options.RUNS
                )
            status, message = result.status, result.cause or "the run has finished"
            return result
        except (InputError, RunError) as error:
            message = f"the run cannot start: {error}"
            raise
        finally:
            late_join = 0 if launch.stopping else _LATE_JOIN_SECONDS
            afterwards.callback(stop_services, services, status, message, late_join)

    # The summary comes first: Compose may stop showing the log as soon as one service exits.
    with ExitStack() as afterwards:
        run_and_summarize(go, speed, live_at if live else None, as_json)
