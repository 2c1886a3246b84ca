"""``fermloop probe``."""

import sys
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from fermloop.cli import network, options, plant_options
from fermloop.cli.output import print_json, print_table
from fermloop.core.errors import InputError

if TYPE_CHECKING:
    from fermloop.gateway.browsing import BrowsedVariable
    from fermloop.gateway.probing import Findings
    from fermloop.gateway.tag_map import TagMap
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
    watch: Annotated[
        str | None, Option(metavar="DURATION", help="Watch the map's tags for this long.")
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
    sign_only: Annotated[
        bool, Option("--sign-only", help="Browse signed but not encrypted, without a tag map.")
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
        security = _security(tag_map, credentials, insecure, sign_only)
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
        findings = _check(tag_map, tag_map.client_security(credentials), scenario, watch).as_data()
        _show(findings, "tags", as_json)
        _report_faults(findings, tag_map, as_json)
    else:
        _show({"endpoints": probing.list_endpoints(url)}, "endpoints", as_json)


def _security(
    tag_map: "TagMap | None", credentials: Path | None, insecure: bool, sign_only: bool
) -> "Security":
    from fermloop.opcua.connection import Security

    if tag_map:
        return tag_map.client_security(credentials)
    if not (credentials or insecure):
        hint = "Add --credentials DIR (see fermloop cert new), or --insecure for a plain one."
        raise InputError("an encrypted connection needs a certificate", hint)
    return replace(Security.of(None if insecure else credentials), sign_only=sign_only)


def _check(
    tag_map: "TagMap", security: "Security", scenario: str | None, watch: str | None
) -> "Findings":
    from fermloop.core.ticks import SECOND
    from fermloop.gateway.probing import check_tags
    from fermloop.gateway.tag_resolution import TagAccess
    from fermloop.running.preflight import preflight

    ticks = plant_options.duration(watch, "--watch")
    seconds = None if ticks is None else ticks / SECOND
    if scenario:
        return preflight(options.scenario_from(scenario, None, None), tag_map, security, seconds)
    writes = [
        name
        for name, tag in tag_map.tags.items()
        if (name.startswith("controller.") or name.endswith(".output"))
        and not (
            tag.read_only
            or name.startswith(("sensor.", "plant."))
            or name.endswith((".applied", ".readback"))
        )
    ]
    needs = TagAccess([name for name in tag_map.tags if name not in writes], writes)
    return check_tags(tag_map, security, needs, seconds or 0)


def _write_draft(
    path: Path, found: list["BrowsedVariable"], url: str, security: "Security", name: str | None
) -> None:
    import os

    from fermloop.core.text import write_text
    from fermloop.gateway import tag_map
    from fermloop.gateway.browsing import draft
    from fermloop.running.model_units import signal_units

    scenario = options.scenario_from(name or "fedbatch", None, None)
    folder = os.path.relpath(security.identity.folder, path.parent) if security.identity else None
    head = tag_map.head_lines(url, folder) + ("\nsecurity_mode: Sign" if security.sign_only else "")
    write_text(path, draft(found, scenario, signal_units(scenario), head))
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
    for warning in findings["warnings"]:
        print(f"warning: {_escaped(warning)}", file=sys.stderr)
    for source, cause in findings["faults"].items():
        print(f"fault: {source}: {cause}", file=sys.stderr)
    ResolvedTags(problems=findings["problems"]).check(tag_map)
    if findings["faults"]:
        raise typer.Exit(1)


def register(app: typer.Typer) -> None:
    app.command()(probe)
