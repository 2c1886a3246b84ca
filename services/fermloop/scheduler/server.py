"""Components in other processes, reached through the scheduler's OPC UA server.

The run's own thread drives the server's event loop whenever it waits, which is nearly
always. That spares each step three hand-overs between threads.
"""

import asyncio
import logging
import time
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from functools import partial
from typing import Self

from fermloop.core.component import Component
from fermloop.core.errors import InputError, RunError, suggest
from fermloop.engine.assembly import roles_of
from fermloop.engine.services import ServiceRestarted, Services
from fermloop.lockstep import protocol
from fermloop.lockstep.protocol import ALL_LOOPS, Order
from fermloop.opcua.server import Listen, create_server, start_server
from fermloop.scenario.loops import MAIN
from fermloop.scenario.schema import Scenario
from fermloop.scenario.setups import ControllerSetup, Setup
from fermloop.scheduler.address_space import AddressSpace
from fermloop.scheduler.registry import ServiceRegistry
from fermloop.scheduler.remote import RemoteComponent
from fermloop.scheduler.session import Answer, ServiceSession

log = logging.getLogger(__name__)

_WATCHDOG_SECONDS = 0.1
_GRACE_SECONDS = 2.0
"""How long a service gets to answer once the run is ending."""
_RECONNECT_SECONDS = 3.0


def _health(session: ServiceSession | None) -> str:
    if session is None or not session.connected:
        return "lost" if session else "missing"
    return "silent" if time.monotonic() > session.last_contact + _GRACE_SECONDS else "ok"


