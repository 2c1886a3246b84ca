"""Exchange between our two ends, over a socket, while the secure channel changes under it."""

import asyncio
import threading
from contextlib import contextmanager

import pytest
from asyncua import ua

from fermloop.lockstep import fast_path
from fermloop.lockstep.protocol import EXCHANGE_IN, EXCHANGE_OUT, Order
from fermloop.opcua.connection import Security, connect, disconnect
from fermloop.opcua.server import Listen, add_method, create_server, start_server

OWNER, METHOD = ua.NodeId("Owner", 1), ua.NodeId("Exchange", 1)


class Echo:
    """A server in a thread of its own. It holds a call with the answer "hold" until ``release``."""

    def __init__(self):
        self.loop, self.calls, self.held = asyncio.new_event_loop(), [], threading.Event()

    def handle(self, call, ticket, number, outputs, text):
        self.calls.append((number, asyncio.current_task() is None))
        self.reply = lambda: call.reply(Order(number + 1, "step", 0, outputs))
        self.held.set() if text == "hold" else self.reply()
        return True

    def release(self):
        self.loop.call_soon_threadsafe(self.reply)

    async def start(self, listen):
        self.server = await create_server("test", listen)
        owner = await self.server.nodes.objects.add_object(OWNER, "1:Owner")
        body = fast_path.with_fast_path(self.server, OWNER, METHOD, self.handle)
        await add_method(owner, METHOD.Identifier, EXCHANGE_IN, EXCHANGE_OUT, body)
        self.url = await start_server(self.server, listen)


@contextmanager
def echoing(credentials):
    echo = Echo()
    echo.loop.run_until_complete(echo.start(Listen(credentials=credentials)))
    thread = threading.Thread(target=echo.loop.run_forever)
    thread.start()
    try:
        yield echo
    finally:
        asyncio.run_coroutine_threadsafe(echo.server.stop(), echo.loop).result()
        echo.loop.call_soon_threadsafe(echo.loop.stop)
        thread.join()


async def exchange_some(exchange, echo, count=8):
    """Returns whether the server took the last call on the fast path."""
    start = len(echo.calls)
    for number in range(start, start + count):
        order = await exchange("ticket", number, [number / 3], "")
        assert (order.number, order.inputs) == (number + 1, [number / 3])
    assert [number for number, _ in echo.calls] == list(range(start + count))
    return echo.calls[-1][1]


@pytest.mark.parametrize("encrypted", [False, True])
def test_no_call_is_lost_when_the_channel_is_renewed_or_its_numbers_wrap(encrypted, tmp_path):
    credentials = tmp_path if encrypted else None

    async def go(echo):
        client = await connect(echo.url, Security.of(credentials), 60)
        exchange = fast_path.exchange_caller(client, OWNER, METHOD, 60)
        link = client.uaclient.protocol
        assert await exchange_some(exchange, echo)
        ours, theirs = link._connection, echo.server.bserver.clients[-1].processor._connection
        first = ours.security_token.TokenId

        await client.open_secure_channel(renew=True)
        assert await exchange_some(exchange, echo)

        # The answer to an open call still comes under the old token.
        held = asyncio.create_task(exchange("ticket", len(echo.calls), [], "hold"))
        await asyncio.to_thread(echo.held.wait)
        await client.open_secure_channel(renew=True)
        client.uaclient.revolve_security_token()
        echo.release()
        assert (await held).number == len(echo.calls)
        assert await exchange_some(exchange, echo)
        assert ours.security_token.TokenId == theirs.security_token.TokenId == first + 2

        # The server counts a call only after it has replied.
        asyncio.run_coroutine_threadsafe(asyncio.sleep(0), echo.loop).result()
        ours._sequence_number = theirs._peer_sequence_number = 2**32 - 3
        theirs._sequence_number = ours._peer_sequence_number = 2**32 - 5
        link._request_id = 2**32 - 1026
        assert await exchange_some(exchange, echo)
        assert (ours._sequence_number, theirs._sequence_number, link._request_id) == (6, 4, 6)
        assert await client.get_namespace_array()
        await disconnect(client)

    with echoing(credentials) as echo:
        asyncio.run(go(echo))


def test_public_calls_take_over_where_asyncua_has_other_private_parts(monkeypatch, caplog):
    # As if a later asyncua had renamed an attribute on each side.
    monkeypatch.setattr(fast_path, "_CLIENT_PARTS", ("_request_counter",))
    monkeypatch.setattr(fast_path, "_SESSION_PARTS", ("_last_seen",))

    async def go(echo):
        client = await connect(echo.url, Security(), 60)
        exchange = fast_path.exchange_caller(client, OWNER, METHOD, 60)
        assert not isinstance(exchange, fast_path.ExchangeClient)
        assert not await exchange_some(exchange, echo)
        await disconnect(client)

    with echoing(None) as echo:
        asyncio.run(go(echo))
    first, second = (line for line in caplog.messages if "runs slower" in line)
    assert "_request_counter" in first and "_last_seen" in second
