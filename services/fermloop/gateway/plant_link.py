"""The link to a plant. It runs on its own thread, so no computation can starve it."""

import asyncio
import math
import threading
import time
from collections.abc import Callable, Coroutine, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, Self, TypeVar

from asyncua import ua

from fermloop.core.errors import InputError, RunError
from fermloop.gateway.server_link import LinkDown, Scan, ServerLink, WriteResult
from fermloop.gateway.tag_map import TagMap
from fermloop.gateway.tag_resolution import TagAccess
from fermloop.gateway.variable import Reading
from fermloop.opcua.connection import Security, reason

__all__ = ["LinkDown", "PlantLink", "Scan", "WriteResult"]

_Result = TypeVar("_Result")

_FURTHER_WAIT = 0.05
"""Seconds for which a scan waits for the further servers, before it uses their previous values."""


class PlantLink:
    """Reads and writes tags, and reconnects in the background without making a call wait.

    It can write only the tags in ``needs.writes``.
    """

    def __init__(self, tags: TagMap, security: Security, needs: TagAccess) -> None:
        self._tags, self._needs = tags, needs
        self._main = ServerLink(tags, None, security, needs)
        links = {name: ServerLink(tags, name, security, needs) for name in tags.servers}
        self._further = {name: link for name, link in links.items() if link.names}
        self._reading: dict[str, asyncio.Task[None]] = {}
        self._latest: dict[str, Scan] = {}
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)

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
        main, further = self._main, self._further.values()
        while not stopping():
            for link in (main, *further):
                if not link.connected and isinstance(link.last_error, InputError):
                    raise link.last_error
            # Let each first attempt end by its own timeouts, so that its reason is known.
            late = time.monotonic() > until
            if all(link.connected or (late and link.failures) for link in further):
                with suppress(LinkDown):
                    return self.read()
            if late and main.failures and not main.connected:
                raise RunError(f"cannot reach {self._tags.endpoint}: {reason(main.last_error)}")
            time.sleep(0.02)
        raise RunError("stopped before the server answered")

    def read(self) -> Scan:
        return self._run(self._read())

    def write(self, scan: Scan, values: Mapping[str, ua.Variant]) -> dict[str, WriteResult]:
        if forbidden := [name for name in values if name not in self._needs.writes]:
            raise RunError(f"this link must not write {forbidden[0]}")
        return self._run(self._main.write(scan, values))

    def _run(self, call: Coroutine[Any, Any, _Result]) -> _Result:
        return asyncio.run_coroutine_threadsafe(call, self._loop).result()

    async def _read(self) -> Scan:
        """A further server that is slow or down delays no step, and spoils only its own tags."""
        for name in self._further:
            if name not in self._reading or self._reading[name].done():
                self._reading[name] = asyncio.create_task(self._read_further(name))
        scan = await self._main.read()
        if not self._further:
            return scan
        first = len(self._latest) < len(self._further)
        await asyncio.wait(self._reading.values(), timeout=None if first else _FURTHER_WAIT)
        readings, variables = dict(scan.readings), dict(scan.variables)
        for further in self._latest.values():
            readings |= further.readings
            variables |= further.variables
        return replace(scan, readings=readings, variables=variables)

    async def _read_further(self, name: str) -> None:
        link = self._further[name]
        try:
            scan = self._latest[name] = await link.read()
            fault = scan.abnormal_state and f"the server {name} is in state {scan.abnormal_state}"
        except LinkDown as down:
            fault = f"no link to the server {name}: {down}"
        if fault:
            self._latest[name] = Scan(dict.fromkeys(link.names, Reading(math.nan, fault)), {}, 0)

    def _begin(self) -> None:
        links = (self._main, *self._further.values())
        self._connections = {link: self._loop.create_task(link.keep_connected()) for link in links}

    async def _end(self) -> None:
        for link, connection in self._connections.items():
            link.closing = True
            connection.cancel()
        await asyncio.wait(self._connections.values())
        if tasks := asyncio.all_tasks() - {asyncio.current_task()}:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks, timeout=1)
