"""Who gets into a server of ours, and what each role can do there."""

import asyncio
import shlex
import shutil
from contextlib import asynccontextmanager

import pytest
from asyncua import Client, ua

from fermloop.core.errors import InputError
from fermloop.opcua.connection import Refusal, Security, connect, disconnect, endpoints
from fermloop.opcua.credentials import Identity, Login, create_credentials
from fermloop.opcua.server import Listen, add_method, create_server, start_server


@pytest.fixture(scope="module")
def master(tmp_path_factory):
    folder = tmp_path_factory.mktemp("master")
    create_credentials(folder)
    Identity(folder / "stranger").create("stranger")
    return folder


@pytest.fixture
def folder(master, tmp_path):
    return shutil.copytree(master, tmp_path / "credentials")


@asynccontextmanager
async def serving(listen):
    async def nothing():
        return ()

    server = await create_server("test", listen)
    owner = await server.nodes.objects.add_object(ua.NodeId("Owner", 1), "1:Owner")
    for role in ("observer", "operator", "service"):
        await add_method(owner, role, (), (), nothing, role=role)
    await (await owner.add_variable(ua.NodeId("value", 1), "1:value", 1.0)).set_writable()
    url = await start_server(server, listen)
    try:
        yield f"opc.tcp://127.0.0.1:{server.bserver.port}" if listen.advertise else url
    finally:
        await server.stop()


async def rights(url, security):
    client, allowed = await connect(url, security, 20), set()
    owner, value = client.get_node("ns=1;s=Owner"), client.get_node("ns=1;s=value")
    attempts = {
        role: owner.call_method(f"1:{role}") for role in ("observer", "operator", "service")
    }
    attempts |= {"read": value.read_value(), "write": value.write_value(2.0)}
    for name, attempt in attempts.items():
        try:
            await attempt
            allowed.add(name)
        except ua.uaerrors.BadUserAccessDenied:
            pass
    told = await value.get_user_access_level()
    assert (ua.AccessLevel.CurrentWrite in told) == ("write" in allowed)
    await disconnect(client)
    return allowed - {"observer", "read"} if {"observer", "read"} <= allowed else None


def rights_at(listen, *securities):
    async def go():
        async with serving(listen) as url:
            return [await rights(url, security) for security in securities]

    return asyncio.run(go())


def test_each_role_has_its_own_rights_and_no_more(folder):
    clients = [Security.of(folder, role) for role in ("observer", "operator", "service")]
    anonymous = Security(Identity(folder / "service"))
    assert rights_at(Listen(credentials=folder), *clients, anonymous) == [
        set(),
        {"operator", "write"},
        {"service", "write"},
        set(),
    ]


def test_a_plain_server_has_no_operator_without_a_password(monkeypatch):
    monkeypatch.setenv("FERMLOOP_OPERATOR_PASSWORD", "sesame")
    operator = Security(login=Login("operator", "sesame"))
    assert rights_at(Listen(), Security(), operator) == [
        {"service", "write"},
        {"operator", "write"},
    ]
    with pytest.raises(Refusal, match="the user or the password"):
        rights_at(Listen(), Security(login=Login("service", "")))


def test_a_wrong_password_is_refused_and_never_shown(folder, caplog):
    wrong = Security(Identity(folder / "observer"), Login("service", "hunter2"))
    with pytest.raises(Refusal, match="the user or the password") as refusal:
        rights_at(Listen(credentials=folder), wrong)
    assert "hunter2" not in f"{refusal.value} {caplog.text} {wrong!r}"


def test_an_encrypted_server_opens_no_plain_session(folder):
    with pytest.raises(Refusal, match="takes no plain connection"):
        rights_at(Listen(credentials=folder), Security())

    async def ordinary_client():
        async with serving(Listen(credentials=folder)) as url:
            client = Client(url, timeout=20)
            await client.connect_sessionless()
            try:
                await client.uaclient.create_session(ua.CreateSessionParameters())
                login = Security.of(folder).login
                await client.activate_session(login.user, login.password)
            finally:
                client.disconnect_socket()

    with pytest.raises(ua.uaerrors.BadSecurityPolicyRejected):
        asyncio.run(ordinary_client())


def test_both_sides_refuse_a_stranger_and_say_how_to_trust_it(folder, cli, caplog):
    def follow(advice):
        assert cli(*shlex.split(advice.partition("run: fermloop ")[2])).returncode == 0

    listen, stranger = Listen(credentials=folder), Security.of(folder / "stranger")
    with pytest.raises(Refusal, match=r"fermloop server.*is not trusted") as refusal:
        rights_at(listen, stranger)
    follow(str(refusal.value))
    with pytest.raises(Refusal, match=r"refuses our certificate.*stranger/certificate\.der"):
        rights_at(listen, stranger)
    follow(next(line for line in caplog.messages if line.startswith("a client is refused")))
    assert rights_at(listen, stranger) == [set()]


def test_an_expired_certificate_is_refused_though_trusted(folder):
    old = Identity(folder / "old")
    old.create("old", days=-1, trusted_by=Identity(folder / "server"))
    (theirs,) = [c for c in Identity(folder / "server").trusted() if "old" in str(c.subject)]
    assert "expired on" in Identity(folder / "server").rejection(theirs)
    with pytest.raises(InputError, match="expired on"):
        Security.of(old.folder)


def test_beyond_loopback_takes_credentials_or_an_opt_out(tmp_path):
    with pytest.raises(InputError, match="--credentials DIR, or --insecure"):
        asyncio.run(create_server("test", Listen("0.0.0.0")))
    with pytest.raises(InputError, match="exclude each other"):
        Listen("0.0.0.0", insecure=True, credentials=tmp_path).check()
    Listen("0.0.0.0", insecure=True).check()
    Listen("0.0.0.0", credentials=tmp_path).check()


def test_the_advertised_address_is_not_the_bound_one(folder):
    listen = Listen(credentials=folder, advertise="opc.tcp://plc.invalid:4999")

    async def go():
        async with serving(listen) as url:
            told = [endpoint.EndpointUrl for endpoint in await endpoints(url, 20)]
            return told, await rights(url, Security.of(folder))

    assert asyncio.run(go()) == ([listen.advertise], {"service", "write"})
