"""An OPC UA server whose clients can look, and change nothing unless a node allows it."""

import ipaddress
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Any

from asyncua import Node, Server, ua
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.server.user_managers import UserManager

from fermloop.core.errors import InputError
from fermloop.opcua.protocol import Argument, pack, unpack
from fermloop.opcua.shelf import standard_nodes


@dataclass(frozen=True)
class Listen:
    host: str = "127.0.0.1"
    port: int = 0
    """0 takes a free one."""
    insecure: bool = False
    """Whether the user has allowed plain, anonymous access from beyond loopback."""


class _NoAdmins(UserManager):
    def get_user(self, iserver: Any, username: Any = None, **_: Any) -> User:  # type: ignore[override]
        return User(role=UserRole.User)


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


async def create_server(name: str, listen: Listen) -> Server:
    """A server that has yet to be started."""
    if not (is_loopback(listen.host) or listen.insecure):
        raise InputError(f"{listen.host} can be reached from other machines", "Add --insecure.")
    server = Server(user_manager=_NoAdmins())
    await server.init(await standard_nodes())
    server.set_server_name(name)
    server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
    server.set_identity_tokens([ua.AnonymousIdentityToken])
    server.set_endpoint(f"opc.tcp://{listen.host}:{listen.port}")
    return server


async def start_server(server: Server, listen: Listen) -> str:
    """Start it, and give its URL."""
    try:
        await server.start()
    except OSError as error:
        cause = f"cannot listen on {listen.host}:{listen.port}: {error.strerror}"
        raise InputError(cause, "Choose another --port.") from None
    assert server.bserver is not None
    return f"opc.tcp://{listen.host}:{server.bserver.port}"


async def add_method(
    parent: Node,
    identifier: str,
    inputs: tuple[Argument, ...],
    outputs: tuple[Argument, ...],
    body: Callable[..., Awaitable[tuple[Any, ...] | None]],
) -> None:
    """``body`` gets well-typed values only, and returns None to call them invalid."""

    async def call(_: ua.NodeId, *variants: ua.Variant) -> list[ua.Variant] | ua.StatusCode:
        values = unpack(inputs, variants)
        results = None if values is None else await body(*values)
        if results is None:
            return ua.StatusCode(ua.UInt32(ua.StatusCodes.BadInvalidArgument))
        return pack(outputs, results)

    def declare(argument: Argument) -> ua.Argument:
        return ua.Argument(
            Name=ua.String(argument.name),
            DataType=ua.NodeId(ua.Int32(argument.type.value)),
            ValueRank=ua.Int32(1 if argument.array else -1),
            Description=ua.LocalizedText(argument.description),
        )

    index = parent.nodeid.NamespaceIndex
    await parent.add_method(
        ua.NodeId(ua.String(identifier), index),
        ua.QualifiedName(identifier.rpartition(".")[2], index),
        call,
        [declare(argument) for argument in inputs],
        [declare(argument) for argument in outputs],
    )
