"""The scheduler's side of Join and Exchange: who holds each role, and its open order."""

import asyncio
import json
import logging
import time
from typing import Any

from fermloop.core.errors import RunError
from fermloop.lockstep import protocol
from fermloop.lockstep.protocol import Call, Order

log = logging.getLogger(__name__)

Answer = tuple[list[float], dict[str, Any]]

_WAIT = Order(0, "wait")


class ServiceSession:
    """One process in one role. A restarted process gets a new session."""

    def __init__(self, role: str, ticket: str, kind: str) -> None:
        self.role, self.ticket, self.kind = role, ticket, kind
        self.order = _WAIT
        self.answer: asyncio.Future[Answer | None] | None = None
        """Pending while the order is open. None as its result means that the session was lost."""
        self.width = 0
        self._protocol_error = ""
        self._call: Call | None = None
        self._timer: asyncio.TimerHandle | None = None
        self.touch(asyncio.current_task())

    @property
    def connected(self) -> bool:
        return not (self._connection and self._connection.done())

    @property
    def pending(self) -> bool:
        return self.answer is not None and not self.answer.done()

    def touch(self, connection: asyncio.Task[Any] | None) -> None:
        self._connection, self.heard = connection, time.monotonic()

    def give(self, order: Order, answer: asyncio.Future[Answer | None]) -> None:
        self.order, self.answer, self._asked = order, answer, time.monotonic()
        if call := self._call:
            self.reply(order)
            call.poll()

    def check_deadline(self, seconds: float) -> None:
        if time.monotonic() > self._asked + seconds:
            how = "did not answer" if self.connected else "was lost and did not return"
            why = f": {self._protocol_error}" if self._protocol_error else ""
            raise RunError(f"the {self.role} {how} within {seconds:g} s{why}")

    def hold(self, call: Call) -> None:
        """Keep a call open until there is an order for it."""
        self.reply(_WAIT)
        self._call = call
        # One timer for many calls: one for each would cost as much as the call.
        if self._timer is None:
            self._timer = call.connection.get_loop().call_later(
                protocol.LONG_POLL_SECONDS, self._time_out
            )

    def reply(self, order: Order) -> None:
        call, self._call = self._call, None
        if call:
            call.reply(order)

    def _time_out(self) -> None:
        self._timer = None
        self.reply(_WAIT)

    def take_answer(self, outputs: list[float], text: str) -> bool:
        """False for a malformed answer, which leaves the order open."""
        try:
            answer = json.loads(text) if text else {}
        except (ValueError, RecursionError):
            answer = None
        if not isinstance(answer, dict):
            self._protocol_error = "its answer is no JSON object"
        elif self.order.verb == "step" and len(outputs) != self.width and "failure" not in answer:
            self._protocol_error = f"it gave {len(outputs)} outputs and has declared {self.width}"
        else:
            assert self.answer is not None
            self._protocol_error = ""
            self.answer.set_result((outputs, answer))
        return not self._protocol_error


class ServiceRegistry:
    def __init__(self, lease: float) -> None:
        """A holder that is silent for ``lease`` seconds can be replaced, though still connected."""
        self.held: dict[str, ServiceSession] = {}
        self.refused: dict[str, str] = {}
        self._lease = lease
        self._stop_order: Order | None = None

    async def join(self, version: int, role: str, ticket: str, kind: str) -> tuple[str, str]:
        if role not in protocol.ROLES:
            return "refused", f"the roles are {', '.join(protocol.ROLES)}"
        if version != protocol.VERSION:
            reason = f"it speaks protocol version {version}, and the scheduler {protocol.VERSION}"
            self.refused[role] = reason
            return "refused", reason
        holder, known = self.held.get(role), self._find(ticket)
        if not (8 <= len(ticket) <= 200 and len(kind) <= 200) or known not in (None, holder):
            return "refused", "a ticket has 8 to 200 characters and serves one role"
        if holder and not known:
            if holder.connected and time.monotonic() < holder.heard + self._lease:
                return "taken", f"another {role} is in the run"
            if holder.answer and holder.pending:
                holder.answer.set_result(None)
        if known:
            known.touch(asyncio.current_task())
        else:
            self.held[role] = ServiceSession(role, ticket, kind if role == "controller" else "")
            log.info("the %s joined%s", role, f" with the law {kind!r}" if kind else "")
        return "joined", ""

    def exchange(
        self, call: Call, ticket: str, number: int, outputs: list[float], text: str
    ) -> bool:
        """False for a malformed answer, which gets no reply."""
        session = self._find(ticket)
        if session is None:
            call.reply(Order(0, "join"))
            return True
        session.touch(call.connection)
        if (
            session.pending
            and number == session.order.number
            and not session.take_answer(outputs, text)
        ):
            return False
        session.hold(call)
        if self._stop_order or session.pending:
            session.reply(self._stop_order or session.order)
        return True

    def stop_services(self, status: str, message: str) -> None:
        details = json.dumps({"status": status, "message": message})
        self._stop_order = Order(0, "stop", details=details)
        for session in self.held.values():
            session.reply(self._stop_order)

    def _find(self, ticket: str) -> ServiceSession | None:
        for session in self.held.values():
            if session.ticket == ticket:
                return session
        return None
