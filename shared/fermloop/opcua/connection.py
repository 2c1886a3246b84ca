"""Opening and closing a client's session, plain or signed and encrypted."""

import asyncio
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from asyncua import Client, ua
from asyncua.crypto import security_policies, uacrypto

from fermloop.core.errors import InputError
from fermloop.opcua import certificates
from fermloop.opcua.credentials import Identity, Login, login_for

LINK_ERRORS = (OSError, ua.UaError)
"""What a call raises when the server is unreachable, silent or faulty."""

_PLAIN = security_policies.SecurityPolicyNone.URI
_POLICIES: dict[str, type[security_policies.SecurityPolicy]] = {
    "Basic256Sha256": security_policies.SecurityPolicyBasic256Sha256,
    "Aes256_Sha256_RsaPss": security_policies.SecurityPolicyAes256Sha256RsaPss,
    "Aes128_Sha256_RsaOaep": security_policies.SecurityPolicyAes128Sha256RsaOaep,
}
"""In the order of preference."""
_LARGEST_RESPONSE = 100 * 2**20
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
    policy: str | None = None
    """None for any policy that both sides have."""
    sign_only: bool = False

    @classmethod
    def of(cls, folder: Path | None, role: str = "service") -> "Security":
        identity = Identity.within(folder, role) if folder else None
        if identity:
            identity.load()
        return cls(identity, login_for(identity))


class _Client(Client):
    async def send_hello(self) -> None:
        """Correct the limits, which asyncua takes from the Acknowledge as if they were its own.

        They are the server's: its receive buffer bounds what we send, and its message limits
        apply to requests (OPC UA Part 6, 7.1.2.4).
        """
        stated = await self.uaclient.send_hello(self.server_url.geturl())
        protocol: Any = self.uaclient.protocol
        limits = protocol._connection._limits  # noqa: SLF001
        limits.max_send_buffer = stated.ReceiveBufferSize
        limits.max_recv_buffer = max(stated.SendBufferSize, stated.ReceiveBufferSize)
        limits.max_chunk_count, limits.max_message_size = 0, _LARGEST_RESPONSE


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
    return await _Client(url, timeout=seconds).connect_and_get_server_endpoints()


async def connect(url: str, security: Security, seconds: float, session: float = 3600) -> Client:
    """Connect, with a timeout of ``seconds`` for each call and of ``session`` for the session.

    The client keeps to ``url``, whatever address the server advertises. It has no watchdog: the
    caller's own calls keep the session alive and detect a broken connection.
    """
    client = _Client(url, timeout=seconds, watchdog_intervall=86_400)
    client.name = client.description = "fermloop"
    client.application_uri = client.product_uri = "urn:fermloop:client"
    client.session_timeout = int(session * 1000)
    if security.login:
        client.set_user(security.login.user)
        client.set_password(security.login.password)
    offered = await endpoints(url, seconds)
    if security.identity:
        await _secure(client, url, security.identity, *_choose_endpoint(url, security, offered))
    elif not any(entry.SecurityPolicyUri == _PLAIN for entry in offered):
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


def _choose_endpoint(
    url: str, security: Security, offered: list[ua.EndpointDescription]
) -> tuple[str, ua.EndpointDescription]:
    """The list of endpoints is not authenticated, so it never decides against encryption."""
    mode = "Sign" if security.sign_only else "SignAndEncrypt"
    policies = [security.policy] if security.policy else list(_POLICIES)
    found = {
        ((entry.SecurityPolicyUri or "").rpartition("#")[2], entry.SecurityMode.name): entry
        for entry in reversed(offered)
        if (entry.EndpointUrl or "").startswith(ua.OPC_TCP_SCHEME)
    }
    for policy in policies:
        if (policy, mode) in found:
            return policy, found[policy, mode]
    theirs = ", ".join(f"{policy!r} with {kind.rstrip('_')}" for policy, kind in found) or "nothing"
    hint = f"It offers {theirs}. Change that in the server, or ask for one of those"
    if not security.sign_only and any(kind == "Sign" for _, kind in found):
        hint += ": Sign needs 'security_mode: Sign' in the tag map, or probe's --sign-only"
    wanted = "sign only" if security.sign_only else "sign and encrypt"
    raise Refusal(f"{url} does not offer {' or '.join(policies)} with {wanted}", f"{hint}.")


async def _secure(
    client: Client, url: str, identity: Identity, policy: str, endpoint: ua.EndpointDescription
) -> None:
    try:
        theirs = certificates.first_of_chain(endpoint.ServerCertificate)
    except ValueError:
        raise Refusal(f"{url} is refused: it shows no valid certificate") from None
    if rejection := identity.rejection(theirs):
        raise Refusal(f"{url} is refused: its {rejection}")
    ours, key = identity.load()
    client.application_uri = certificates.application_uri(ours)
    await client.set_security(
        _POLICIES[policy],
        certificates.der(ours),
        uacrypto.CertProperties(key, "pem"),
        server_certificate=certificates.der(theirs),
        mode=endpoint.SecurityMode,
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
