"""``fermloop probe``."""

import sys
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from fermloop.cli import network, options
from fermloop.cli.output import print_json, print_table
from fermloop.core.errors import InputError

if TYPE_CHECKING:
    from fermloop.gateway.browsing import BrowsedVariable
    from fermloop.gateway.tag_map import TagMap
    from fermloop.gateway.tag_resolution import TagAccess
    from fermloop.opcua.connection import Security


def probe(
    endpoint: Annotated[
        str, Argument(metavar="[URL]", help="The server. Default: the tag map's.")
    ] = "",
    tags: Annotated[Path | None, Option(metavar="FILE", help="Check this tag map.")] = None,
    scenario: Annotated[
        str | None,
        Option("--scenario", metavar="SCENARIO", help="Check or draft the signals of this one."),
    ] = None,
    browse: Annotated[bool, Option("--browse", help="List the server's variables.")] = False,
    search: Annotated[
        list[str] | None, Option(metavar="WORD", help="List those whose path or id holds this.")
    ] = None,
    draft: Annotated[Path | None, Option(metavar="FILE", help="Draft a tag map here.")] = None,
    most: Annotated[int, Option(metavar="N", min=1, help="Visit at most so many nodes.")] = 20_000,
    credentials: network.Credentials = None,
    insecure: Annotated[
        bool, Option("--insecure", help="Browse over a plain connection, without a tag map.")
    ] = False,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """List a server's endpoints, search its variables, and draft or check a tag map.

    It never writes to the server. Exits with 2 if a tag does not fit, and 1 if one is bad now.

    Example: fermloop probe opc.tcp://127.0.0.1:4840 --insecure --search feed
    """
    from fermloop.gateway import browsing, probing
    from fermloop.gateway.tag_map import load_tag_map
    from fermloop.opcua.connection import check_url

    if not (endpoint or tags):
        raise InputError("there is no server to probe", "Give its URL, or --tags FILE.")
    if draft and draft.exists() and not overwrite:
        raise InputError("exists already", "Add --overwrite.", where=str(draft))
    tag_map = load_tag_map(tags, endpoint) if tags else None
    url = tag_map.endpoint if tag_map else check_url(endpoint)
    if browse or search or draft:
        security = _security(tag_map, credentials, insecure)
        found, whole = probing.in_session(
            url, security, lambda session: browsing.browse(session, search or (), most)
        )
        if not whole:
            print(f"note: the search ended after {most} nodes. Raise --most.", file=sys.stderr)
        if draft:
            _write_draft(draft, found, url, security, scenario)
        rows = [asdict(one) for one in found]
        _show({"variables": rows, "complete": whole}, "variables", as_json)
    elif tag_map:
        needs, security = _needs(tag_map, scenario), tag_map.client_security(credentials)
        findings = probing.in_session(
            url, security, lambda session: probing.check_tags(session, tag_map, needs)
        )
        _show(findings, "tags", as_json)
        _report_faults(findings, tag_map, as_json)
    else:
        _show({"endpoints": probing.list_endpoints(url)}, "endpoints", as_json)


def _security(tag_map: "TagMap | None", credentials: Path | None, insecure: bool) -> "Security":
    from fermloop.opcua.connection import Security

    if tag_map:
        return tag_map.client_security(credentials)
    if not (credentials or insecure):
        hint = "Add --credentials DIR (see fermloop cert new), or --insecure for a plain one."
        raise InputError("an encrypted connection needs a certificate", hint)
    return Security.of(None if insecure else credentials)


def _needs(tag_map: "TagMap", scenario: str | None) -> "TagAccess":
    from fermloop.engine.execution import Execution
    from fermloop.gateway.tag_resolution import TagAccess
    from fermloop.gateway.wiring import GatewayWiring
    from fermloop.running.embedded import Embedded

    if scenario:
        checked = options.scenario_from(scenario, None, None)
        wiring = GatewayWiring(checked, tag_map, "both", write=True)
        with Execution(wiring.scenario, Embedded(), wiring) as execution:
            execution.assemble()
        return wiring.needs
    writes = [name for name in tag_map.tags if name.startswith("controller.")]
    return TagAccess([name for name in tag_map.tags if name not in writes], writes)


def _write_draft(
    path: Path, found: list["BrowsedVariable"], url: str, security: "Security", name: str | None
) -> None:
    import os

    from fermloop.core.text import write_text
    from fermloop.gateway import tag_map
    from fermloop.gateway.browsing import draft

    scenario = options.scenario_from(name or "fedbatch", None, None)
    loop, signals = scenario.loop, [f"sensor.{sensor}" for sensor in scenario.sensors]
    if loop and loop.measure.startswith("plant."):
        signals.append(loop.measure)
    signals += [tag_map.OUTPUT, tag_map.CONTROLLER_HEARTBEAT, *tag_map.PLC_TAG_NAMES]
    folder = os.path.relpath(security.identity.folder, path.parent) if security.identity else None
    text = draft(found, signals, loop.actuate if loop else "", tag_map.head_lines(url, folder))
    write_text(path, text)
    print(f"Drafted {path}", file=sys.stderr)


def _show(result: dict[str, Any], table: str, as_json: bool) -> None:
    if as_json:
        print_json(result)
    elif rows := result[table]:
        print_table(list(rows[0]), ([_escaped(cell) for cell in row.values()] for row in rows))
    else:
        print(f"Found no {table}.")


def _escaped(cell: Any) -> Any:
    """Escape control characters in a server's text before it reaches the terminal."""
    return repr(cell) if isinstance(cell, str) and not cell.isprintable() else cell


def _report_faults(findings: dict[str, Any], tag_map: "TagMap", as_json: bool) -> None:
    from fermloop.gateway.tag_resolution import ResolvedTags

    if not as_json:
        trip = findings["round_trip_ms"]
        print(f"One Read of all tags takes {trip['median']:.1f} ms, at most {trip['max']:.1f} ms.")
    for source, cause in findings["faults"].items():
        print(f"fault: {source}: {cause}", file=sys.stderr)
    ResolvedTags(problems=findings["problems"]).check(tag_map)
    if findings["faults"]:
        raise typer.Exit(1)


def register(app: typer.Typer) -> None:
    app.command()(probe)
