"""The link to a plant. It runs on its own thread, so no computation can starve it."""

import asyncio
import threading
import time
from collections.abc import Callable, Coroutine, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self, TypeVar

from asyncua import ua

from fermloop.core.errors import InputError, RunError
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

_Result = TypeVar("_Result")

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


class PlantLink:
    """Reads and writes tags, and reconnects in the background without making a call wait.

    It can write only the tags in ``needs.writes``.
    """

    def __init__(self, tags: TagMap, security: Security, needs: TagAccess) -> None:
        self._tags, self._security, self._needs = tags, security, needs
        self._session: PlantSession | None = None
        self._variables: dict[str, Variable] = {}
        self._sessions = self._failures = 0
        self._last_error: Exception = TimeoutError()
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._lost = asyncio.Event()

    def __enter__(self) -> Self:
        self._thread.start()
        self._loop.call_soon_threadsafe(self._begin)
        return self

    def __exit__(self, *_: object) -> None:
        self._run(self._end())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def first_scan(self, seconds: float, stopping: Callable[[], bool]) -> Scan:
        """Wait for the server. A refused login or a bad tag is raised as an ``InputError``."""
        until = time.monotonic() + seconds
        while not stopping():
            with suppress(LinkDown):
                return self.read()
            if isinstance(self._last_error, InputError):
                raise self._last_error
            # Let the first attempt end by its own timeouts, so that its reason is known.
            if time.monotonic() > until and self._failures:
                raise RunError(f"cannot reach {self._tags.endpoint}: {reason(self._last_error)}")
            time.sleep(0.02)
        raise RunError("stopped before the server answered")

    def read(self) -> Scan:
        return self._run(self._read())

    def write(self, scan: Scan, values: Mapping[str, ua.Variant]) -> dict[str, str]:
        """Returns, for each tag, "" if the server accepted the value, or else its status."""
        if forbidden := [name for name in values if name not in self._needs.writes]:
            raise RunError(f"this link must not write {forbidden[0]}")
        return self._run(self._write(scan, values))

    def _run(self, call: Coroutine[Any, Any, _Result]) -> _Result:
        return asyncio.run_coroutine_threadsafe(call, self._loop).result()

    async def _read(self) -> Scan:
        session, names = self._open_session(), list(self._needs.reads)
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

    async def _write(self, scan: Scan, values: Mapping[str, ua.Variant]) -> dict[str, str]:
        session = self._open_session()
        if scan.session != self._sessions:
            raise LinkDown("the link was reconnected after the tags were read")
        try:
            items = [(scan.variables[name].node, value) for name, value in values.items()]
            statuses = await session.write(items)
        except ua.UaStatusCodeError as error:
            if not isinstance(error, ua.uaerrors.BadUserAccessDenied):
                raise self._drop(session, error) from None
            return dict.fromkeys(values, reason(error))
        except Exception as error:
            raise self._drop(session, error) from None
        rejections = ["" if status.is_good() else status_name(status) for status in statuses]
        if changed := [rejection for rejection in rejections if rejection in _CHANGED_PROGRAM]:
            self._drop(session, ConnectionError(f"a tag has changed ({changed[0]})"))
        return dict(zip(values, rejections, strict=True))

    def _open_session(self) -> PlantSession:
        if self._session is None:
            raise LinkDown(reason(self._last_error))
        return self._session

    def _drop(self, session: PlantSession, error: Exception) -> LinkDown:
        if session is self._session:
            self._session, self._last_error = None, error
            self._lost.set()
        return LinkDown(reason(error))

    def _begin(self) -> None:
        self._connection_task = self._loop.create_task(self._keep_connected())

    async def _keep_connected(self) -> None:
        """Each session has a fresh client, which inherits nothing from the one that failed."""
        pause = _FIRST_RETRY
        while True:
            began, before = time.monotonic(), self._sessions
            try:
                await self._hold_session()
            except Exception as error:
                self._last_error = error
            self._failures += 1
            lasted = self._sessions > before and time.monotonic() > began + _LONGEST_RETRY
            pause = _FIRST_RETRY if lasted else min(2 * pause, _LONGEST_RETRY)
            await asyncio.sleep(pause)

    async def _hold_session(self) -> None:
        tags = self._tags
        self._lost.clear()
        session = await PlantSession.open(tags.endpoint, self._security, tags.timeout / SECOND)
        try:
            found = await resolve_tags(session, tags, self._needs)
            found.check(tags)
            self._variables, self._session = found.variables, session
            self._sessions += 1
            while not self._lost.is_set():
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

    async def _end(self) -> None:
        self._connection_task.cancel()
        await asyncio.wait([self._connection_task])
        if tasks := asyncio.all_tasks() - {asyncio.current_task()}:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks, timeout=1)
