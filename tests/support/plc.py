"""A server with the habits of real PLCs, and a cable that can be cut."""

import asyncio
import threading
import time
from contextlib import suppress
from datetime import UTC, datetime

from asyncua import Server, ua
from asyncua.common.utils import ServiceError
from asyncua.crypto.permission_rules import User
from asyncua.server.internal_server import InternalServer
from asyncua.server.internal_session import InternalSession
from asyncua.ua.ua_binary import struct_from_binary, struct_to_binary

from fermloop.opcua.nodeset_cache import standard_nodes
from support import free_port

NAMESPACE = "urn:example:plc"
T, S, IDS = ua.VariantType, ua.StatusCodes, ua.ObjectIds


def unit(name):
    """The property by which a variable states its unit."""
    return {"EngineeringUnits": ua.EUInformation(DisplayName=ua.LocalizedText(name))}


class Threaded:
    def __init__(self):
        self.loop = asyncio.new_event_loop()
        self.thread = threading.Thread(target=self.loop.run_forever, daemon=True)
        self.thread.start()

    def call(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self.loop).result(120)

    def close(self):
        async def cancel():
            tasks = asyncio.all_tasks() - {asyncio.current_task()}
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

        self.stop()
        self.call(cancel())
        self.loop.call_soon_threadsafe(self.loop.stop)
        self.thread.join()
        self.loop.close()


class Plc(Threaded):
    """Like Siemens and Kepware, it refuses a write with a status, a timestamp or another type.

    ``tags`` maps a string id to its type, value and, optionally, "w". ``Alive`` counts by itself.
    ``on_write`` maps an id to a function from the written value to the stored one and a status.
    With ``needs_subscription``, ``Alive`` gets only fresh timestamps until it is monitored.
    """

    def __init__(self, tags, **habits):
        super().__init__()
        self.tags = {name: list(tag) for name, tag in tags.items()}
        self.statuses, self.refusals, self.on_write = {}, {}, {}
        self.writes, self.requests = [], []
        self.sessions, self.opened, self.renewals = set(), 0, 0
        self.running, self.browse_status = True, S.Good
        self.max_nodes = self.max_sessions = self.session_ms = self.channel_ms = None
        self.hides_limits, self.namespaces_before, self.configure = False, 0, None
        self.properties, self.needs_subscription = {}, False
        vars(self).update(habits)
        self.port, self.server = free_port(), None
        self.url = f"opc.tcp://127.0.0.1:{self.port}"
        self.start()

    def __getitem__(self, name):
        return self.tags[name][1]

    def __setitem__(self, name, value):
        self.tags[name][1] = value

    def written(self, name):
        return [value for _, tag, value in self.writes if tag == name]

    def start(self):
        self.call(self._start())

    def stop(self):
        if self.server:
            self.call(self.server.stop())
            self.server = None
            self.sessions.clear()

    def set_state(self, state):
        node = ua.NodeId(IDS.Server_ServerStatus_State)
        self.call(self.server.write_attribute_value(node, ua.DataValue(ua.Variant(state, T.Int32))))

    def download(self):
        """Move the tags to another namespace index, and keep the sessions open."""

        async def move():
            array = self.server.get_node(IDS.Server_NamespaceArray)
            names = await array.read_value()
            self.index += 1
            await self._add_tags()
            await array.write_value([*names[:-1], f"urn:example:library{self.index}", NAMESPACE])

        self.call(move())

    async def _start(self):
        server = self.server = Server(_Internals(self))
        await server.init(await standard_nodes())
        server.set_endpoint(self.url)
        server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
        for number in range(self.namespaces_before):
            await server.register_namespace(f"urn:example:other{number}")
        self.index = await server.register_namespace(NAMESPACE)
        await self._add_tags()
        for service in ("Read", "Write"):
            node = getattr(IDS, f"Server_ServerCapabilities_OperationLimits_MaxNodesPer{service}")
            limit = 0 if self.hides_limits else self.max_nodes or 0
            await server.get_node(node).write_value(ua.Variant(limit, T.UInt32))
        if self.session_ms:
            server.iserver.min_session_timeout_ms = self.session_ms
            server.iserver.max_session_timeout_ms = self.session_ms
        if self.configure:
            await self.configure(server, self.index)
        await server.start()

    async def _add_tags(self):
        folder = await self.server.nodes.objects.add_folder(self.index, "Ferm")
        for name, (kind, value, *writable) in self.tags.items():
            label = ua.QualifiedName(name.replace('"', "").rpartition(".")[2], self.index)
            node = ua.NodeId(name, self.index)
            variable = await folder.add_variable(node, label, ua.Variant(value, kind))
            await variable.set_writable(bool(writable))
            for key, stated in self.properties.get(name, {}).items():
                await variable.add_property(
                    ua.NodeId(f"{name}#{key}", self.index), f"0:{key}", stated
                )


