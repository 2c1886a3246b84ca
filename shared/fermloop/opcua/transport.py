"""asyncua's server, extended to tell a client why it gets no secure channel (Part 6, 7.1.5)."""

import logging
from contextlib import suppress
from typing import Any

from asyncua import Server, ua
from asyncua.common.utils import Buffer
from asyncua.server.binary_server_asyncio import BinaryServer, OPCUAProtocol
from asyncua.ua.ua_binary import struct_from_binary, uatcp_to_binary

from fermloop.opcua import certificates

log = logging.getLogger(__name__)

MAX_MESSAGE_BYTES = 4 * 1024 * 1024


class OpcUaServer(Server):
    """A server whose connections are ``_Connection``, with a limit on the size of a request."""

    async def start(self) -> None:
        assert self.socket_address is not None
        self.limits.max_message_size = MAX_MESSAGE_BYTES
        await self._setup_server_nodes()
        await self.iserver.start()
        self.bserver = _Listener(self.iserver, *self.socket_address, self.limits)
        self.bserver.set_policies(self._policies)
        try:
            await self.bserver.start()
        except OSError:
            await self.iserver.stop()
            raise


class _Listener(BinaryServer):
    last_warning = ""

    def _make_protocol(self) -> OPCUAProtocol:
        connection = _Connection(
            self.iserver, self._policies, self.clients, self.closing_tasks, self.limits
        )
        connection.listener = self
        return connection


class _Connection(OPCUAProtocol):
    listener: _Listener

    async def _process_one_msg(self, header: Any, buf: Buffer) -> bool:
        if header.MessageType != ua.MessageType.SecureOpen:
            return await super()._process_one_msg(header, buf)
        try:
            security = struct_from_binary(ua.AsymmetricAlgorithmHeader, buf.copy())
        except (ValueError, ua.UaError):
            return self._refuse(ua.StatusCodes.BadDecodingError, "its request cannot be read")
        uri = security.SecurityPolicyURI or ""
        policy = repr(uri.rpartition("#")[2][:80])
        if not (uri.endswith("#None") or any(offer.matches(uri) for offer in self.policies)):
            cause = f"it asks for the security policy {policy}, which this server does not offer"
            return self._refuse(ua.StatusCodes.BadSecurityPolicyRejected, cause)
        with suppress(ValueError):
            theirs = certificates.first_of_chain(security.SenderCertificate)
            if not uri.endswith("#None") and (cause := certificates.key_problem(theirs)):
                code = ua.StatusCodes.BadCertificatePolicyCheckFailed
                return self._refuse(code, f"its certificate {cause}")
        try:
            return await super()._process_one_msg(header, buf)
        except Exception as error:
            if "No matching policy" in str(error):
                cause = f"it asks for a security mode that this server does not offer with {policy}"
                return self._refuse(ua.StatusCodes.BadSecurityModeRejected, cause)
            cause = "its request fails the security checks; it may hold an old server certificate"
            return self._refuse(ua.StatusCodes.BadSecurityChecksFailed, cause)

    def _refuse(self, code: int, cause: str) -> bool:
        if cause != self.listener.last_warning:
            self.listener.last_warning = cause
            log.warning("a client is refused: %s", cause)
        assert self.transport is not None
        error = ua.ErrorMessage(ua.StatusCode(ua.UInt32(code)), ua.String(cause))
        self.transport.write(uatcp_to_binary(ua.MessageType.Error, error))  # type: ignore[arg-type]
        self.transport.close()
        return False
