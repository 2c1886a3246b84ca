"""One session on a plant's server: batched calls, each with a deadline."""

import asyncio
import socket
import struct
import time
from collections.abc import Awaitable, Callable, Collection, Sequence
from contextlib import suppress
from typing import Any, Self, TypeVar

from asyncua import Client, ua

from fermloop.core.errors import InputError
from fermloop.opcua.connection import Security, connect, disconnect, reason

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

NAMESPACES = ua.NodeId(ua.Int32(ua.ObjectIds.Server_NamespaceArray))
STATE = ua.NodeId(ua.Int32(ua.ObjectIds.Server_ServerStatus_State))

_HANDSHAKE_SECONDS = 5.0
"""A small PLC needs seconds for the RSA operations of a new secure channel."""
_SESSION_SECONDS = 10.0
"""The session timeout. It is short, so that the server soon frees a lost session."""
_MAX_NODES = 500
_NO_VIEW = ua.ViewDescription(Timestamp=ua.get_win_epoch())
"""No view. asyncua's default is stamped with the present time, which strict servers refuse."""
_LIMITS = {
    "read": ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead,
    "write": ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerWrite,
}


class _IgnoreChanges:
    def datachange_notification(self, node: Any, val: Any, data: Any) -> None:
        pass

    def status_change_notification(self, status: Any) -> None:
        pass


