"""Looks at a server, and checks a tag map against it. Nothing here writes."""

import asyncio
import math
import statistics
import time
from collections.abc import Awaitable, Callable, Coroutine
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, TypeVar

from fermloop.core.errors import RunError
from fermloop.core.ticks import SECOND
from fermloop.gateway.browsing import access_words
from fermloop.gateway.plant_session import STATE, PlantSession, abnormal_state
from fermloop.gateway.tag_map import BATCH, HEARTBEATS, PLC_HEARTBEAT, TagMap
from fermloop.gateway.tag_resolution import TagAccess, resolve_tags
from fermloop.gateway.variable import UNLIMITED, Reading, Variable
from fermloop.opcua import certificates
from fermloop.opcua.connection import LINK_ERRORS, Security, endpoints, reason

_Result = TypeVar("_Result")

_TIMEOUT_SECONDS = 5.0
_ROUND_TRIPS = 10
_WATCHDOG = 3.0
_POLL_SECONDS = 0.1


@dataclass
class History:
    """A tag's latest reading, and when its value changed. Times are seconds of the local clock."""

    latest: Reading
    began: float
    ended: float
    changes: list[float] = field(default_factory=list)
    consecutive: int = 0
    """How many changes came in the very next read after another."""

    def add(self, reading: Reading, now: float) -> None:
        # The value counts, since a server may stamp an old value with a new time.
        if not (reading.fault or self.latest.fault) and reading.value != self.latest.value:
            self.consecutive += self.changes[-1:] == [self.ended]
            self.changes.append(now)
        self.latest, self.ended = reading, now

    @property
    def period(self) -> float | None:
        """The usual time between two changes, or None if there were too few."""
        gaps = [later - earlier for earlier, later in pairwise(self.changes)]
        return statistics.median(gaps) if gaps else None

    @property
    def faster_than_reads(self) -> bool:
        """Whether ``period`` only shows how often the tag was read."""
        return 2 * self.consecutive >= len(self.changes) > 0

    @property
    def longest_gap(self) -> float:
        return max(b - a for a, b in pairwise([self.began, *self.changes, self.ended]))


@dataclass
class Findings:
    """``problems`` are mistakes in the map, and ``faults`` may be temporary."""

    tags: TagMap
    problems: dict[str, str] = field(default_factory=dict)
    faults: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    variables: dict[str, Variable] = field(default_factory=dict)
    histories: dict[str, History] = field(default_factory=dict)
    trips: list[float] = field(default_factory=list)
    """The milliseconds of each Read of the main server."""

    def as_data(self) -> dict[str, Any]:
        return {
            "tags": [self._row(name) for name in self.tags.tags],
            "problems": self.problems,
            "faults": self.faults,
            "warnings": self.warnings,
            "round_trip_ms": {"median": statistics.median(self.trips), "max": max(self.trips)},
        }

    def _row(self, name: str) -> dict[str, Any]:
        tag, variable = self.tags.tags[name], self.variables.get(name)
        history = self.histories.get(name)
        reading = history.latest if history else None
        return {
            "signal": name,
            "node": tag.node,
            "type": variable and variable.type.name,
            "access": variable and access_words(variable.readable, variable.writable),
            "value": reading and (reading.text if name == BATCH else reading.value),
            "server_unit": (variable and variable.server_unit) or None,
            "range": tag.range or (variable and variable.eu_range),
            "resolution": (variable and variable.resolution) or None,
            "period_s": history and history.period,
            "quality": reading and self.faults.get(name, reading.status),
        }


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
    return _run_client(url, lambda: _in_session(url, security, work))


async def _in_session(
    url: str, security: Security, work: Callable[[PlantSession], Awaitable[_Result]]
) -> _Result:
    session = await PlantSession.open(url, security, _TIMEOUT_SECONDS)
    try:
        return await work(session)
    finally:
        await session.close()


def check_tags(tags: TagMap, security: Security, needs: TagAccess, seconds: float) -> Findings:
    """Check each tag, and watch its value for at least ``seconds``."""
    findings = Findings(tags)

    async def visit(name: str | None) -> None:
        url, theirs = tags.server_named(name).endpoint, tags.server_security(name, security)
        try:
            await _in_session(url, theirs, lambda s: _watch(s, name, findings, needs, seconds))
        except LINK_ERRORS as error:
            if name is None:
                raise
            findings.faults[f"server {name}"] = f"cannot reach {url}: {reason(error)}"

    async def visit_all() -> None:
        await asyncio.gather(*map(visit, {None, *(tag.server for tag in tags.tags.values())}))

    _run_client(tags.endpoint, visit_all)
    for name, history in findings.histories.items():
        variable = findings.variables[name]
        if fault := _fault(variable, history):
            findings.faults[name] = fault
        elif name not in findings.problems:
            warnings = (history.latest.warning, variable.unit_problem)
            findings.warnings += [f"{name} {warning}" for warning in warnings if warning]
    return findings


async def _watch(
    session: PlantSession, server: str | None, findings: Findings, needs: TagAccess, seconds: float
) -> None:
    tags, histories, trips = findings.tags, findings.histories, list[float]()
    settings = tags.server_named(server)
    found = await resolve_tags(session, tags, needs, server)
    findings.variables |= found.variables
    findings.problems |= found.problems
    usable = {n: v for n, v in found.variables.items() if v.readable and not v.type_problem()}
    nodes = [variable.node for variable in usable.values()]
    if settings.subscribe:
        await session.subscribe(nodes, settings.subscribe / SECOND)
    start, watchdog = time.monotonic(), tags.watchdog / SECOND if tags.watchdog else _WATCHDOG
    while True:
        began = time.perf_counter()
        *values, state = await session.read([*nodes, STATE])
        trips.append(1000 * (time.perf_counter() - began))
        now = time.monotonic() - start
        for (name, variable), data in zip(usable.items(), values, strict=True):
            reading = variable.decode(data)
            histories.setdefault(name, History(reading, now, now)).add(reading, now)
        heartbeat = histories[PLC_HEARTBEAT] if PLC_HEARTBEAT in usable else None
        awaited = heartbeat and not (heartbeat.changes or heartbeat.latest.fault)
        if len(trips) >= _ROUND_TRIPS:
            if now >= max(seconds, watchdog if awaited else 0):
                break
            await asyncio.sleep(_POLL_SECONDS)
    suffix = f" {server}" if server else ""
    if stopped := abnormal_state(state):
        findings.faults[f"server{suffix}"] = f"its state is {stopped}"
    if max(trips) > settings.timeout / 1000:
        findings.faults[f"link{suffix}"] = "a round trip took longer than the map's timeout"
    if server is None:
        findings.trips = trips


def _fault(variable: Variable, history: History) -> str:
    reading, (low, high) = history.latest, variable.eu_range or UNLIMITED
    if reading.fault:
        return reading.fault
    if variable.name in HEARTBEATS:
        return "stands still" if variable.name == PLC_HEARTBEAT and not history.changes else ""
    if history.longest_gap > (variable.tag.frozen_after or math.inf) / SECOND:
        return f"stood still for {history.longest_gap:.3g} s, longer than its frozen_after"
    return "" if low <= reading.value <= high else "outside the server's EURange"


def _run_client(url: str, call: Callable[[], Coroutine[Any, Any, _Result]]) -> _Result:
    try:
        return asyncio.run(call())
    except LINK_ERRORS as error:
        raise RunError(f"cannot reach {url}: {reason(error)}") from None
