"""Puts the bytes from ``wire`` into asyncua's secure channel, on both ends.

The traffic stays standard OPC UA, and any other message takes asyncua's own way. This reaches
into asyncua's private parts, which is why its minor version is pinned.
"""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from typing import Any

from asyncua import Client, Server, ua
from asyncua.common.utils import Buffer
from asyncua.ua.ua_binary import struct_from_binary

from fermloop.opcua import wire
from fermloop.opcua.protocol import EXCHANGE_IN, EXCHANGE_OUT, Order

Exchange = Callable[..., Awaitable[Order | None]]


class Caller:
    """Calls Exchange on a connected client."""

    def __init__(self, client: Client, owner: ua.NodeId, method: ua.NodeId, seconds: float) -> None:
        link: Any = client.uaclient.protocol
        self._link = link
        self._head = wire.request_head(link.authentication_token, owner, method)
        self._seconds = seconds

    async def __call__(self, *values: Any) -> Order:
        link = self._link
        if link.transport is None:
            raise ConnectionError("the connection is closed")
        link._request_id += 1
        link.revolve_security_token()
        body = self._head + wire.encode(EXCHANGE_IN, values)
        reply = link._callbackmap[link._request_id] = asyncio.get_running_loop().create_future()
        link.transport.write(link._connection.message_to_binary(body, request_id=link._request_id))
        async with asyncio.timeout(self._seconds):
            buffer = await reply
        data, head = bytes(buffer), wire.RESPONSE_HEAD
        if data.startswith(head) and (order := wire.decode(EXCHANGE_OUT, data, len(head))):
            return Order(*order)
        link.check_answer(buffer, " to Exchange")
        (result,) = struct_from_binary(ua.CallResponse, buffer).Results
        result.StatusCode.check()
        return Order(*(variant.Value for variant in result.OutputArguments))


def with_shortcut(
    server: Server, owner: ua.NodeId, method: ua.NodeId, exchange: Exchange
) -> Exchange:
    """``exchange``, which also opens the shortcut for each session that was allowed to call it."""

    async def first_call(*values: Any) -> Order | None:
        assert server.bserver is not None
        for connection in server.bserver.clients:
            processor: Any = connection.processor
            if connection._task is asyncio.current_task():
                vars(processor).pop("process_message", None)
                processor.process_message = _shortcut(processor, owner, method, exchange)
        return await exchange(*values)

    return first_call


def _shortcut(processor: Any, owner: ua.NodeId, method: ua.NodeId, exchange: Exchange) -> Any:
    session, user, usual = processor.session, processor.session.user, processor.process_message
    head = wire.request_head(session.auth_token, owner, method)

    async def process_message(sequence: ua.SequenceHeader, body: Buffer) -> Any:
        data = bytes(body)
        values: Sequence[Any] | None = None
        allowed = processor.session is session and session.user is user and session.is_activated()
        if allowed and data.startswith(head):
            values = wire.decode(EXCHANGE_IN, data, len(head))
        # A refused answer changes nothing, so asyncua may put it again and word the refusal.
        if values is None or (order := await exchange(*values)) is None:
            return await usual(sequence, body)
        session.touch()
        processor.session_last_activity = session._last_activity
        reply = wire.RESPONSE_HEAD + wire.encode(EXCHANGE_OUT, order) + wire.RESPONSE_TAIL
        channel = processor._connection
        processor._transport.write(channel.message_to_binary(reply, request_id=sequence.RequestId))
        return True

    return process_message
