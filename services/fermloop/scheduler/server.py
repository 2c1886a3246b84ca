"""Components in other processes, reached through the scheduler's OPC UA server.

The run's own thread drives the server's event loop whenever it waits, which is nearly
always. That spares each step three hand-overs between threads.
"""

import asyncio
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Self

from fermloop.core.component import Component
from fermloop.core.errors import RunError
from fermloop.engine.assembly import roles_of
from fermloop.engine.services import ServiceRestarted, Services
from fermloop.lockstep import protocol
from fermloop.lockstep.protocol import Order
from fermloop.opcua.server import Listen, create_server, start_server
from fermloop.scenario.schema import Scenario
from fermloop.scenario.setups import Setup
from fermloop.scheduler.address_space import AddressSpace
from fermloop.scheduler.registry import Answer, ServiceRegistry, ServiceSession
from fermloop.scheduler.remote import RemoteComponent

_WATCHDOG_SECONDS = 0.1
_GRACE_SECONDS = 2.0
"""Seconds that a service gets to answer, once the run is ending."""


class Lockstep(Services):
    mode = "lockstep"

    def __init__(self, listen: Listen, deadline: float) -> None:
        """``deadline`` is how many seconds a service may stay away."""
        self.url = ""
        self._listen, self._deadline = listen, deadline
        self._registry = ServiceRegistry(lease=deadline / 2)
        self._loop = asyncio.new_event_loop()
        self._needed: Sequence[str] = protocol.ROLES
        self.space = AddressSpace(self._registry, self._loop)
        self.observers = [self.space]

    def __enter__(self) -> Self:
        try:
            self._loop.run_until_complete(self._open())
        except BaseException:
            self._close_loop()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(Exception):
            self._loop.run_until_complete(asyncio.wait_for(self._server.stop(), _GRACE_SECONDS))
        self._close_loop()

    def gather(self, scenario: Scenario) -> None:
        roles = roles_of(scenario)
        self._needed, since = roles, time.monotonic()
        while missing := [role for role in roles if role not in self._registry.held]:
            self._check_alive(missing)
            if time.monotonic() > since + self._deadline:
                refusals = self._registry.refused
                why = "".join(f"; a {r} was refused, as {refusals[r]}" for r in refusals)
                names = " and the ".join(missing)
                raise RunError(f"the {names} did not join within {self._deadline:g} s{why}")
            self.idle(0.02)

    def build(self, setup: Setup) -> Component:
        return RemoteComponent(self._registry.held[setup.role], self._ask, setup)

    def offered_kind(self, loop: str) -> str:
        session = self._registry.held.get("controller")
        return session.kind if session else ""

    def idle(self, seconds: float) -> None:
        self._loop.run_until_complete(asyncio.sleep(seconds))

    def hurry(self) -> None:
        self._deadline = min(self._deadline, _GRACE_SECONDS)

    def health(self) -> dict[str, str]:
        def word(session: ServiceSession | None) -> str:
            if session is None or not session.connected:
                return "lost" if session else "missing"
            return "silent" if time.monotonic() > session.heard + _GRACE_SECONDS else "ok"

        return {role: word(self._registry.held.get(role)) for role in self._needed}

    def stop_services(self, status: str, message: str, latecomers: float = 0.0) -> None:
        """Tell the services to stop, and wait some seconds for those that have not joined."""
        self._registry.stop_services(status, message)
        held, since = self._registry.held, time.monotonic()
        self._wait(
            lambda: len(held) == len(protocol.ROLES), since + min(latecomers, self._deadline)
        )
        self._wait(
            lambda: not any(session.connected for session in held.values()),
            time.monotonic() + _GRACE_SECONDS,
        )

    def _check_alive(self, roles: Sequence[str]) -> None:
        """Raise if one of these call_and_wait services is known to be gone for good."""

    def _ask(
        self, session: ServiceSession, verb: str, tick: int, inputs: Sequence[float], text: str
    ) -> Answer:
        if self._registry.held[session.role] is not session:
            raise ServiceRestarted(session.role)
        answer: asyncio.Future[Answer | None] = self._loop.create_future()
        session.give(Order(session.order.number + 1, verb, tick, list(inputs), text), answer)
        if not answer.done():
            self._loop.run_until_complete(answer)
        if (result := answer.result()) is None:
            raise ServiceRestarted(session.role)
        return result

    def _watchdog(self) -> None:
        """Ends the wait for an answer that is not going to come."""
        self._loop.call_later(_WATCHDOG_SECONDS, self._watchdog)
        for session in self._registry.held.values():
            if session.answer is not None and session.pending:
                try:
                    self._check_alive([session.role])
                    session.check_deadline(self._deadline)
                except RunError as error:
                    session.answer.set_exception(error)

    async def _open(self) -> None:
        self._server = await create_server("fermloop scheduler", self._listen)
        await self.space.build(self._server)
        self.url = await start_server(self._server, self._listen)
        self._watchdog()

    def _wait(self, done: Callable[[], bool], until: float) -> None:
        while not done() and time.monotonic() < until:
            self.idle(0.01)

    def _close_loop(self) -> None:
        tasks = asyncio.all_tasks(self._loop)
        for task in tasks:
            task.cancel()
        if tasks:
            self._loop.run_until_complete(asyncio.wait(tasks, timeout=_GRACE_SECONDS))
        self._loop.close()
