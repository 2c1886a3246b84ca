"""Single messages on an open secure channel (Part 6, 6.7.2), bypassing asyncio's event loop.

One exchange is a few microseconds of work. The iterations of the event loop around it, and
asyncua's objects for each chunk, cost many times as much.
"""

import asyncio
import os
import select
import struct
import time

from asyncua import ua
from asyncua.common.connection import MessageChunk, SecureConnection
from asyncua.common.utils import Buffer
from asyncua.crypto.security_policies import SecurityPolicyNone
from asyncua.crypto.uacrypto import InvalidSignature
from asyncua.ua.ua_binary import header_from_binary

CHANNEL_PARTS = (
    *("security_policy", "security_token", "message_to_binary"),
    *("_sequence_number", "_peer_sequence_number", "_incoming_parts"),
)
"""The attributes of asyncua's secure channel that this module needs."""

_FINAL = b"MSGF"
_HEAD = struct.Struct("<4sIIIII")
"""Type, size, channel, token; then, readable unless encrypted, sequence number and request."""
_SMALLEST_CHUNK = 8192
"""The chunk size that every peer must accept."""
_YIELD_SECONDS = 0.02
"""How often polling yields to the event loop, for keep-alive, observers and signals."""


class RawChannel:
    """Sends and receives on asyncua's secure channel, and keeps its sequence numbers right."""

    def __init__(self, channel: SecureConnection, transport: asyncio.Transport) -> None:
        self._channel, self._transport = channel, transport
        self._plain = isinstance(channel.security_policy, SecurityPolicyNone)
        self._socket: int = transport.get_extra_info("socket").fileno()
        # Windows has no poll, and its event loop keeps a read of its own open on the socket.
        self._poller = select.poll() if hasattr(select, "poll") else None
        if self._poller:
            self._poller.register(self._socket, select.POLLIN)
        self._next_yield = 0.0

    def send(self, request: int, body: bytes) -> None:
        channel, size = self._channel, _HEAD.size + len(body)
        if self._plain and size <= _SMALLEST_CHUNK and channel._sequence_number < 2**32 - 1:
            channel._sequence_number += 1
            token, number = channel.security_token, channel._sequence_number
            data = _HEAD.pack(_FINAL, size, token.ChannelId, token.TokenId, number, request) + body
        else:
            data = channel.message_to_binary(body, request_id=request)
        if not self._transport.is_closing():
            self._transport.write(data)

    def poll(self) -> bytes:
        """Block briefly for incoming data. If none comes, the caller must run the event loop."""
        now = time.monotonic()
        if now > self._next_yield:
            self._next_yield = now + _YIELD_SECONDS
        elif self._poller and not self._busy() and self._poller.poll(1000 * _YIELD_SECONDS):
            try:
                return os.read(self._socket, _SMALLEST_CHUNK)
            except OSError:
                pass  # The event loop finds the socket closed too.
        return b""

    def peek(self, data: bytes) -> tuple[int, bytes] | None:
        """The request id and body, if ``data`` is exactly the next message. Changes no state."""
        channel = self._channel
        if not _HEAD.size <= len(data) <= _SMALLEST_CHUNK or channel._incoming_parts:
            return None
        kind, size, channel_id, token_id, number, request = _HEAD.unpack_from(data)
        expected = _FINAL, len(data), channel.security_token.ChannelId
        if (kind, size, channel_id) != expected or token_id != channel.security_token.TokenId:
            return None
        body = data[_HEAD.size :]
        if not self._plain:
            buffer = Buffer(data)
            try:
                header = header_from_binary(buffer)
                chunk = MessageChunk.from_header_and_body(channel.security_policy, header, buffer)
            except (InvalidSignature, ValueError, ua.UaError):
                return None
            number, request = chunk.SequenceHeader.SequenceNumber, chunk.SequenceHeader.RequestId
            body = chunk.Body
        return (request, body) if number - 1 == channel._peer_sequence_number else None

    def accept(self) -> None:
        """Count the message that ``peek`` gave as received."""
        assert self._channel._peer_sequence_number is not None
        self._channel._peer_sequence_number += 1

    def _busy(self) -> bool:
        return self._transport.is_closing() or self._transport.get_write_buffer_size() > 0
