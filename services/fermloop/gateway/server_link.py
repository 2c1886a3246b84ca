"""Keeps a session open on one of a plant's servers, and reads and writes its tags."""

import asyncio
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from asyncua import ua

from fermloop.core.ticks import SECOND
from fermloop.gateway.plant_session import (
    NAMESPACES,
    STATE,
    PlantSession,
    abnormal_state,
    good_value,
)
from fermloop.gateway.tag_map import TagMap
from fermloop.gateway.tag_resolution import TagAccess, resolve_tags
from fermloop.gateway.variable import Reading, Variable, status_name
from fermloop.opcua.connection import Security, reason

_FIRST_RETRY, _LONGEST_RETRY = 0.1, 2.0
_CHANGED_PROGRAM = ("BadTypeMismatch", "BadNodeIdUnknown")


class LinkDown(Exception):
    """The call failed or was never made. A write may or may not have arrived."""


@dataclass(frozen=True)
class Scan:
    """Every tag that is read, at one instant."""

    readings: Mapping[str, Reading]
    variables: Mapping[str, Variable]
    session: int
    """The session that read it. A write that is based on this scan must use the same session."""
    abnormal_state: str = ""
    """The server's state, unless that is Running."""


class WriteResult(NamedTuple):
    """A server's answer to a write. It may have changed a value that it accepted: GoodClamped."""

    accepted: bool
    status: str


class ServerLink:
    """The link to the server ``name`` under ``servers``, or with None to the main server."""

    def __init__(
        self, tags: TagMap, name: str | None, security: Security, needs: TagAccess
    ) -> None:
        self.names = [tag for tag in needs.reads if tags.tags[tag].server == name]
        """The tags that it reads."""
        self.failures = 0
        self.last_error: Exception = TimeoutError()
        self.closing = False
        """Ends ``keep_connected``. A call that fails as it is cancelled loses the cancellation."""
        self._tags, self._name, self._needs = tags, name, needs
        self._security = tags.server_security(name, security)
        self._session: PlantSession | None = None
        self._variables: dict[str, Variable] = {}
        self._sessions = 0
        self._lost = asyncio.Event()

    @property
    def connected(self) -> bool:
        return self._session is not None

    async def read(self) -> Scan:
        session, names = self._open_session(), self.names
        variables = self._variables
        try:
            nodes = [*(variables[name].node for name in names), STATE, NAMESPACES]
            *values, state, namespaces = await session.read(nodes)
            # A PLC download can change the namespace indexes while the session stays open.
            if list(good_value(namespaces) or ()) != session.namespaces:
                raise ConnectionError("the server's namespaces have changed")
        except Exception as error:
            raise self._drop(session, error) from None
        readings = {n: variables[n].decode(v) for n, v in zip(names, values, strict=True)}
        return Scan(readings, variables, self._sessions, abnormal_state(state))

    async def write(self, scan: Scan, values: Mapping[str, ua.Variant]) -> dict[str, WriteResult]:
        session = self._open_session()
        if scan.session != self._sessions:
            raise LinkDown("the link was reconnected after the tags were read")
        try:
            items = [(scan.variables[name].node, value) for name, value in values.items()]
            statuses = await session.write(items)
        except ua.UaStatusCodeError as error:
            if not isinstance(error, ua.uaerrors.BadUserAccessDenied):
                raise self._drop(session, error) from None
            return dict.fromkeys(values, WriteResult(False, reason(error)))
        except Exception as error:
            raise self._drop(session, error) from None
        results = [WriteResult(status.is_good(), status_name(status)) for status in statuses]
        if changed := [result.status for result in results if result.status in _CHANGED_PROGRAM]:
            self._drop(session, ConnectionError(f"a tag has changed ({changed[0]})"))
        return dict(zip(values, results, strict=True))

    def _open_session(self) -> PlantSession:
        if self._session is None:
            raise LinkDown(reason(self.last_error))
        return self._session

    def _drop(self, session: PlantSession, error: Exception) -> LinkDown:
        if session is self._session:
            self._session, self.last_error = None, error
            self._lost.set()
        return LinkDown(reason(error))

    async def keep_connected(self) -> None:
        """Each session has a fresh client, which inherits nothing from the one that failed."""
        pause = _FIRST_RETRY
        while not self.closing:
            began, before = time.monotonic(), self._sessions
            try:
                await self._hold_session()
            except Exception as error:
                self.last_error = error
            self.failures += 1
            lasted = self._sessions > before and time.monotonic() > began + _LONGEST_RETRY
            pause = _FIRST_RETRY if lasted else min(2 * pause, _LONGEST_RETRY)
            await asyncio.sleep(pause)

    async def _hold_session(self) -> None:
        tags, server = self._tags, self._tags.server_named(self._name)
        self._lost.clear()
        session = await PlantSession.open(server.endpoint, self._security, server.timeout / SECOND)
        try:
            found = await resolve_tags(session, tags, self._needs, self._name)
            found.check(tags)
            if server.subscribe:
                nodes = [found.variables[name].node for name in self.names]
                await session.subscribe(nodes, server.subscribe / SECOND)
            self._variables, self._session = found.variables, session
            self._sessions += 1
            while not (self._lost.is_set() or self.closing):
                idle = session.last_call + session.session_timeout / 3 - time.monotonic()
                if idle > 0:
                    with suppress(TimeoutError):
                        await asyncio.wait_for(self._lost.wait(), idle)
                    continue
                try:
                    await session.read([STATE])
                except Exception as error:
                    self._drop(session, error)
        finally:
            self._session = None
            await session.close(broken=self._lost.is_set())
