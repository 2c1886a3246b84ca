"""What the commands that run against a plant share."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from fermloop.core.errors import InputError

if TYPE_CHECKING:
    from fermloop.running.commissioning import Commissioning
    from fermloop.scenario.schema import Scenario

Write = Annotated[
    bool, Option("--write", help="Act on the plant. Without this, nothing at all is written.")
]
Endpoint = Annotated[
    str, Option(metavar="URL", envvar="FERMLOOP_ENDPOINT", help="Overrides the tag map's endpoint.")
]
Resume = Annotated[bool, Option("--resume", help="Continue the batch in --out, if there is one.")]
Endless = Annotated[bool, Option("--endless", help="Continue past the duration, until stopped.")]
Batch = Annotated[
    str | None, Option(metavar="NAME", help="The batch's name, where the PLC has no tag for it.")
]
At = Annotated[
    str | None, Option("--at", metavar="DURATION", help="The batch's age, if it is under way.")
]
Phase = Annotated[
    str | None, Option(metavar="NAME", help="The phase of a batch that is under way.")
]
PhaseAt = Annotated[
    str | None,
    Option(metavar="DURATION", help="The batch's age when that phase began. Default: now."),
]


def duration(text: str | None, option: str) -> int | None:
    from fermloop.core.ticks import parse_duration

    try:
        return None if text is None else parse_duration(text)
    except InputError as error:
        error.where = option
        raise


def run_on_plant(
    how: "Commissioning",
    scenario: "Scenario",
    tags: Path,
    endpoint: str,
    credentials: Path | None,
    as_json: bool,
) -> None:
    from fermloop.cli.interrupts import stop_on_signals
    from fermloop.cli.output import stdout_guarded
    from fermloop.cli.summary import print_summary, warn_of_slow_measurements
    from fermloop.gateway.tag_map import load_tag_map
    from fermloop.running.serving import await_credentials

    tag_map = load_tag_map(tags, endpoint)
    warn_of_slow_measurements(scenario)
    if tag_map.security != "none" and how.duty != "both":
        await_credentials(credentials, how.deadline)
    security = tag_map.client_security(credentials)
    with stop_on_signals(how.request_stop), stdout_guarded():
        result = how.run(scenario, tag_map, security)
    # A stop is the only end that an endless run has.
    expected = how.endless and result.status == "stopped"
    with suppress(*([typer.Exit] if expected else [])):
        print_summary(result, as_json)
