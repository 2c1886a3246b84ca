"""``fermloop serve plant``, ``estimator`` and ``controller``."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

from typer import Option

from fermloop.cli import options, plant_options
from fermloop.cli.network import Credentials
from fermloop.core.errors import InputError

Scheduler = Annotated[
    str, Option(metavar="URL", envvar="FERMLOOP_SCHEDULER", help="The scheduler's endpoint.")
]
SCHEDULER = "opc.tcp://127.0.0.1:4840"
Tethered = Annotated[bool, Option("--tethered", hidden=True)]
Tags = Annotated[
    Path | None,
    Option(metavar="FILE", envvar="FERMLOOP_TAGS", help="Run against the plant of this tag map."),
]
ScenarioName = Annotated[
    str,
    Option("--scenario", metavar="SCENARIO", envvar="SCENARIO", help="With --tags: what to run."),
]
_FOR_A_PLANT = (
    "write",
    "out",
    "resume",
    "endless",
    "batch",
    "at",
    "settings",
    "controller",
    "phase",
    "phase_at",
)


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
    tags: Tags = None,
    scenario: ScenarioName = "",
    settings: options.Settings = None,
    write: plant_options.Write = False,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    resume: plant_options.Resume = False,
    endless: plant_options.Endless = False,
    batch: plant_options.Batch = None,
    at: plant_options.At = None,
    endpoint: plant_options.Endpoint = "",
    as_json: options.Json = False,
    tethered: Tethered = False,
) -> None:
    """Run the scenario's estimator: for a scheduler, or with --tags against a plant.

    Example: fermloop serve estimator --scheduler opc.tcp://127.0.0.1:4840
    """
    _serve("estimator", _Given(**locals()))


def controller(
    law: Annotated[
        str,
        Option(
            metavar="KIND",
            envvar="FERMLOOP_LAW",
            help="Offer this law alone: a kind, or module:Class. Default: the scenario's choice.",
        ),
    ] = "",
    loop: Annotated[
        str,
        Option(
            "--loop",
            metavar="NAME",
            help="Run this loop alone. Default: every loop that has no service of its own.",
        ),
    ] = "",
    scheduler: Scheduler = SCHEDULER,
    deadline: options.Deadline = options.DEADLINE,
    credentials: Credentials = None,
    tags: Tags = None,
    scenario: ScenarioName = "",
    controller: options.ControllerName = None,
    settings: options.Settings = None,
    write: plant_options.Write = False,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    resume: plant_options.Resume = False,
    endless: plant_options.Endless = False,
    batch: plant_options.Batch = None,
    at: plant_options.At = None,
    phase: plant_options.Phase = None,
    phase_at: plant_options.PhaseAt = None,
    endpoint: plant_options.Endpoint = "",
    as_json: options.Json = False,
    tethered: Tethered = False,
) -> None:
    """Run a control law: for a scheduler, or with --tags against a plant.

    Example: fermloop serve controller --tags plant.yaml --scenario fedbatch --law mfa
    """
    _serve("controller", _Given(**locals()))


@dataclass(frozen=True)
class _Given:
    """The options that the two commands share, and the controller's own."""

    scheduler: str
    deadline: float
    credentials: Path | None
    tags: Path | None
    scenario: str
    settings: list[str] | None
    write: bool
    out: Path | None
    overwrite: bool
    resume: bool
    endless: bool
    batch: str | None
    at: str | None
    endpoint: str
    as_json: bool
    tethered: bool
    law: str = ""
    loop: str = ""
    controller: str | None = None
    phase: str | None = None
    phase_at: str | None = None


def _serve(role: Literal["estimator", "controller"], given: _Given) -> None:
    from fermloop.running.serving import serve_role

    credentials, deadline = given.credentials, given.deadline
    if given.tags is None or given.tethered:
        if stray := next((name for name in _FOR_A_PLANT if getattr(given, name)), None):
            option = "--set" if stray == "settings" else f"--{stray.replace('_', '-')}"
            hint = "Add --tags FILE, or give it to the scheduler."
            raise InputError(f"{option} is for a run against a plant", hint)
        url, law, loop = given.scheduler, given.law, given.loop
        serve_role(role, url, deadline, law, loop, credentials=credentials, tethered=given.tethered)
        return
    if given.loop:
        raise InputError("--loop is for a run with a scheduler", "Drop it, or drop --tags.")
    from fermloop.running.commissioning import Commissioning
    from fermloop.scenario.loading import load_scenario
    from fermloop.scenario.loops import MAIN
    from fermloop.scenario.runtime_events import with_offered_law

    if not given.scenario:
        hint = "Add --scenario NAME_OR_FILE, or set SCENARIO."
        raise InputError("without a scheduler, the service needs the scenario itself", hint)
    scenario = options.scenario_from(given.scenario, given.controller, given.settings)
    if given.law and MAIN in scenario.control_loops:
        scenario, name = with_offered_law(scenario, None, given.law, 0)
        if given.controller not in (None, name):
            raise InputError(f"the controller '{given.controller}' is not of the law '{given.law}'")
        scenario = load_scenario(scenario, controller=name)
    how = Commissioning(
        duty=role,
        write=given.write,
        out=given.out,
        overwrite=given.overwrite,
        resume=given.resume,
        endless=given.endless,
        batch=given.batch,
        at=plant_options.duration(given.at, "--at"),
        phase=given.phase,
        phase_at=plant_options.duration(given.phase_at, "--phase-at"),
        deadline=deadline,
    )
    plant_options.run_on_plant(
        how, scenario, given.tags, given.endpoint, credentials, given.as_json
    )
