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

from fermloop.opcua.certificates import application_uri, first_of_chain
from fermloop.opcua.credentials import Identity, Role

log = logging.getLogger(__name__)

_WRITERS = ("service", "operator")
_caller: ContextVar[str | None] = ContextVar("caller", default=None)
_caller_url: ContextVar[str] = ContextVar("caller_url", default="")
_activating_uri: ContextVar[str] = ContextVar("activating_uri", default="")


def caller_has_role(role: Role) -> bool:
    """Whether the client that calls the current method has this role. Every client may observe."""
    return _has_role(_caller.get(), role)


def _has_role(user: str | None, role: Role) -> bool:
    return role in ("observer", user)


def caller_path() -> str:
    """The path of the endpoint URL that the current method's caller connected to."""
    return unquote(_path(_caller_url.get())).strip("/")


def _path(url: str | None) -> str:
    try:
        return urlsplit(url or "").path
    except ValueError:
        return ""


def status(code: int) -> ua.StatusCode:
    return ua.StatusCode(ua.UInt32(code))


def denied() -> ua.StatusCode:
    return status(ua.StatusCodes.BadUserAccessDenied)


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
            return self._user("observer" if self._identity else "service", certificate)
        expected = self._passwords.get(username)
        if expected and hmac.compare_digest(expected.encode(), (password or "").encode()):
            return self._user(username, certificate)
        self._warn_once("a client is refused: its user or password is wrong")
        return None

    def _user(self, name: str, certificate: bytes | None) -> User:
        """A client's ApplicationUri must be that of its certificate (Part 4, 5.7.2.1).

        Services are exempt: they share one certificate, and those of protocol 1 name themselves.
        """
        if self._identity and name != "service":
            uri, expected = _activating_uri.get(), application_uri(first_of_chain(certificate))
            if uri != expected:
                cause = f"its ApplicationUri {uri!r} is not its certificate's, {expected!r}"
                self._warn_once(f"a client is refused: {cause}")
                raise ServiceError(ua.StatusCodes.BadCertificateUriInvalid)
        return User(UserRole.User, name)

    def _warn_once(self, message: str) -> None:
        if message != self._last_warning:
            self._last_warning = message
            log.warning("%s", message)


class _Session(InternalSession):
    """A client's session, which can write only if its role allows that."""

    iserver: "AccessControlledServer"
    _url = _uri = ""

    async def create_session(
        self, params: ua.CreateSessionParameters, sockname: tuple[str, int] | None = None
    ) -> ua.CreateSessionResult:
        self._url, self._uri = params.EndpointUrl, params.ClientDescription.ApplicationUri
        return await super().create_session(params, sockname)

    def activate_session(
        self, params: ua.ActivateSessionParameters, peer_certificate: bytes | None
    ) -> ua.ActivateSessionResult:
        _activating_uri.set(self._uri)
        return super().activate_session(params, peer_certificate)

    async def call(self, params: list[ua.CallMethodRequest]) -> list[ua.CallMethodResult]:
        _caller.set(self.user.name)
        _caller_url.set(self._url)
        results = await super().call(params)
        for request, result in zip(params, results, strict=True):
            if request.ObjectId not in self.aspace:
                result.StatusCode = status(ua.StatusCodes.BadNodeIdUnknown)
            elif request.MethodId not in self.aspace or not self.aspace[request.MethodId].call:
                result.StatusCode = status(ua.StatusCodes.BadMethodInvalid)
        return results

    async def read(self, params: ua.ReadParameters) -> list[ua.DataValue]:
        results, user = await super().read(params), self.user.name
        for index, item in enumerate(params.NodesToRead):
            level = results[index].Value
            if not (level and level.Value is not None):
                continue
            if item.AttributeId == ua.AttributeIds.UserAccessLevel and user not in _WRITERS:
                readable = level.Value & ua.AccessLevel.CurrentRead.mask
                results[index] = ua.DataValue(ua.Variant(readable, ua.VariantType.Byte))
            elif item.AttributeId == ua.AttributeIds.UserExecutable:
                role = self.iserver.method_roles.get(item.NodeId, "observer")
                results[index] = ua.DataValue(ua.Variant(level.Value and _has_role(user, role)))
        return results

    async def write(self, params: ua.WriteParameters) -> list[ua.StatusCode]:
        if self.user.name not in _WRITERS:
            return [denied() for _ in params.NodesToWrite]
        return await super().write(params)


class AccessControlledServer(InternalServer):
    """asyncua's server core, with sessions that enforce the roles."""

    def __init__(self, authenticator: Authenticator) -> None:
        super().__init__(authenticator)
        self.method_roles: dict[ua.NodeId, Role] = {}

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
