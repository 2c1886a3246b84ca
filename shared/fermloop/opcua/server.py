"""An OPC UA server whose clients can read everything, and change what their role allows."""

import ipaddress
import socket
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any, cast
from urllib.parse import urlsplit

from asyncua import Node, Server, ua

from fermloop.core.errors import InputError
from fermloop.opcua import certificates
from fermloop.opcua.access import (
    AccessControlledServer,
    Authenticator,
    caller_has_role,
    denied,
    status,
)
from fermloop.opcua.arguments import Argument, pack, unpack
from fermloop.opcua.connection import check_url
from fermloop.opcua.credentials import ROLES, Role, create_credentials, password_of
from fermloop.opcua.nodeset_cache import standard_nodes
from fermloop.opcua.transport import OpcUaServer


@dataclass(frozen=True)
class Listen:
    """Where a server listens, and how it is secured."""

    host: str = "127.0.0.1"
    port: int = 0
    """0 chooses a free port."""
    insecure: bool = False
    """Whether the user has allowed plain, anonymous access from beyond loopback."""
    credentials: Path | None = None
    """With this folder, which is filled on first use, the server signs and encrypts."""
    advertise: str = ""
    """The URL that clients are told. By default, each is told the URL that it connected to."""

    def check(self) -> None:
        if self.insecure and self.credentials:
            raise InputError("--insecure and --credentials exclude each other", "Drop one.")
        if not (is_loopback(self.host) or self.insecure or self.credentials):
            hint = "Add --credentials DIR, or --insecure to let anybody in."
            raise InputError(f"{self.host} can be reached from other machines", hint)
        if self.advertise:
            check_url(self.advertise)

    def url(self, port: int) -> str:
        host = socket.gethostname() if self.host in ("0.0.0.0", "::") else self.host
        return self.advertise or f"opc.tcp://{f'[{host}]' if ':' in host else host}:{port}"


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


async def create_server(name: str, listen: Listen) -> Server:
    """A server that has yet to be started."""
    listen.check()
    url, folder = listen.url(listen.port), listen.credentials
    identity = (
        create_credentials(folder, [urlsplit(url).hostname or "localhost"]) if folder else None
    )
    # No password is asked for where it would cross a network in the clear.
    roles = ROLES if identity or is_loopback(listen.host) else ()
    passwords: dict[str, str] = {role: password_of(role, folder) for role in roles}
    server = OpcUaServer(AccessControlledServer(Authenticator(identity, passwords)))
    await server.init(await standard_nodes())
    server.set_server_name(name)
    server.product_uri, server.application_type = "urn:fermloop", ua.ApplicationType.Server
    version, unknown = metadata.version("fermloop"), datetime(1601, 1, 1, tzinfo=UTC)
    await server.set_build_info(server.product_uri, "fermloop", name, version, version, unknown)
    server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
    if identity:
        certificate, key = identity.load()
        await server.load_certificate(certificates.der(certificate))
        await server.load_private_key(key, format="pem")
        await server.set_application_uri(certificates.application_uri(certificate))
        server.set_security_policy([ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt])
    named = [ua.UserNameIdentityToken] if any(passwords.values()) else []
    server.set_identity_tokens([ua.AnonymousIdentityToken, *named])
    server.socket_address = (listen.host, listen.port)
    server.set_endpoint(url)
    server.set_match_discovery_endpoint_url(not listen.advertise)
    server.set_match_discovery_client_ip(not listen.advertise)
    return server


async def start_server(server: Server, listen: Listen) -> str:
    """Start the server and return its URL."""
    try:
        await server.start()
    except OSError as error:
        cause = f"cannot listen on {listen.host}:{listen.port}: {error.strerror}"
        raise InputError(cause, "Choose another --port.") from None
    assert server.bserver is not None
    return listen.url(server.bserver.port)


async def add_method(
    parent: Node,
    identifier: str,
    inputs: tuple[Argument, ...],
    outputs: tuple[Argument, ...],
    body: Callable[..., Awaitable[tuple[Any, ...] | None]],
    *,
    role: Role = "service",
) -> None:
    """Add a method that only ``role`` may call.

    ``body`` gets type-checked values, and returns the outputs, or None for BadInvalidArgument.
    """

    async def call(owner: ua.NodeId, *variants: ua.Variant) -> object:
        """The result codes are those of Part 4, 5.11.2.4."""
        codes = ua.StatusCodes
        if owner != parent.nodeid:
            return status(codes.BadMethodInvalid)
        if not caller_has_role(role):
            return denied()
        if len(variants) != len(inputs):
            few = len(variants) < len(inputs)
            return status(codes.BadArgumentsMissing if few else codes.BadTooManyArguments)
        values, invalid = unpack(inputs, variants), status(codes.BadInvalidArgument)
        if None in values:
            each = [status(codes.BadTypeMismatch if v is None else codes.Good) for v in values]
            return ua.CallMethodResult(invalid, each)
        results = await body(*values)
        return invalid if results is None else pack(outputs, results)

    def declare(argument: Argument) -> ua.Argument:
        return ua.Argument(
            Name=ua.String(argument.name),
            DataType=ua.NodeId(ua.Int32(argument.type.value)),
            ValueRank=ua.Int32(1 if argument.array else -1),
            Description=ua.LocalizedText(argument.description),
        )

    index = parent.nodeid.NamespaceIndex
    method = await parent.add_method(
        ua.NodeId(ua.String(identifier), index),
        ua.QualifiedName(identifier.rpartition(".")[2], index),
        call,
        [declare(argument) for argument in inputs],
        [declare(argument) for argument in outputs],
    )
    cast(Any, parent.session).iserver.method_roles[method.nodeid] = role