class _Internals(InternalServer):
    def __init__(self, plc):
        super().__init__()
        self.plc = plc

    def create_session(self, name, user=None, external=False):
        kind = _Session if external else InternalSession
        return kind(self, self.aspace, self.subscription_service, name, user or User(), external)

    def get_new_channel_id(self):
        """Called as a channel opens, which is the one place to reach its connection from."""
        for client in self.plc.server.bserver.clients:
            if "_process_message" not in vars(client.processor):
                self._tap(client.processor)
        return super().get_new_channel_id()

    def _tap(self, processor):
        plc, process, open_channel = (
            self.plc,
            processor._process_message,
            processor._connection.open,
        )

        def renew(params, server):
            plc.renewals += params.RequestType == ua.SecurityTokenRequestType.Renew
            return open_channel(params, server)

        def shorten(handle, header, response, *rest, send=processor.send_response):
            if plc.channel_ms and isinstance(response, ua.OpenSecureChannelResponse):
                response.Parameters.SecurityToken.RevisedLifetime = plc.channel_ms
            send(handle, header, response, *rest)

        async def inspect(kind, request, header, body):
            # Once decoded, a Good status cannot be told from none, so compare the sizes.
            if kind == ua.NodeId(IDS.WriteRequest_Encoding_DefaultBinary):
                params = struct_from_binary(ua.WriteParameters, body.copy())
                for item in params.NodesToWrite:
                    item.Value = ua.DataValue(item.Value.Value, StatusCode=None)
                plc.bare = len(struct_to_binary(params)) == len(body)
            return await process(kind, request, header, body)

        processor._process_message, processor.send_response = inspect, shorten
        processor._connection.open = renew


class _Session(InternalSession):
    monitored = ()

    async def create_session(self, params, sockname=None):
        plc = self.iserver.plc
        if plc.max_sessions and len(plc.sessions) >= plc.max_sessions:
            raise ServiceError(S.BadTooManySessions)
        plc.sessions.add(self)
        plc.opened += 1
        return await super().create_session(params, sockname)

    async def close_session(self, delete_subs=True):
        # A session whose connection merely ended keeps its place, as on a PLC.
        if any(c.processor.session is self for c in self.iserver.plc.server.bserver.clients):
            self.iserver.plc.sessions.discard(self)
        await super().close_session(delete_subs)

    async def create_subscription(self, *arguments, **options):
        self.iserver.plc.requests.append(("subscribe", 0))
        return await super().create_subscription(*arguments, **options)

    async def create_monitored_items(self, params):
        self.monitored += tuple(i.ItemToMonitor.NodeId.Identifier for i in params.ItemsToCreate)
        return await super().create_monitored_items(params)

    def _admit(self, service, items):
        plc = self.iserver.plc
        plc.requests.append((service, len(items)))
        if plc.max_nodes and len(items) > plc.max_nodes:
            raise ServiceError(S.BadTooManyOperations)
        return plc

    async def browse(self, params):
        if self.iserver.plc.browse_status:
            raise ServiceError(self.iserver.plc.browse_status)
        if params.View.Timestamp.year > 1601:
            raise ServiceError(S.BadViewIdUnknown)
        return await super().browse(params)

    async def read(self, params):
        plc = self._admit("read", params.NodesToRead)
        awake = "Alive" in self.monitored or not plc.needs_subscription
        if plc.running and awake and "Alive" in plc.tags:
            plc["Alive"] = (plc["Alive"] + 1) % 30_000
        results = await super().read(params)
        for place, item in enumerate(params.NodesToRead):
            name = item.NodeId.Identifier
            if item.AttributeId == ua.AttributeIds.Value and name in plc.tags:
                ours = item.NodeId.NamespaceIndex == plc.index
                status = ua.StatusCode(plc.statuses.get(name, S.Good))
                value = ua.Variant(plc[name], plc.tags[name][0])
                stamp = datetime.now(UTC) if plc.needs_subscription else None
                results[place] = ua.DataValue(value, status, stamp) if ours else results[place]
        return results

    async def write(self, params):
        plc, verdicts = self._admit("write", params.NodesToWrite), []
        for item in params.NodesToWrite:
            name, data = item.NodeId.Identifier, item.Value
            if name not in plc.tags or item.NodeId.NamespaceIndex != plc.index:
                plc.writes.append((time.monotonic(), "a stranger", data.Value.Value))
                verdict = S.BadNodeIdUnknown
            elif not plc.bare:
                verdict = S.BadWriteNotSupported
            elif data.Value.VariantType != plc.tags[name][0]:
                verdict = S.BadTypeMismatch
            elif len(plc.tags[name]) < 3:
                verdict = S.BadNotWritable
            elif not (verdict := plc.refusals.get(name, S.Good)):
                value = data.Value.Value
                plc[name], verdict = plc.on_write.get(name, lambda v: (v, S.Good))(value)
                plc.writes.append((time.monotonic(), name, value))
            verdicts.append(ua.StatusCode(verdict))
        return verdicts


class Cable(Threaded):
    """While cut, it swallows every byte and closes nothing, like a dead switch."""

    def __init__(self, port):
        super().__init__()
        self.cut, self._far = False, port
        self._server = self.call(asyncio.start_server(self._join, "127.0.0.1", 0))
        self.url = f"opc.tcp://127.0.0.1:{self._server.sockets[0].getsockname()[1]}"

    def stop(self):
        self.loop.call_soon_threadsafe(self._server.close)

    async def _join(self, reader, writer):
        with suppress(OSError, asyncio.CancelledError):
            far_reader, far_writer = await asyncio.open_connection("127.0.0.1", self._far)
            await asyncio.gather(self._carry(reader, far_writer), self._carry(far_reader, writer))
        writer.close()

    async def _carry(self, reader, writer):
        with suppress(OSError):
            while data := await reader.read(65536):
                if not self.cut:
                    writer.write(data)
        writer.close()
