"""The virtual PLC's OPC UA server: plain variables, as a real one has them."""

import math
from collections.abc import Awaitable, Callable, Mapping, Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple

from asyncua import ua
from asyncua.common.callback import CallbackType

from fermloop.opcua.access import status
from fermloop.opcua.server import Listen, create_server, start_server
from fermloop.virtual_plc.tags import NAMESPACE, PlcTag

_T = ua.VariantType
_PYTHON_TYPES: dict[ua.VariantType, Callable[[Any], Any]] = {
    _T.Int16: int,
    _T.Boolean: bool,
    _T.String: str,
}
_FLOAT_MAX = 3.4e38


class TagValue(NamedTuple):
    """What a tag shows."""

    value: Any
    status: int = ua.StatusCodes.Good
    sample: int | None = None
    """The number of a periodic sensor's sample. The timestamp stays until the next one."""


class TagServer:
    def __init__(
        self,
        tags: Sequence[PlcTag],
        refresh: Callable[[], Awaitable[None]],
        written: Callable[[str, float], int],
    ) -> None:
        """``refresh`` precedes each Read and Write. ``written`` gives a write's status code."""
        self._tags = {tag.name: tag for tag in tags}
        self._refresh, self._written = refresh, written
        self._nodes: dict[str, ua.NodeId] = {}
        self._published: dict[str, TagValue] = {}

    async def start(self, listen: Listen) -> str:
        self._server = server = await create_server("fermloop virtual PLC", listen)
        index = ua.Int16(await server.register_namespace(NAMESPACE))
        folder = await server.nodes.objects.add_folder(
            ua.NodeId(ua.String("PLC"), index), ua.QualifiedName("PLC", index)
        )
        for name, tag in self._tags.items():
            self._nodes[name] = ua.NodeId(ua.String(name), index)
            start = ua.Variant(_PYTHON_TYPES.get(tag.type, float)(0), tag.type)
            node = await folder.add_variable(
                self._nodes[name], ua.QualifiedName(name, index), start
            )
            text = ua.LocalizedText(
                f"{tag.description}, in {tag.unit}" if tag.unit else tag.description
            )
            await node.write_attribute(ua.AttributeIds.Description, ua.DataValue(ua.Variant(text)))
            await node.set_writable(tag.writable)
        server.subscribe_server_callback(CallbackType.PreRead, self._before)
        server.subscribe_server_callback(CallbackType.PreWrite, self._before)
        server.subscribe_server_callback(CallbackType.PostWrite, self._after_write)
        return await start_server(server, listen)

    async def stop(self) -> None:
        await self._server.stop()

    def drop_connections(self) -> None:
        for transport in list(self._server.iserver.asyncio_transports):
            transport.abort()

    async def publish(self, values: Mapping[str, TagValue]) -> None:
        now: Any = datetime.now(UTC)
        for name, shown in values.items():
            tag, (value, code, sample) = self._tags.get(name), shown
            if tag is None or (sample is not None and self._published.get(name) == shown):
                continue
            self._published[name] = shown
            if not (isinstance(value, str) or abs(value) < _FLOAT_MAX):
                value, code = math.nan, ua.StatusCodes.BadSensorFailure
            variant = ua.Variant(_PYTHON_TYPES.get(tag.type, float)(value), tag.type)
            data = ua.DataValue(variant, status(code), SourceTimestamp=now)
            await self._server.write_attribute_value(self._nodes[name], data)

    async def _before(self, event: Any, _: object) -> None:
        if event.is_external:
            await self._refresh()

    async def _after_write(self, event: Any, _: object) -> None:
        results = event.response_params
        for index, item in enumerate(event.request_params.NodesToWrite):
            name, value = item.NodeId.Identifier, item.Value.Value.Value
            ours = event.is_external and self._nodes.get(name) == item.NodeId
            if ours and results[index].is_good() and isinstance(value, int | float):
                results[index] = status(self._written(name, float(value)))
