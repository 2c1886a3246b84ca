"""Looks at a server, and checks a tag map against it. Nothing here writes."""

import asyncio
import statistics
import time
from collections.abc import Awaitable, Callable, Coroutine
from typing import Any, TypeVar

from fermloop.core.errors import RunError
from fermloop.core.ticks import SECOND
from fermloop.gateway.browsing import access_words
from fermloop.gateway.plant_session import STATE, PlantSession, abnormal_state
from fermloop.gateway.tag_map import BATCH, HEARTBEATS, PLC_HEARTBEAT, TagMap
from fermloop.gateway.tag_resolution import TagAccess, resolve_tags
from fermloop.gateway.variable import UNLIMITED
from fermloop.opcua import certificates
from fermloop.opcua.connection import LINK_ERRORS, Security, endpoints, reason

_Result = TypeVar("_Result")

_TIMEOUT_SECONDS = 5.0
_ROUND_TRIPS = 10
_WATCHDOG = 3.0


def list_endpoints(url: str) -> list[dict[str, Any]]:
    rows = []
    for endpoint in _run_client(url, lambda: endpoints(url, _TIMEOUT_SECONDS)):
        try:
            certificate = certificates.first_of_chain(endpoint.ServerCertificate)
        except ValueError:
            certificate = None
        tokens = endpoint.UserIdentityTokens or ()
        rows.append(
            {
                "url": endpoint.EndpointUrl,
                "policy": (endpoint.SecurityPolicyUri or "").rpartition("#")[2],
                "mode": endpoint.SecurityMode.name.rstrip("_"),
                "logins": ", ".join(dict.fromkeys(token.TokenType.name for token in tokens)),
                "thumbprint": certificates.thumbprint(certificate) if certificate else None,
            }
        )
    return rows


def in_session(
    url: str, security: Security, work: Callable[[PlantSession], Awaitable[_Result]]
) -> _Result:
    async def go() -> _Result:
        session = await PlantSession.open(url, security, _TIMEOUT_SECONDS)
        try:
            return await work(session)
        finally:
            await session.close()

    return _run_client(url, go)


async def check_tags(session: PlantSession, tags: TagMap, needs: TagAccess) -> dict[str, Any]:
    """Check each tag. ``problems`` are mistakes in the map, and ``faults`` may be temporary."""
    found = await resolve_tags(session, tags, needs)
    usable = {n: v for n, v in found.variables.items() if v.readable and not v.type_problem()}
    nodes, trips, heartbeats = [*(v.node for v in usable.values()), STATE], [], set()
    until = time.monotonic() + (tags.watchdog / SECOND if tags.watchdog else _WATCHDOG)
    while True:
        began = time.perf_counter()
        *values, state = await session.read(nodes)
        trips.append(1000 * (time.perf_counter() - began))
        readings = {n: v.decode(d) for (n, v), d in zip(usable.items(), values, strict=True)}
        watched = PLC_HEARTBEAT in readings and not readings[PLC_HEARTBEAT].fault
        heartbeats |= {readings[PLC_HEARTBEAT].value} if watched else set()
        frozen = watched and len(heartbeats) < 2
        if len(trips) >= _ROUND_TRIPS and not (frozen and time.monotonic() < until):
            break
        await asyncio.sleep(0.1 if len(trips) >= _ROUND_TRIPS else 0)
    faults = {name: reading.fault for name, reading in readings.items() if reading.fault}
    if frozen:
        faults[PLC_HEARTBEAT] = "stands still"
    if stopped := abnormal_state(state):
        faults["server"] = f"its state is {stopped}"
    if max(trips) > tags.timeout / 1000:
        faults["link"] = "a round trip took longer than the map's timeout"
    rows = []
    for name, tag in tags.tags.items():
        variable, reading = found.variables.get(name), readings.get(name)
        low, high = (variable.eu_range if variable else None) or UNLIMITED
        if reading and name not in HEARTBEATS and (reading.value < low or reading.value > high):
            faults[name] = "outside the server's EURange"
        rows.append(
            {
                "signal": name,
                "node": tag.node,
                "type": variable and variable.type.name,
                "access": variable and access_words(variable.readable, variable.writable),
                "value": reading and (reading.text if name == BATCH else reading.value),
                "range": tag.range or (variable and variable.eu_range),
                "quality": reading and faults.get(name, "Good"),
            }
        )
    round_trip = {"median": statistics.median(trips), "max": max(trips)}
    return {"tags": rows, "problems": found.problems, "faults": faults, "round_trip_ms": round_trip}


def _run_client(url: str, call: Callable[[], Coroutine[Any, Any, _Result]]) -> _Result:
    try:
        return asyncio.run(call())
    except LINK_ERRORS as error:
        raise RunError(f"cannot reach {url}: {reason(error)}") from None
