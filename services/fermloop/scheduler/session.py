"""The scheduler's record of one service process: its connection and its open order."""

import asyncio
import json
import time
from typing import Any

from fermloop.core.errors import RunError
from fermloop.lockstep import protocol
from fermloop.lockstep.protocol import Call, Order

Answer = tuple[list[float], dict[str, Any]]

_WAIT = Order(0, "wait")


class ServiceSession:
    """Lasts as long as its process, across reconnects. A restarted process gets a new one."""

    def __init__(self, role: str, ticket: str, kind: str) -> None:
        """``role`` is "plant", "estimator", a loop's name or ``protocol.ALL_LOOPS``."""
        self.role, self.ticket, self.kind = role, ticket, kind
        self.order = _WAIT
        self.answer: asyncio.Future[Answer | None] | None = None
        """Pending while the order is open. Its result is None if the process was replaced."""
        self._width: int | None = None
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
        self._connection, self.last_contact = connection, time.monotonic()

    def send(self, order: Order, width: int | None, answer: asyncio.Future[Answer | None]) -> None:
        """Open an order. ``width`` is the number of outputs that a step must return."""
        self.order, self._width, self.answer = order, width, answer
        self._sent_at = time.monotonic()
        if call := self._call:
            self.reply(order)
            call.poll()

    def check_deadline(self, seconds: float) -> None:
        if time.monotonic() > self._sent_at + seconds:
            how = "did not answer" if self.connected else "was lost and did not return"
            why = f": {self._protocol_error}" if self._protocol_error else ""
            raise RunError(f"the {protocol.title(self.role)} {how} within {seconds:g} s{why}")

    def hold(self, call: Call) -> None:
        """Keep a call open until there is an order for it."""
        self.reply(_WAIT)
        self._call = call
        # Calls share a timer, because a timer costs as much as a call.
        if self._timer is None:
            loop = call.connection.get_loop()
            self._timer = loop.call_later(protocol.LONG_POLL_SECONDS, self._time_out)

    def reply(self, order: Order) -> None:
        call, self._call = self._call, None
        if call:
            call.reply(order)

    def take_answer(self, outputs: list[float], text: str) -> bool:
        """Returns False for a malformed answer, which leaves the order open."""
        try:
            answer = json.loads(text) if text else {}
        except (ValueError, RecursionError):
            answer = None
        if not isinstance(answer, dict):
            self._protocol_error = "its answer is not a JSON object"
        elif self._width not in (None, len(outputs)) and "failure" not in answer:
            self._protocol_error = f"it gave {len(outputs)} outputs and has declared {self._width}"
        else:
            assert self.answer is not None
            self._protocol_error = ""
            self.answer.set_result((outputs, answer))
        return not self._protocol_error

    def _time_out(self) -> None:
        self._timer = None
        self.reply(_WAIT)
