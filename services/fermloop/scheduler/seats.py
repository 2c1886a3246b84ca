"""The scheduler's side of Join and Exchange: who holds each role, and what it owes."""

import asyncio
import json
import logging
import time
from typing import Any

from fermloop.core.errors import RunError
from fermloop.opcua import protocol
from fermloop.opcua.protocol import Order

log = logging.getLogger(__name__)

Answer = tuple[list[float], dict[str, Any]]


class Seat:
    """One process in one role. A restarted process gets a new seat."""

    def __init__(self, role: str, ticket: str, kind: str) -> None:
        self.role, self.ticket, self.kind = role, ticket, kind
        self.order = Order(0, "wait")
        self.answer: asyncio.Future[Answer | None] | None = None
        """Pending while the order is open. None as its result means that the seat was lost."""
        self.width = 0
        self._complaint = ""
        self._call: asyncio.Future[None] | None = None
        self.touch()

    @property
    def connected(self) -> bool:
        return not (self._connection and self._connection.done())

    @property
    def owes(self) -> bool:
        return self.answer is not None and not self.answer.done()

    def touch(self) -> None:
        # asyncua serves each connection in one task, and ends it when the socket closes.
        self._connection = asyncio.current_task()
        self.heard = time.monotonic()

    def give(self, order: Order, answer: asyncio.Future[Answer | None]) -> None:
        self.order, self.answer, self._asked = order, answer, time.monotonic()
        self.wake()

    def check_deadline(self, seconds: float) -> None:
        if time.monotonic() > self._asked + seconds:
            how = "did not answer" if self.connected else "was lost and did not return"
            why = f": {self._complaint}" if self._complaint else ""
            raise RunError(f"the {self.role} {how} within {seconds:g} s{why}")

    def wake(self) -> None:
        _settle(self._call)

    async def wait_for_order(self) -> None:
        loop = asyncio.get_running_loop()
        self._call = call = loop.create_future()
        timer = loop.call_later(protocol.PATIENCE, _settle, call)
        try:
            await call
        finally:
            timer.cancel()

    def take_answer(self, outputs: list[float], text: str) -> bool:
        """False for a malformed answer, which leaves the order open."""
        try:
            answer = json.loads(text) if text else {}
        except (ValueError, RecursionError):
            answer = None
        if not isinstance(answer, dict):
            self._complaint = "its answer is no JSON object"
        elif self.order.verb == "step" and len(outputs) != self.width and "failure" not in answer:
            self._complaint = f"it gave {len(outputs)} outputs and has declared {self.width}"
        else:
            assert self.answer is not None
            self._complaint = ""
            self.answer.set_result((outputs, answer))
        return not self._complaint


def _settle(future: asyncio.Future[Any] | None) -> None:
    if future is not None and not future.done():
        future.set_result(None)


class Seats:
    def __init__(self, lease: float) -> None:
        """A holder that is silent for ``lease`` seconds can be replaced, though still connected."""
        self.held: dict[str, Seat] = {}
        self.refused: dict[str, str] = {}
        self._lease = lease
        self._farewell = ""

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
            _settle(holder.answer)
        if known:
            known.touch()
        else:
            self.held[role] = Seat(role, ticket, kind if role == "controller" else "")
            log.info("the %s joined%s", role, f" with the law {kind!r}" if kind else "")
        return "joined", ""

    async def exchange(
        self, ticket: str, number: int, outputs: list[float], text: str
    ) -> Order | None:
        seat = self._find(ticket)
        if seat is None:
            return Order(0, "join")
        seat.touch()
        if seat.owes and number == seat.order.number and not seat.take_answer(outputs, text):
            return None
        if not (seat.owes or self._farewell):
            await seat.wait_for_order()
            seat.touch()
        if self._farewell:
            return Order(0, "stop", details=self._farewell)
        return seat.order if seat.owes else Order(0, "wait")

    def dismiss(self, status: str, message: str) -> None:
        self._farewell = json.dumps({"status": status, "message": message})
        for seat in self.held.values():
            seat.wake()

    def _find(self, ticket: str) -> Seat | None:
        return next((seat for seat in self.held.values() if seat.ticket == ticket), None)
