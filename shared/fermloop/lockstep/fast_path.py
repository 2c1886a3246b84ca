"""The fast path of the Exchange method, which bypasses asyncua's codec and dispatch.

The traffic stays standard OPC UA, and asyncua handles every other message. This module and
``raw_channel`` use asyncua's private attributes, which is why its minor version is pinned. Where
they are missing all the same, its public calls take over.
"""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from functools import cache, partial
from operator import attrgetter
from typing import Any

from asyncua import Client, Server, ua
from asyncua.common.utils import Buffer
from asyncua.ua.ua_binary import struct_from_binary

from fermloop.lockstep import wire
from fermloop.lockstep.protocol import EXCHANGE_IN, EXCHANGE_OUT, Call, Order
from fermloop.lockstep.raw_channel import CHANNEL_PARTS, RawChannel
from fermloop.opcua.arguments import pack

log = logging.getLogger(__name__)

ExchangeHandler = Callable[..., bool]
"""Handles a ``Call`` and its arguments. For invalid ones, it returns False and changes nothing."""

_LAST_REQUEST_ID = 2**32 - 1024
"""asyncua counts on from our request ids, and does not wrap them itself."""
_CLIENT_PARTS = (
    *("transport", "authentication_token", "check_answer", "revolve_security_token"),
    *("receive_buffer", "_request_id", "_callbackmap"),
    *(f"_connection.{part}" for part in CHANNEL_PARTS),
)
_SERVER_PARTS = (
    *("transport", "messages", "_task", "_buffer", "processor.session_last_activity"),
    *(f"processor._connection.{part}" for part in CHANNEL_PARTS),
)
_SESSION_PARTS = ("user", "auth_token", "is_activated", "touch", "_last_activity")


def _has(owner: object, parts: tuple[str, ...]) -> bool:
    try:
        attrgetter(*parts)(owner)
    except AttributeError as error:
        _warn_once(str(error))
        return False
    return True


@cache
def _warn_once(cause: str) -> None:
    log.warning("lockstep runs slower, as this asyncua does not suit its fast path: %s", cause)


def exchange_caller(
    client: Client, owner: ua.NodeId, method: ua.NodeId, seconds: float
) -> Callable[..., Awaitable[Order]]:
    """A function that calls Exchange, on the fast path if it can."""
    if _has(client, tuple(f"uaclient.protocol.{part}" for part in _CLIENT_PARTS)):
        return ExchangeClient(client, owner, method, seconds)

    async def call(*values: Any) -> Order:
        return Order(*await client.get_node(owner).call_method(method, *pack(EXCHANGE_IN, values)))

    return call


class ExchangeClient:
    """Calls Exchange on a connected client."""

    def __init__(self, client: Client, owner: ua.NodeId, method: ua.NodeId, seconds: float) -> None:
        link: Any = client.uaclient.protocol
        self._link, self._channel = link, RawChannel(link._connection, _transport(link))
        self._head = wire.request_head(link.authentication_token, owner, method)
        self._seconds = seconds

    async def __call__(self, *values: Any) -> Order:
        data = await self._request(self._head + wire.encode(EXCHANGE_IN, values))
        head = wire.RESPONSE_HEAD
        if data.startswith(head) and (order := wire.decode(EXCHANGE_OUT, data, len(head))):
            return Order(*order)
        self._link.check_answer(Buffer(data), " to Exchange")
        (result,) = struct_from_binary(ua.CallResponse, Buffer(data)).Results
        result.StatusCode.check()
        return Order(*(variant.Value for variant in result.OutputArguments))

    async def _request(self, body: bytes) -> bytes:
        link, channel = self._link, self._channel
        _transport(link)
        link._request_id = request = link._request_id % _LAST_REQUEST_ID + 1
        link.revolve_security_token()
        channel.send(request, body)
        data = channel.poll()
        if not link.receive_buffer and (message := channel.peek(data)) and message[0] == request:
            channel.accept()
            return message[1]
        reply = link._callbackmap[request] = asyncio.get_running_loop().create_future()
        if data:
            link.data_received(data)
        async with asyncio.timeout(self._seconds):
            return bytes(await reply)


def _transport(link: Any) -> Any:
    if link.transport is None:
        raise ConnectionError("the connection is closed")
    return link.transport


def with_fast_path(
    server: Server, owner: ua.NodeId, method: ua.NodeId, handler: ExchangeHandler
) -> Callable[..., Awaitable[Order | None]]:
    """The body of the Exchange method. A connection's first call switches it to the fast path."""

    async def body(*values: Any) -> Order | None:
        assert server.bserver is not None
        for connection in server.bserver.clients:
            if (
                _has(connection, _SERVER_PARTS)
                and connection._task is asyncio.current_task()
                and _has(connection, tuple(f"processor.session.{p}" for p in _SESSION_PARTS))
            ):
                vars(connection)["data_received"] = _ExchangeServer(
                    connection, owner, method, handler
                ).receive
        return await call_and_wait(handler, *values)

    return body


async def call_and_wait(handler: ExchangeHandler, *values: Any) -> Order | None:
    """Pass a call to the handler and wait for its order, in the task that serves the connection."""
    connection = asyncio.current_task()
    assert connection is not None
    order: asyncio.Future[Order] = connection.get_loop().create_future()

    def reply(result: Order) -> None:
        if not order.done():
            order.set_result(result)

    return await order if handler(Call(connection, reply, lambda: None), *values) else None


class _ExchangeServer:
    """Picks the Exchange calls out of one connection's incoming data."""

    def __init__(
        self, connection: Any, owner: ua.NodeId, method: ua.NodeId, handler: ExchangeHandler
    ) -> None:
        self._connection, self._handler = connection, handler
        self._session = connection.processor.session
        self._user = self._session.user
        self._channel = RawChannel(connection.processor._connection, connection.transport)
        self._head = wire.request_head(self._session.auth_token, owner, method)

    def receive(self, data: bytes) -> None:
        # A refused call changes nothing, so asyncua can repeat it and send the error status.
        if not self._handle(data):
            type(self._connection).data_received(self._connection, data)

    def _handle(self, data: bytes) -> bool:
        connection, session = self._connection, self._session
        processor = connection.processor
        if connection._buffer or not connection.messages.empty():
            return False
        if not (processor.session is session and session.user is self._user):
            return False
        message = self._channel.peek(data)
        if not (message and session.is_activated() and message[1].startswith(self._head)):
            return False
        values = wire.decode(EXCHANGE_IN, message[1], len(self._head))
        call = Call(connection._task, partial(self._reply, message[0]), self._poll)
        if values is None or not self._handler(call, *values):
            return False
        self._channel.accept()
        session.touch()
        processor.session_last_activity = session._last_activity
        return True

    def _reply(self, request: int, order: Order) -> None:
        body = wire.RESPONSE_HEAD + wire.encode(EXCHANGE_OUT, order) + wire.RESPONSE_TAIL
        self._channel.send(request, body)

    def _poll(self) -> None:
        if data := self._channel.poll():
            self._connection.data_received(data)
