"""The scheduler's side of Join and Exchange: which process serves which role."""

import json
import logging
import time
from asyncio import current_task
from collections.abc import Collection, Mapping

from fermloop.core.errors import InputError, suggest
from fermloop.lockstep import protocol
from fermloop.lockstep.protocol import ALL_LOOPS, Call, Order
from fermloop.opcua.access import caller_path
from fermloop.scenario.loops import MAIN
from fermloop.scheduler.session import ServiceSession

log = logging.getLogger(__name__)


class ServiceRegistry:
    """The session of each role: "plant", "estimator", a loop's name, or ``ALL_LOOPS``.

    The service in the last role is shared: it runs every loop that has no service of its own.
    """

    def __init__(self, lease: float, dedicated: Collection[str] = ()) -> None:
        """A service that is silent for ``lease`` seconds can be replaced, though still connected.

        The shared service never gets the ``dedicated`` loops.
        """
        self.sessions: dict[str, ServiceSession] = {}
        self.refused: dict[str, str] = {}
        """The latest reason for which each sort of service was refused."""
        self.loops: Mapping[str, str] = {}
        """The kind of each loop's law. It is empty until the scenario is known."""
        self.dedicated = dedicated
        self._lease = lease
        self._stop_order: Order | None = None

    def serving(self, role: str) -> ServiceSession | None:
        """The session that serves the plant, the estimator or a loop."""
        own = self.sessions.get(role)
        if own or role not in self.loops or role in self.dedicated:
            return own
        return self.sessions.get(ALL_LOOPS)

    async def join(self, version: int, role: str, ticket: str, kind: str) -> tuple[str, str]:
        """The Join method. A controller names its loop at the end of its endpoint URL."""
        return self.admit(version, role, ticket, kind, caller_path().rpartition("/")[2])

    def admit(self, version: int, role: str, ticket: str, kind: str, loop: str) -> tuple[str, str]:
        if role not in protocol.ROLES:
            return "refused", f"the roles are {', '.join(protocol.ROLES)}"
        try:
            if version != protocol.VERSION:
                ours = protocol.VERSION
                raise InputError(f"it speaks protocol version {version}, and the scheduler {ours}")
            role, kind = (self._controller_role(loop, kind), kind) if role == MAIN else (role, "")
        except InputError as error:
            self.refused[role] = str(error)
            log.warning("a %s is refused: %s", role, error)
            return "refused", str(error)
        holder, known = self.sessions.get(role), self._find(ticket)
        if not (8 <= len(ticket) <= 200 and len(kind) <= 200) or known not in (None, holder):
            return "refused", "a ticket has 8 to 200 characters and serves one role"
        if holder and not known:
            if holder.connected and time.monotonic() < holder.last_contact + self._lease:
                return "taken", f"another {protocol.title(role)} is in the run"
            if holder.answer and holder.pending:
                holder.answer.set_result(None)
        if known:
            known.touch(current_task())
        else:
            self.sessions[role] = ServiceSession(role, ticket, kind)
            law = f" with the law {kind!r}" if kind else ""
            log.info("the %s joined%s", protocol.title(role), law)
        return "joined", ""

    def exchange(
        self, call: Call, ticket: str, number: int, outputs: list[float], text: str
    ) -> bool:
        """The Exchange method. Returns False for a malformed answer, which gets no reply."""
        session = self._find(ticket)
        if session is None:
            call.reply(Order(0, "join"))
            return True
        session.touch(call.connection)
        answered = session.pending and number == session.order.number
        if answered and not session.take_answer(outputs, text):
            return False
        session.hold(call)
        if self._stop_order or session.pending:
            session.reply(self._stop_order or session.order)
        return True

    def stop_services(self, status: str, message: str) -> None:
        details = json.dumps({"status": status, "message": message})
        self._stop_order = Order(0, "stop", details=details)
        for session in self.sessions.values():
            session.reply(self._stop_order)

    def _controller_role(self, asked: str, kind: str) -> str:
        """The role of a controller that asks for a loop by name, for all loops, or for none."""
        loops = self.loops
        if asked in loops:
            return asked
        if not loops:
            return MAIN if asked in ("", *protocol.ROLES) else asked
        only = next(iter(loops)) if len(loops) == 1 else None
        # With only the top-level loop, a URL may have a path that means nothing to us.
        if asked not in ("", ALL_LOOPS) and only != MAIN:
            raise InputError(f"the scenario has no loop {asked!r}", suggest(asked, loops))
        if only:
            return ALL_LOOPS if asked == ALL_LOOPS and only in self.dedicated else only
        matching = [name for name in loops if loops[name] == kind]
        if asked == ALL_LOOPS and (MAIN in loops or matching or not kind):
            return ALL_LOOPS
        if MAIN in loops or len(matching) == 1:
            return MAIN if MAIN in loops else matching[0]
        hint = f"End the scheduler's URL with one of /{', /'.join(matching or loops)}."
        raise InputError("the scenario has several loops, and the controller names none", hint)

    def _find(self, ticket: str) -> ServiceSession | None:
        for session in self.sessions.values():
            if session.ticket == ticket:
                return session
        return None
