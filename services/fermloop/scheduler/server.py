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
from fermloop.engine.services import ServiceRestarted, Services
from fermloop.lockstep import protocol
from fermloop.lockstep.protocol import Order
from fermloop.opcua.server import Listen, create_server, start_server
from fermloop.scenario.setups import Setup
from fermloop.scheduler.address_space import AddressSpace
from fermloop.scheduler.registry import Answer, ServiceRegistry, ServiceSession
from fermloop.scheduler.remote import RemoteComponent

_GLANCE = 0.1
_GRACE = 2.0
"""Seconds that a service gets to answer, once the run is ending."""


class Lockstep(Services):
    mode = "lockstep"

    def __init__(self, listen: Listen, deadline: float) -> None:
        """``deadline`` is how many seconds a service may stay away."""
        self.url = ""
        self._listen, self._deadline = listen, deadline
        self._seats = ServiceRegistry(lease=deadline / 2)
        self._loop = asyncio.new_event_loop()
        self._needed: Sequence[str] = protocol.ROLES
        self.space = AddressSpace(self._seats, self._loop)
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
            self._loop.run_until_complete(asyncio.wait_for(self._server.stop(), _GRACE))
        self._close_loop()

    def gather(self, roles: Sequence[str]) -> None:
        self._needed, since = roles, time.monotonic()
        while missing := [role for role in roles if role not in self._seats.held]:
            self._look_after(missing)
            if time.monotonic() > since + self._deadline:
                refusals = self._seats.refused
                why = "".join(f"; a {r} was refused, as {refusals[r]}" for r in refusals)
                names = " and the ".join(missing)
                raise RunError(f"the {names} did not join within {self._deadline:g} s{why}")
            self.idle(0.02)

    def build(self, setup: Setup) -> Component:
        return RemoteComponent(self._seats.held[setup.role], self._ask, setup)

    def offered_kind(self) -> str:
        seat = self._seats.held.get("controller")
        return seat.kind if seat else ""

    def idle(self, seconds: float) -> None:
        self._loop.run_until_complete(asyncio.sleep(seconds))

    def hurry(self) -> None:
        self._deadline = min(self._deadline, _GRACE)

    def health(self) -> dict[str, str]:
        def word(seat: ServiceSession | None) -> str:
            if seat is None or not seat.connected:
                return "lost" if seat else "missing"
            return "silent" if time.monotonic() > seat.heard + _GRACE else "ok"

        return {role: word(self._seats.held.get(role)) for role in self._needed}

    def dismiss(self, status: str, message: str, latecomers: float = 0.0) -> None:
        """Tell the services to stop, and wait some seconds for those that have not joined."""
        self._seats.dismiss(status, message)
        held, since = self._seats.held, time.monotonic()
        self._wait(
            lambda: len(held) == len(protocol.ROLES), since + min(latecomers, self._deadline)
        )
        self._wait(
            lambda: not any(seat.connected for seat in held.values()), time.monotonic() + _GRACE
        )

    def _look_after(self, roles: Sequence[str]) -> None:
        """Raise if one of these awaited services is known to be gone for good."""

    def _ask(
        self, seat: ServiceSession, verb: str, tick: int, inputs: Sequence[float], text: str
    ) -> Answer:
        if self._seats.held[seat.role] is not seat:
            raise ServiceRestarted(seat.role)
        answer: asyncio.Future[Answer | None] = self._loop.create_future()
        seat.give(Order(seat.order.number + 1, verb, tick, list(inputs), text), answer)
        if not answer.done():
            self._loop.run_until_complete(answer)
        if (result := answer.result()) is None:
            raise ServiceRestarted(seat.role)
        return result

    def _watch(self) -> None:
        """Ends the wait for an answer that is not going to come."""
        self._loop.call_later(_GLANCE, self._watch)
        for seat in self._seats.held.values():
            if seat.answer is not None and seat.owes:
                try:
                    self._look_after([seat.role])
                    seat.check_deadline(self._deadline)
                except RunError as error:
                    seat.answer.set_exception(error)

    async def _open(self) -> None:
        self._server = await create_server("fermloop scheduler", self._listen)
        await self.space.build(self._server)
        self.url = await start_server(self._server, self._listen)
        self._watch()

    def _wait(self, done: Callable[[], bool], until: float) -> None:
        while not done() and time.monotonic() < until:
            self.idle(0.01)

    def _close_loop(self) -> None:
        tasks = asyncio.all_tasks(self._loop)
        for task in tasks:
            task.cancel()
        if tasks:
            self._loop.run_until_complete(asyncio.wait(tasks, timeout=_GRACE))
        self._loop.close()