class Lockstep(Services):
    """The services that have joined this process's OPC UA server."""

    mode = "lockstep"

    def __init__(self, listen: Listen, deadline: float, dedicated: Collection[str] = ()) -> None:
        """A service may stay away for ``deadline`` seconds.

        The run does not start until each of the ``dedicated`` loops has a service of its own.
        """
        self.url = ""
        self._listen, self._deadline = listen, deadline
        self._registry = ServiceRegistry(deadline / 2, dedicated)
        self._event_loop = asyncio.new_event_loop()
        self._needed: Sequence[str] = protocol.ROLES
        self._offered: dict[str, str] = {}
        self._space = AddressSpace(self._registry, self._event_loop)
        self.observers = [self._space]

    def __enter__(self) -> Self:
        try:
            self._event_loop.run_until_complete(self._open())
        except BaseException:
            self._close_event_loop()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(Exception):
            stopping = asyncio.wait_for(self._server.stop(), _GRACE_SECONDS)
            self._event_loop.run_until_complete(stopping)
        self._close_event_loop()

    def gather(self, scenario: Scenario) -> None:
        registry, loops = self._registry, scenario.control_loops
        registry.loops = {name: loop.law.kind for name, loop in loops.items()}
        self._needed = self._roles(scenario)
        for name in registry.dedicated:
            if name not in loops:
                cause = f"the scenario has no loop '{name}'"
                raise InputError(cause, suggest(name, loops), where="--wait-for")

        def missing() -> list[str]:
            self._check_alive()
            return [role for role in self._needed if not registry.serving(role)]

        if not self._wait(lambda: not missing()):
            names = " and the ".join(map(protocol.title, missing()))
            raise RunError(f"the {names} did not join within {self._deadline:g} s{self._refused()}")

    def build(self, setup: Setup) -> Component:
        role = setup.loop if isinstance(setup, ControllerSetup) else setup.role
        # Another process may have joined since the law was chosen to suit the last one.
        if self._offered.get(role, kind := self._kind(role)) != kind:
            raise ServiceRestarted(role)
        session = self._session(role)
        # A shared service learns from the verb which loop an order is for.
        suffix = f"/{role}" if session.role == ALL_LOOPS and role != MAIN else ""
        request = partial(self._request, session, role, suffix)
        try:
            return RemoteComponent(protocol.title(role), request, setup)
        except InputError as error:
            if session.role != ALL_LOOPS or error.key[-1:] != ("kind",):
                raise
            self._await_own_service(role, error)
        assert isinstance(setup, ControllerSetup)
        if self.offered_kind(role) not in ("", setup.kind):
            raise ServiceRestarted(role)
        return self.build(setup)

    def offered_kind(self, loop: str) -> str:
        self._offered[loop] = self._kind(loop)
        return self._offered[loop]

    def idle(self, seconds: float) -> None:
        self._event_loop.run_until_complete(asyncio.sleep(seconds))

    def hurry(self) -> None:
        self._deadline = min(self._deadline, _GRACE_SECONDS)

    def health(self) -> dict[str, str]:
        return {role: _health(self._registry.serving(role)) for role in self._needed}

    def stop_services(self, status: str, message: str, late_join: float = 0.0) -> None:
        """Tell the services to stop. Those that have not joined get ``late_join`` seconds to."""
        registry, sessions = self._registry, self._registry.sessions
        unanswered = "silent" in map(_health, sessions.values())
        registry.stop_services(status, message)
        if unanswered:  # While the report was written, a service may have begun to connect anew.
            self.idle(_RECONNECT_SECONDS)

        def all_joined() -> bool:
            roles = ["plant", "estimator", *registry.loops, *registry.dedicated]
            return all(map(registry.serving, roles)) and len(sessions) >= len(protocol.ROLES)

        self._wait(all_joined, min(late_join, self._deadline))
        self._wait(lambda: not any(s.connected for s in sessions.values()), _GRACE_SECONDS)

    def _roles(self, scenario: Scenario) -> list[str]:
        """The services that the run waits for, with a controller under each loop's name."""
        return [*(role for role in roles_of(scenario) if role != MAIN), *scenario.control_loops]

    def _check_alive(self) -> None:
        """Raise if a service is known to be gone for good."""

    def _await_own_service(self, loop: str, refusal: InputError) -> None:
        """Wait for a service to join for a loop whose law the shared service cannot build."""
        log.info("waiting for a service for the loop '%s': %s", loop, refusal)
        if not self._wait(lambda: loop in self._registry.sessions):
            refusal.cause += (
                f", and no service joined for the loop '{loop}' within {self._deadline:g} s"
                + self._refused()
            )
            raise refusal

    def _refused(self) -> str:
        reasons = self._registry.refused.items()
        return "".join(f"; a {role} was refused, as {why.rstrip('.')}" for role, why in reasons)

    def _session(self, role: str) -> ServiceSession:
        session = self._registry.serving(role)
        assert session is not None
        return session

    def _kind(self, role: str) -> str:
        """The one law of the role's service. That of a shared service is for the top-level loop."""
        session = self._session(role)
        return session.kind if session.role == role or role == MAIN else ""

    def _request(
        self,
        session: ServiceSession,
        role: str,
        suffix: str,
        verb: str,
        tick: int,
        inputs: Sequence[float],
        details: str,
        width: int | None,
    ) -> Answer:
        if self._registry.serving(role) is not session:
            raise ServiceRestarted(role)
        answer: asyncio.Future[Answer | None] = self._event_loop.create_future()
        order = Order(session.order.number + 1, verb + suffix, tick, list(inputs), details)
        session.send(order, width, answer)
        if not answer.done():
            self._event_loop.run_until_complete(answer)
        if (result := answer.result()) is None:
            raise ServiceRestarted(role)
        return result

    def _watchdog(self) -> None:
        """End the wait for an answer that is not going to come."""
        self._event_loop.call_later(_WATCHDOG_SECONDS, self._watchdog)
        for session in self._registry.sessions.values():
            if session.answer is not None and session.pending:
                try:
                    self._check_alive()
                    session.check_deadline(self._deadline)
                except RunError as error:
                    session.answer.set_exception(error)

    async def _open(self) -> None:
        self._server = await create_server("fermloop scheduler", self._listen)
        await self._space.build(self._server)
        self.url = await start_server(self._server, self._listen)
        self._watchdog()

    def _wait(self, done: Callable[[], bool], seconds: float | None = None) -> bool:
        """Whether ``done`` came true in time. By default that is the deadline, which may shrink."""
        since = time.monotonic()
        while not done():
            if time.monotonic() >= since + (self._deadline if seconds is None else seconds):
                return False
            self.idle(0.01)
        return True

    def _close_event_loop(self) -> None:
        tasks = asyncio.all_tasks(self._event_loop)
        for task in tasks:
            task.cancel()
        if tasks:
            self._event_loop.run_until_complete(asyncio.wait(tasks, timeout=_GRACE_SECONDS))
        self._event_loop.close()
