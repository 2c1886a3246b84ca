"""``fermloop serve plant``, ``estimator`` and ``controller``."""

from typing import Annotated

from typer import Option

from fermloop.cli import options
from fermloop.cli.network import Credentials

Scheduler = Annotated[
    str, Option(metavar="URL", envvar="FERMLOOP_SCHEDULER", help="The scheduler's endpoint.")
]
SCHEDULER = "opc.tcp://127.0.0.1:4840"
Tethered = Annotated[bool, Option("--tethered", hidden=True)]


def plant(
    scheduler: Scheduler = SCHEDULER,
    deadline: options.Deadline = options.DEADLINE,
    credentials: Credentials = None,
    tethered: Tethered = False,
) -> None:
    """Run the scenario's FMU for a scheduler.

    Example: fermloop serve plant --scheduler opc.tcp://127.0.0.1:4840
    """
    from fermloop.running.serving import serve_role

    serve_role("plant", scheduler, deadline, credentials=credentials, tethered=tethered)


def estimator(
    scheduler: Scheduler = SCHEDULER,
    deadline: options.Deadline = options.DEADLINE,
    credentials: Credentials = None,
    tethered: Tethered = False,
) -> None:
    """Run the scenario's sensors and estimator for a scheduler.

    Example: fermloop serve estimator --scheduler opc.tcp://127.0.0.1:4840
    """
    from fermloop.running.serving import serve_role

    serve_role("estimator", scheduler, deadline, credentials=credentials, tethered=tethered)


def controller(
    law: Annotated[
        str,
        Option(
            metavar="KIND",
            envvar="FERMLOOP_LAW",
            help="Offer this law alone: a kind, or module:Class. Default: the scenario's choice.",
        ),
    ] = "",
    scheduler: Scheduler = SCHEDULER,
    deadline: options.Deadline = options.DEADLINE,
    credentials: Credentials = None,
    tethered: Tethered = False,
) -> None:
    """Run a control law for a scheduler.

    Example: fermloop serve controller --law mfa
    """
    from fermloop.running.serving import serve_role

    serve_role("controller", scheduler, deadline, law, credentials=credentials, tethered=tethered)
