"""Arguments and options that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from fermloop.core.errors import InputError

if TYPE_CHECKING:
    from fermloop.scenario.schema import Scenario

RUNS = Path("runs")

ScenarioName = Annotated[
    str, Argument(metavar="SCENARIO", help="A built-in name, a file, or a run folder.")
]
ControllerName = Annotated[
    str | None, Option("--controller", metavar="NAME", help="One of the scenario's controllers.")
]
Settings = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a scenario key, by its dotted path."),
]
Seed = Annotated[int | None, Option("--seed", metavar="N", help="The seed of all randomness.")]
Out = Annotated[
    Path | None, Option("--out", metavar="DIR", help="The folder. Default: a new one in ./runs.")
]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace what an earlier call wrote there.")]
Json = Annotated[bool, Option("--json", help="Print the result as JSON.")]
Mode = Annotated[
    str,
    Option("--mode", metavar="embedded|lockstep", help="One process, or several over OPC UA."),
]
Speed = Annotated[
    float | None,
    Option(
        "--speed",
        metavar="X",
        help="Multiple of real time. Default: unpaced, or 2 min with --live.",
    ),
]
Live = Annotated[bool, Option("--live", help="Serve a page to watch and operate the run.")]
LiveAt = Annotated[
    str, Option("--live-at", metavar="HOST:PORT", help="Where to serve it. Port 0 is any free one.")
]
LIVE_AT = "127.0.0.1:0"
Deadline = Annotated[
    float,
    Option("--deadline", metavar="SECONDS", min=0.1, help="How long to wait for another service."),
]
DEADLINE = 30.0


def split_pair(flag: str, text: str, example: str = "", *, bare: bool = False) -> tuple[str, str]:
    """Split an option's ``KEY=VALUE``. With ``bare``, a key alone is allowed and has no value."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not key or (not value and (equals or not bare)):
        hint = f"Write KEY=VALUE, as in {flag} {example}." if example else "Write KEY=VALUE."
        raise InputError("lacks a key or a value", hint, where=f"{flag} {text}")
    return key, value


def parse_settings(settings: list[str] | None) -> dict[str, Any]:
    from fermloop.scenario.document import parse_value

    example = "duration=2h, or KEY=null to remove a key"
    pairs = (split_pair("--set", setting, example) for setting in settings or ())
    return {key: parse_value(value, f"--set {key}") for key, value in pairs}


def scenario_from(
    name: str, controller: str | None, settings: list[str] | None, seed: int | None = None
) -> "Scenario":
    from fermloop.scenario.loading import load_scenario

    return load_scenario(name, controller=controller, seed=seed, set=parse_settings(settings))
