"""A service's side of the lockstep: join, then answer orders until told to stop."""

import asyncio
import json
import logging
import secrets
import time
from urllib.parse import urlsplit

from asyncua import Client, ua

from fermloop.core.errors import RunError
from fermloop.lockstep import protocol
from fermloop.lockstep.component_proxy import ComponentProxy
from fermloop.lockstep.fast_path import exchange_caller
from fermloop.opcua.arguments import pack
from fermloop.opcua.connection import LINK_ERRORS, Refusal, Security, connect, disconnect, reason

log = logging.getLogger(__name__)

_CALL_SECONDS = 4.0
_RETRY_SECONDS = 0.1


class LockstepClient:
    """Joins a scheduler, passes its orders to a proxy, and reconnects after link errors."""

    def __init__(
        self,
        url: str,
        role: str,
        kind: str,
        proxy: ComponentProxy,
        deadline: float,
        security: Security | None = None,
    ) -> None:
        """The client gives up after ``deadline`` seconds in which it could not take part."""
        self._security = security or Security()
        self._url, self._role, self._kind = url, role, kind
        self._endpoint = url
        if role == "controller" and not urlsplit(url).path.strip("/"):
            self._endpoint = f"{url.rstrip('/')}/{protocol.ALL_LOOPS}"
        self._proxy, self._deadline = proxy, deadline
        self._ticket = secrets.token_hex(16)
        self._joined = False
        self._answer: tuple[int, list[float], str] = (0, [], "")
        self._last_contact = time.monotonic()

    async def serve(self) -> None:
        try:
            while True:
                try:
                    client = await connect(self._endpoint, self._security, _CALL_SECONDS)
                    try:
                        return await self._serve_session(client)
                    finally:
                        await disconnect(client)
                except ua.uaerrors.BadUserAccessDenied:
                    cause = f"the scheduler does not let this user act as the {self._role}"
                    raise Refusal(cause, "Use the service's credentials.") from None
                except LINK_ERRORS as error:
                    why = reason(error)
                    self._give_up_if_late(f"cannot reach the scheduler at {self._url}: {why}")
                await asyncio.sleep(_RETRY_SECONDS)
        finally:
            self._proxy.close()

    async def _serve_session(self, client: Client) -> None:
        namespaces = await client.get_namespace_array()
        if protocol.NAMESPACE not in namespaces:
            raise RunError(f"{self._url} is not a fermloop scheduler. For a plant, use --tags.")
        index = ua.Int16(namespaces.index(protocol.NAMESPACE))
        owner, join, exchange = (
            ua.NodeId(ua.String(name), index)
            for name in (protocol.OBJECT, protocol.JOIN, protocol.EXCHANGE)
        )

        call_exchange = exchange_caller(client, owner, exchange, _CALL_SECONDS)
        while True:
            while not self._joined:
                offer = (protocol.VERSION, self._role, self._ticket, self._kind)
                arguments = pack(protocol.JOIN_IN, offer)
                await self._handle_verdict(
                    *await client.get_node(owner).call_method(join, *arguments)
                )
            order = await call_exchange(self._ticket, *self._answer)
            if order.verb == "stop":
                log.info("%s", json.loads(order.details)["message"])
                return
            if order.verb == "join":
                self._ticket, self._joined, self._answer = secrets.token_hex(16), False, (0, [], "")
            elif order.verb != "wait":
                self._answer = (order.number, *self._proxy.execute(order))
            self._last_contact = time.monotonic()

    async def _handle_verdict(self, verdict: str, message: str) -> None:
        if verdict == "refused":
            raise RunError(f"the scheduler refused the {self._role}: {message}")
        self._joined = verdict == "joined"
        if self._joined:
            log.info("joined %s as the %s", self._url, self._role)
        else:
            self._give_up_if_late(message)
            await asyncio.sleep(2 * _RETRY_SECONDS)

    def _give_up_if_late(self, reason: str) -> None:
        if time.monotonic() > self._last_contact + self._deadline:
            raise RunError(f"the {self._role} gave up after {self._deadline:g} s: {reason}")
