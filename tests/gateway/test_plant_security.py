"""Security policies and buffer sizes that plants' servers have."""

import pytest
from asyncua import ua
from asyncua.common.connection import TransportLimits

from fermloop.gateway.browsing import browse
from fermloop.gateway.probing import in_session
from fermloop.gateway.tag_map import load_tag_map
from fermloop.opcua.connection import Refusal, Security
from fermloop.opcua.credentials import Identity
from support.plc import T


@pytest.fixture(scope="module")
def identities(tmp_path_factory):
    folder = tmp_path_factory.mktemp("identities")
    theirs, ours = Identity(folder / "plc"), Identity(folder / "ours")
    ours.create("client")
    theirs.create("plc", trusted_by=ours)
    return theirs, ours


@pytest.fixture
def offering(make_plc, files, identities):
    """Starts a server with these endpoints, and returns a function that connects to it."""
    theirs, ours = identities

    def start(*offered):
        async def configure(server, index):
            await server.load_certificate(theirs.certificate_file)
            await server.load_private_key(theirs.key_file)
            server.set_security_policy([ua.SecurityPolicyType[name] for name in offered])

        async def in_use(session):
            policy = session.client.security_policy
            return policy.URI.rpartition("#")[2], policy.Mode.name

        def connect(**keys):
            tags = load_tag_map(files(plc, **{"security": None} | keys)[1])
            return in_session(plc.url, tags.client_security(ours.folder), in_use)

        plc = make_plc(configure=configure)
        return connect

    return start


@pytest.mark.parametrize("policy", ["Aes128_Sha256_RsaOaep", "Aes256_Sha256_RsaPss"])
def test_takes_the_policy_that_is_offered_unless_the_map_names_another(offering, policy):
    name = policy.replace("_", "")
    connect = offering(f"{name}_Sign", f"{name}_SignAndEncrypt")
    assert connect() == connect(security=policy) == (policy, "SignAndEncrypt")
    with pytest.raises(Refusal, match=policy):
        connect(security="Basic256Sha256")


def test_signs_without_encrypting_only_when_asked(offering):
    connect = offering("NoSecurity", "Basic256Sha256_Sign")
    with pytest.raises(Refusal, match="security_mode: Sign"):
        connect()
    assert connect(security_mode="Sign") == ("Basic256Sha256", "Sign")


class SmallReceiveBuffer(TransportLimits):
    def create_acknowledge_and_set_limits(self, hello):
        return ua.Acknowledge(0, self.max_recv_buffer, self.max_send_buffer, 0, 0)


def test_a_server_may_send_more_than_it_can_receive(make_plc):
    async def configure(server, index):
        server.limits = SmallReceiveBuffer(8192, 65535)

    # Both the Browse's answer and the Read's request are longer than 8,192 bytes.
    names = [f"{'x' * 300}{number}" for number in range(60)]
    plc = make_plc(dict.fromkeys(names, (T.Float, 1.0)), configure=configure)
    found, whole = in_session(plc.url, Security(), lambda session: browse(session, ["xxx"], 1000))
    assert whole and [one.value for one in found] == [1.0] * 60
