"""Our framing of a message against asyncua's, plain and encrypted."""

import socket

import pytest
from asyncua import ua
from asyncua.common.connection import SecureConnection, TransportLimits
from asyncua.common.utils import Buffer
from asyncua.crypto import security_policies
from asyncua.ua.ua_binary import header_from_binary
from cryptography.hazmat.primitives.asymmetric import rsa

from fermloop.lockstep.raw_channel import RawChannel

KEY = rsa.generate_private_key(65537, 2048)


class Certificate:
    def public_key(self):
        return KEY.public_key()

    def public_bytes(self, encoding):
        return b"a certificate"


class Transport(list):
    write = list.append

    def __init__(self, sock):
        self.get_extra_info = lambda name: sock

    def is_closing(self):
        return False


def channel(encrypted, own, other):
    policy = security_policies.SecurityPolicyNone()
    if encrypted:
        policy = security_policies.SecurityPolicyBasic256Sha256(
            Certificate(), Certificate(), KEY, ua.MessageSecurityMode.SignAndEncrypt
        )
        policy.make_local_symmetric_key(other, own)
        policy.make_remote_symmetric_key(own, other, 60_000)
    end = SecureConnection(policy, TransportLimits())
    end.security_token = ua.ChannelSecurityToken(ChannelId=6, TokenId=13)
    end._peer_sequence_number = 0
    return end


@pytest.fixture(params=["plain", "encrypted"])
def ends(request):
    """Our channel, what it has sent, and asyncua's end of the channel."""
    encrypted, ours, theirs = request.param == "encrypted", b"a" * 32, b"b" * 32
    with socket.socket() as sock:
        sent = Transport(sock)
        yield (
            RawChannel(channel(encrypted, ours, theirs), sent),
            sent,
            channel(encrypted, theirs, ours),
        )


def test_asyncua_reads_what_is_sent_whatever_its_size(ends):
    raw, sent, peer = ends
    for request, size in enumerate([1, 8168, 8169, 200_000, 30], start=5):
        raw.send(request, b"x" * size)
        buffer = Buffer(sent.pop())
        while buffer:
            message = peer.receive_from_header_and_body(header_from_binary(buffer), buffer)
        assert (message.request_id(), bytes(message.body())) == (request, b"x" * size)


def test_only_the_whole_next_message_is_taken(ends):
    raw, _, peer = ends
    first, second = (peer.message_to_binary(b"body", request_id=number) for number in (8, 9))
    assert [raw.peek(data) for data in (second, first[:-1], first + second, b"")] == [None] * 4
    assert raw.peek(first) == raw.peek(first) == (8, b"body")
    raw.accept()
    assert (raw.peek(first), raw.peek(second)) == (None, (9, b"body"))


def test_a_damaged_message_is_left_to_asyncua(ends, request):
    raw, _, peer = ends
    data = peer.message_to_binary(b"body", request_id=8)
    signed = len(data) if "encrypted" in request.node.name else 20
    for at in range(signed):
        assert raw.peek(data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :]) is None
