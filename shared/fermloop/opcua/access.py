"""Authentication of a server's clients, and what each role is allowed to do."""

import hmac
import logging
from collections.abc import Mapping
from contextvars import ContextVar
from typing import Any
from urllib.parse import unquote, urlsplit

from asyncua import ua
from asyncua.common.utils import ServiceError
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.server.internal_server import InternalServer
from asyncua.server.internal_session import InternalSession
from asyncua.server.user_managers import UserManager

from fermloop.opcua.certificates import first_of_chain
from fermloop.opcua.credentials import Identity, Role

log = logging.getLogger(__name__)

_WRITERS = ("service", "operator")
_caller: ContextVar[str | None] = ContextVar("caller", default=None)
_caller_url: ContextVar[str] = ContextVar("caller_url", default="")


def caller_has_role(role: Role) -> bool:
    """Whether the client that calls the current method has this role. Every client may observe."""
    return role in ("observer", _caller.get())


def caller_path() -> str:
    """The path of the endpoint URL that the current method's caller connected to."""
    return unquote(_path(_caller_url.get())).strip("/")


def _path(url: str | None) -> str:
    try:
        return urlsplit(url or "").path
    except ValueError:
        return ""


def denied() -> ua.StatusCode:
    return ua.StatusCode(ua.UInt32(ua.StatusCodes.BadUserAccessDenied))


class Authenticator(UserManager):
    """Checks a client's certificate and password, and gives the client its role.

    Without an identity the server is unencrypted, and an anonymous client counts as a service.
    """

    def __init__(self, identity: Identity | None, passwords: Mapping[str, str]) -> None:
        self._identity, self._passwords = identity, passwords
        self._last_warning = ""

    def get_user(
        self,
        iserver: InternalServer,
        username: str | None = None,
        password: str | None = None,
        certificate: bytes | None = None,
    ) -> User | None:
        if self._identity:
            # asyncua always opens a plain channel, for discovery, and would allow a session on it.
            if not certificate:
                raise ServiceError(ua.StatusCodes.BadSecurityPolicyRejected)
            if rejection := self._identity.rejection(first_of_chain(certificate)):
                self._warn_once(f"a client is refused: its {rejection}")
                raise ServiceError(ua.StatusCodes.BadCertificateUntrusted)
        if username is None:
            return User(UserRole.User, "observer" if self._identity else "service")
        expected = self._passwords.get(username)
        if expected and hmac.compare_digest(expected.encode(), (password or "").encode()):
            return User(UserRole.User, username)
        self._warn_once("a client is refused: its user or password is wrong")
        return None

    def _warn_once(self, message: str) -> None:
        if message != self._last_warning:
            self._last_warning = message
            log.warning("%s", message)


class _Session(InternalSession):
    """A client's session, which can write only if its role allows that."""

    _url = ""

    async def create_session(
        self, params: ua.CreateSessionParameters, sockname: tuple[str, int] | None = None
    ) -> ua.CreateSessionResult:
        self._url = params.EndpointUrl
        return await super().create_session(params, sockname)

    async def call(self, params: list[ua.CallMethodRequest]) -> list[ua.CallMethodResult]:
        _caller.set(self.user.name)
        _caller_url.set(self._url)
        return await super().call(params)

    async def read(self, params: ua.ReadParameters) -> list[ua.DataValue]:
        results = await super().read(params)
        for index, item in enumerate(() if self.user.name in _WRITERS else params.NodesToRead):
            level = results[index].Value
            if item.AttributeId == ua.AttributeIds.UserAccessLevel and level and level.Value:
                readable = level.Value & ua.AccessLevel.CurrentRead.mask
                results[index] = ua.DataValue(ua.Variant(readable, ua.VariantType.Byte))
        return results

    async def write(self, params: ua.WriteParameters) -> list[ua.StatusCode]:
        if self.user.name not in _WRITERS:
            return [denied() for _ in params.NodesToWrite]
        return await super().write(params)


class AccessControlledServer(InternalServer):
    """asyncua's server core, with sessions that enforce the roles."""

    def create_session(
        self, name: str, user: User | None = None, external: bool = False
    ) -> InternalSession:
        kind = _Session if external else InternalSession
        return kind(self, self.aspace, self.subscription_service, name, user or User(), external)

    async def get_endpoints(
        self,
        params: ua.GetEndpointsParameters | None = None,
        sockname: tuple[str, int] | None = None,
    ) -> list[ua.EndpointDescription]:
        """Echo the path of the client's URL, since some clients use no endpoint that differs."""
        endpoints = await super().get_endpoints(params, sockname)
        if params and (path := _path(params.EndpointUrl)).strip("/"):
            for endpoint in endpoints:
                url = urlsplit(endpoint.EndpointUrl)
                endpoint.EndpointUrl = ua.String(f"{url.scheme}://{url.netloc}{path}")
        return endpoints

    def lookup_external_session(self, auth_token: ua.NodeId) -> None:
        """Never move a session to another connection, since asyncua's tokens are guessable."""

    def register_server(self, server: Any, conf: Any = None) -> None:
        raise ServiceError(ua.StatusCodes.BadServiceUnsupported)
