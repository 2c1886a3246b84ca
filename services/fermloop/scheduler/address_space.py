"""The scheduler's nodes: the lockstep methods, and a read-only mirror of the run."""

import asyncio
from collections.abc import Sequence
from typing import Any

from asyncua import Node, Server, ua

from fermloop.core.component import Row
from fermloop.engine.handle import Observer, RunHandle
from fermloop.lockstep import protocol
from fermloop.lockstep.fast_path import with_fast_path
from fermloop.opcua.analog import add_analog, reading
from fermloop.opcua.server import add_method
from fermloop.results.alarm_detectors import detectors
from fermloop.results.alarms import is_active
from fermloop.results.phases import phase_spans
from fermloop.results.result import Result
from fermloop.scheduler.operator_methods import LOOPS_FOLDER, add_loop_methods, add_operator_methods
from fermloop.scheduler.registry import ServiceRegistry

_MIRROR_SECONDS = 0.1
"""Each update costs milliseconds for each subscriber, so mirroring every step would be slow."""


class AddressSpace(Observer):
    """Creates the nodes, and copies the newest row of the run into them."""

    def __init__(self, registry: ServiceRegistry, loop: asyncio.AbstractEventLoop) -> None:
        self._registry, self._loop = registry, loop
        self._handle: RunHandle | None = None
        self._status = "waiting"
        self._signals: list[Node] = []
        self._alarms: dict[str, Node] = {}
        self._newest: Row = []
        self._written: dict[Node, Any] = {}

    async def build(self, server: Server) -> None:
        self._server = server
        self._index = ua.Int16(await server.register_namespace(protocol.NAMESPACE))
        objects = server.nodes.objects
        lockstep = await objects.add_object(*self._names(protocol.OBJECT))
        version = ua.Variant(protocol.VERSION, ua.VariantType.UInt32)
        await lockstep.add_property(*self._names("Lockstep.Version"), version)
        join, method = self._registry.join, self._names(protocol.EXCHANGE)[0]
        exchange = with_fast_path(server, lockstep.nodeid, method, self._registry.exchange)
        await add_method(lockstep, protocol.JOIN, protocol.JOIN_IN, protocol.JOIN_OUT, join)
        await add_method(
            lockstep, protocol.EXCHANGE, protocol.EXCHANGE_IN, protocol.EXCHANGE_OUT, exchange
        )
        self._run = await objects.add_object(*self._names("Run"))
        self._run_nodes = {
            name: await self._run.add_variable(*self._names(f"Run.{name}"), value)
            for name, value in self._run_values().items()
        }
        self._folder = await objects.add_folder(*self._names("Signals"))
        self._alarm_folder = await objects.add_folder(*self._names("Alarms"))
        self._operator = await add_operator_methods(objects, self._index, self._running_handle)
        self._task = asyncio.create_task(self._mirror_periodically())

    def begin(self, handle: RunHandle) -> None:
        self._handle, self._status = handle, "running"
        self._loop.run_until_complete(self._add_scenario_nodes(handle))

    def rows(self, rows: Sequence[Row]) -> None:
        self._newest = rows[-1]

    def end(self, result: Result) -> None:
        self._status = result.status
        self._loop.run_until_complete(self._mirror())

    async def _add_scenario_nodes(self, handle: RunHandle) -> None:
        for port in handle.ports:
            self._signals.append(await add_analog(self._folder, port.name, port))
        for alarm in detectors(handle.scenario, handle.ports):
            identifier = self._names(f"Alarms.{alarm.name}")[0]
            browse_name = ua.QualifiedName(alarm.name, self._index)
            node = await self._alarm_folder.add_variable(identifier, browse_name, False)
            text = ua.DataValue(ua.Variant(ua.LocalizedText(alarm.text)))
            await node.write_attribute(ua.AttributeIds.Description, text)
            self._alarms[alarm.name] = node
        laws = await self._run.add_folder(*self._names("Run.Controllers"))
        loops = await self._operator.add_folder(*self._names(LOOPS_FOLDER))
        for name, loop in handle.scenario.control_loops.items():
            key = f"Controllers.{name}"
            self._run_nodes[key] = await laws.add_variable(*self._names(f"Run.{key}"), "")
            await add_loop_methods(loops, loop, self._running_handle)

    def _running_handle(self) -> RunHandle | None:
        return self._handle if self._status == "running" else None

    def _names(self, identifier: str) -> tuple[ua.NodeId, ua.QualifiedName]:
        name = ua.QualifiedName(identifier.rpartition(".")[2], self._index)
        return ua.NodeId(ua.String(identifier), self._index), name

    def _run_values(self) -> dict[str, str]:
        handle = self._handle
        paused = self._status == "running" and handle and handle.clock and handle.clock.paused
        laws = {loop: law["name"] for loop, law in handle.controllers.items()} if handle else {}
        phases = phase_spans(handle.record, self._newest[0]) if handle and self._newest else []
        return {
            "Status": "paused" if paused else self._status,
            "Controller": handle.controller.get("name", "") if handle else "",
            "Phase": phases[-1].name if phases else "",
            "ActiveAlarms": ", ".join(self._active_alarms()),
            **{f"Controllers.{loop}": name for loop, name in laws.items()},
        }

    def _active_alarms(self) -> list[str]:
        return [a["name"] for a in self._handle.alarms if is_active(a)] if self._handle else []

    async def _mirror_periodically(self) -> None:
        while True:
            await asyncio.sleep(_MIRROR_SECONDS)
            await self._mirror()

    async def _mirror(self) -> None:
        run = self._run_values()
        values: list[tuple[Node, Any]] = list(zip(self._signals, self._newest, strict=False))
        values += [(node, run.get(name, "")) for name, node in self._run_nodes.items()]
        active = self._active_alarms()
        values += [(node, name in active) for name, node in self._alarms.items()]
        for node, value in values:
            if self._written.get(node) != value:
                self._written[node] = value
                plain = isinstance(value, str | bool)
                data = ua.DataValue(ua.Variant(value)) if plain else reading(value)
                await self._server.write_attribute_value(node.nodeid, data)