class PlantSession:
    def __init__(self, client: Client, seconds: float) -> None:
        self.client = client
        self.namespaces: list[str] = []
        self.limits = {"read": _MAX_NODES, "write": _MAX_NODES, "browse": 1}
        self.last_call = time.monotonic()
        self._seconds, self._call_lock = seconds, asyncio.Lock()
        client.open_secure_channel = self._renew  # type: ignore[method-assign]

    @classmethod
    async def open(cls, url: str, security: Security, seconds: float) -> Self:
        handshake = max(seconds, _HANDSHAKE_SECONDS)
        client = await connect(url, security, handshake, max(_SESSION_SECONDS, 2 * handshake))
        session = cls(client, seconds)
        try:
            nodes = [NAMESPACES, *(ua.NodeId(ua.Int32(number)) for number in _LIMITS.values())]
            # One by one, since the limit is not known yet.
            namespaces, *limits = [good_value((await session.read([node]))[0]) for node in nodes]
        except BaseException:
            await session.close()
            raise
        session.namespaces = list(namespaces or ())
        for service, limit in zip(_LIMITS, limits, strict=True):
            if isinstance(limit, int) and 0 < limit < _MAX_NODES:
                session.limits[service] = limit
        return session

    @property
    def session_timeout(self) -> float:
        """Seconds for which the server keeps the session without a call."""
        return float(self.client.session_timeout) / 1000 or _SESSION_SECONDS

    async def read(
        self, nodes: Sequence[ua.NodeId], attribute: ua.AttributeIds = ua.AttributeIds.Value
    ) -> list[ua.DataValue]:
        def call(part: list[ua.ReadValueId]) -> Awaitable[list[ua.DataValue]]:
            both = ua.TimestampsToReturn.Both
            parameters = ua.ReadParameters(TimestampsToReturn=both, NodesToRead=part)
            return self.client.uaclient.read(parameters)

        wanted = [ua.ReadValueId(node, ua.UInt32(attribute)) for node in nodes]
        return await self._in_batches("read", call, wanted)

    async def write(self, values: Sequence[tuple[ua.NodeId, ua.Variant]]) -> list[ua.StatusCode]:
        def call(part: list[ua.WriteValue]) -> Awaitable[list[ua.StatusCode]]:
            return self.client.uaclient.write(ua.WriteParameters(part))

        # The value alone: many servers refuse a status or a timestamp beside it.
        attribute = ua.UInt32(ua.AttributeIds.Value)
        items = [
            ua.WriteValue(node, attribute, Value=ua.DataValue(variant, StatusCode=None))
            for node, variant in values
        ]
        return await self._in_batches("write", call, items)

    async def subscribe(self, nodes: Sequence[ua.NodeId], seconds: float) -> None:
        """Make the server sample these nodes at this interval. The values are still read."""
        interval = ua.Double(1000 * seconds)
        try:
            subscription = await self.client.create_subscription(interval, _IgnoreChanges())
            for node in dict.fromkeys(nodes):
                await subscription.subscribe_data_change(
                    self.client.get_node(node), sampling_interval=interval
                )
        except ua.UaStatusCodeError as error:
            url, hint = self.client.server_url.geturl(), "Free one there, or remove 'subscribe'."
            raise InputError(f"{url} refuses the subscription: {reason(error)}", hint) from None

    async def properties(self, node: ua.NodeId, names: Collection[str]) -> dict[str, Any]:
        """The values of those of the named properties that the node has."""
        try:
            children = await self.references(node)
        except ua.UaStatusCodeError:
            # A user may have the right to read and write a tag, and yet none to browse.
            return {}
        found = {str(c.BrowseName.Name): c.NodeId for c in children if c.BrowseName.Name in names}
        return dict(zip(found, map(good_value, await self.read([*found.values()])), strict=True))

    async def references(
        self, node: ua.NodeId, direction: ua.BrowseDirection = ua.BrowseDirection.Forward
    ) -> list[ua.ReferenceDescription]:
        """A node's children or parents. One node a call, as continuation points may be few."""

        async def call(part: list[ua.BrowseDescription]) -> list[ua.BrowseResult]:
            results = await self.client.uaclient.browse(
                ua.BrowseParameters(_NO_VIEW, NodesToBrowse=part)
            )
            for result in results:
                while result.ContinuationPoint:
                    points = ua.BrowseNextParameters(False, [result.ContinuationPoint])
                    (more,) = await self.client.uaclient.browse_next(points)
                    result.References = [*(result.References or ()), *(more.References or ())]
                    result.ContinuationPoint = more.ContinuationPoint
            return results

        below = ua.NodeId(ua.Int32(ua.ObjectIds.HierarchicalReferences))
        wanted = ua.BrowseDescription(node, direction, below, True)
        wanted.ResultMask = ua.UInt32(ua.BrowseResultMask.All)
        (result,) = await self._in_batches("browse", call, [wanted])
        return list(result.References or ())

    async def close(self, *, broken: bool = False) -> None:
        if broken:
            # Without this, the kernel delivers a waiting write whenever the link returns.
            with suppress(AttributeError, OSError):
                protocol: Any = self.client.uaclient.protocol
                linger = struct.pack("ii", 1, 0)
                raw = protocol.transport.get_extra_info("socket")
                raw.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, linger)
        await disconnect(self.client, min(self._seconds, 0.5) if broken else self._seconds)

    async def _renew(self, renew: bool = False) -> None:
        """Renew the channel between calls, since a server may refuse a call with old keys."""
        async with self._call_lock:
            await Client.open_secure_channel(self.client, renew)

    async def _in_batches(
        self,
        service: str,
        call: Callable[[list[_Item]], Awaitable[list[_Result]]],
        items: list[_Item],
    ) -> list[_Result]:
        results: list[_Result] = []
        while part := items[len(results) : len(results) + self.limits[service]]:
            try:
                async with self._call_lock, asyncio.timeout(self._seconds):
                    answers = await call(part)
            except ua.uaerrors.BadTooManyOperations:
                if len(part) == 1:
                    raise
                self.limits[service] = len(part) // 2
                continue
            if len(answers or ()) != len(part):
                raise ConnectionError("the server's answer does not match the request")
            results += answers
            self.last_call = time.monotonic()
        return results


def good_value(data: ua.DataValue) -> Any:
    """The value, or None unless it is good."""
    good = data.StatusCode is None or data.StatusCode.is_good()
    return data.Value.Value if good and data.Value else None


def abnormal_state(state: ua.DataValue) -> str:
    """The name of the server's state, or "" if it runs or does not say."""
    names = {member.value: member.name for member in ua.ServerState}
    return names.get(good_value(state), "Unknown") if good_value(state) else ""
