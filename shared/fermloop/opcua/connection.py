"""Opening and closing a client's session, plain or signed and encrypted."""

import asyncio
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

from asyncua import Client, ua
from asyncua.crypto import uacrypto
from asyncua.crypto.security_policies import SecurityPolicyBasic256Sha256, SecurityPolicyNone

from fermloop.core.errors import InputError
from fermloop.opcua import certificates
from fermloop.opcua.credentials import Identity, Login, login_for

LINK_ERRORS = (OSError, ua.UaError)
"""What a call raises when the server is unreachable, silent or faulty."""

_CERTIFICATE_ERRORS = (
    "BadCertificateUntrusted",
    "BadSecurityChecksFailed",
    "BadCertificateInvalid",
    "BadCertificateUseNotAllowed",
    "BadCertificateHostNameInvalid",
)
_LOGIN_ERRORS = ("BadUserAccessDenied", "BadIdentityTokenRejected", "BadIdentityTokenInvalid")


class Refusal(InputError):
    """The client or the server rejects the other, so that retrying is pointless."""


@dataclass(frozen=True)
class Security:
    """A client's credentials. Without an identity, the connection is unencrypted."""

    identity: Identity | None = None
    login: Login | None = None

    @classmethod
    def of(cls, folder: Path | None, role: str = "service") -> "Security":
        identity = Identity.within(folder, role) if folder else None
        if identity:
            identity.load()
        return cls(identity, login_for(identity))


def check_url(url: str) -> str:
    if "@" in url:
        hint = "Set FERMLOOP_USER and FERMLOOP_PASSWORD, which stay out of logs and run folders."
        raise InputError("an endpoint must not hold a user or a password", hint)
    with suppress(ValueError):
        parts = urlsplit(url)
        if parts.scheme == "opc.tcp" and parts.hostname and parts.port:
            return url
    raise InputError(f"{url!r} is not an OPC UA endpoint", "Write it as opc.tcp://HOST:PORT.")


def reason(error: BaseException) -> str:
    """A few words on why a connection or a call failed."""
    if isinstance(error, ua.UaStatusCodeError):
        return ua.StatusCode(error.code).name
    if isinstance(error, ConnectionRefusedError):
        return "nothing listens there"
    return "no answer" if isinstance(error, TimeoutError) else str(error) or type(error).__name__


async def endpoints(url: str, seconds: float) -> list[ua.EndpointDescription]:
    return await Client(url, timeout=seconds).connect_and_get_server_endpoints()


async def connect(url: str, security: Security, seconds: float, session: float = 3600) -> Client:
    """Connect, with a timeout of ``seconds`` for each call and of ``session`` for the session.

    The client keeps to ``url``, whatever address the server advertises. It has no watchdog: the
    caller's own calls keep the session alive and detect a broken connection.
    """
    client = Client(url, timeout=seconds, watchdog_intervall=86_400)
    client.name = client.description = "fermloop"
    client.application_uri = client.product_uri = "urn:fermloop:client"
    client.session_timeout = int(session * 1000)
    if security.login:
        client.set_user(security.login.user)
        client.set_password(security.login.password)
    offered = await endpoints(url, seconds)
    if security.identity:
        await _encrypt(client, url, security.identity, offered)
    elif not any(entry.SecurityPolicyUri == SecurityPolicyNone.URI for entry in offered):
        raise Refusal(f"{url} takes no plain connection", "Give credentials: see fermloop cert.")
    try:
        await client.connect()
    except BaseException as error:
        client.disconnect_socket()
        if isinstance(error, ua.UaStatusCodeError):
            _raise_if_refused(url, security, reason(error))
        raise
    return client


async def disconnect(client: Client, seconds: float = 1.0) -> None:
    with suppress(Exception):
        await asyncio.wait_for(client.disconnect(), seconds)
    with suppress(Exception):
        client.disconnect_socket()


async def _encrypt(
    client: Client, url: str, identity: Identity, offered: list[ua.EndpointDescription]
) -> None:
    policy = SecurityPolicyBasic256Sha256
    try:
        endpoint = Client.find_endpoint(offered, ua.MessageSecurityMode.SignAndEncrypt, policy.URI)
        theirs = certificates.first_of_chain(endpoint.ServerCertificate)
    except (ua.UaError, ValueError):
        hint = "Switch that on in the server, or ask for a plain connection."
        raise Refusal(f"{url} does not offer Basic256Sha256 with sign and encrypt", hint) from None
    if rejection := identity.rejection(theirs):
        raise Refusal(f"{url} is refused: its {rejection}")
    ours, key = identity.load()
    client.application_uri = certificates.application_uri(ours)
    await client.set_security(
        policy,
        certificates.der(ours),
        uacrypto.CertProperties(key, "pem"),
        server_certificate=certificates.der(theirs),
    )


def _raise_if_refused(url: str, security: Security, status: str) -> None:
    identity = security.identity
    if status in _LOGIN_ERRORS:
        what = "the user or the password" if security.login else "an anonymous client"
        hint = "Set FERMLOOP_USER, and FERMLOOP_PASSWORD or FERMLOOP_PASSWORD_FILE."
    elif identity and status == "BadCertificateUriInvalid":
        uri = certificates.application_uri(identity.load()[0])
        what = f"the application URI {uri!r} of {identity.certificate_file}"
        hint = "Make a certificate with the URI that it expects: fermloop cert new --uri URI."
    elif identity and status == "BadCertificateTimeInvalid":
        what, hint = f"the dates of {identity.certificate_file}", "Check the server's clock."
    elif identity and status in _CERTIFICATE_ERRORS:
        thumbprint = certificates.thumbprint(identity.load()[0])
        what = f"our certificate (SHA-1 {thumbprint})"
        hint = f"Add {identity.certificate_file} to the server's trusted certificates."
    else:
        return
    raise Refusal(f"{url} refuses {what}: {status}", hint) from None
