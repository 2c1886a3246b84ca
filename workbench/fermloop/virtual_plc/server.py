"""The virtual PLC's OPC UA server: plain variables, as a real one has them."""

import math
from collections.abc import Awaitable, Callable, Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

from asyncua import ua
from asyncua.common.callback import CallbackType

from fermloop.opcua.server import Listen, create_server, start_server
from fermloop.virtual_plc.tags import NAMESPACE, PlcTag

_T = ua.VariantType
_PYTHON_TYPES: dict[ua.VariantType, Callable[[Any], Any]] = {
    _T.Int16: int,
    _T.Boolean: bool,
    _T.String: str,
}
_FLOAT_MAX = 3.4e38


class TagServer:
    def __init__(
        self,
        tags: Sequence[PlcTag],
        refresh: Callable[[], Awaitable[None]],
        written: Callable[[str, float], None],
    ) -> None:
        """``refresh`` comes before each client's Read and Write, and ``written`` after a Write."""
        self._tags = {tag.name: tag for tag in tags}
        self._refresh, self._written = refresh, written
        self._nodes: dict[str, ua.NodeId] = {}

    async def start(self, listen: Listen, values: Mapping[str, Any]) -> str:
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
        await self.publish(values)
        server.subscribe_server_callback(CallbackType.PreRead, self._before)
        server.subscribe_server_callback(CallbackType.PreWrite, self._before)
        server.subscribe_server_callback(CallbackType.PostWrite, self._after_write)
        return await start_server(server, listen)

    async def stop(self) -> None:
        await self._server.stop()

    async def publish(self, values: Mapping[str, Any]) -> None:
        now: Any = datetime.now(UTC)
        for name, value in values.items():
            if tag := self._tags.get(name):
                good = isinstance(value, str) or abs(value) < _FLOAT_MAX
                status = ua.StatusCodes.Good if good else ua.StatusCodes.BadSensorFailure
                variant = ua.Variant(
                    _PYTHON_TYPES.get(tag.type, float)(value if good else math.nan), tag.type
                )
                data = ua.DataValue(variant, ua.StatusCode(ua.UInt32(status)), SourceTimestamp=now)
                await self._server.write_attribute_value(self._nodes[name], data)

    async def _before(self, event: Any, _: object) -> None:
        if event.is_external:
            await self._refresh()

    async def _after_write(self, event: Any, _: object) -> None:
        pairs = zip(event.request_params.NodesToWrite, event.response_params, strict=True)
        for item, status in pairs:
            name, value = item.NodeId.Identifier, item.Value.Value.Value
            ours = event.is_external and self._nodes.get(name) == item.NodeId
            if ours and status.is_good() and isinstance(value, int | float):
                self._written(name, float(value))
