"""What the standard asks of our servers, seen through asyncua's ordinary client."""

import asyncio
import shutil
from contextlib import asynccontextmanager
from importlib import metadata

import pytest
from asyncua import Client, ua
from asyncua.crypto import security_policies as policies
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, rsa

from fermloop.core.errors import InputError
from fermloop.opcua import certificates
from fermloop.opcua.arguments import Argument
from fermloop.opcua.connection import Security, connect, disconnect
from fermloop.opcua.credentials import Identity, create_credentials
from fermloop.opcua.server import Listen, add_method, create_server, start_server

OWNER, METHOD = ua.NodeId("Owner", 1), ua.NodeId("Length", 1)
ARGUMENTS = (Argument("A", ua.VariantType.Double, ""), Argument("B", ua.VariantType.String, ""))
ENCRYPT = ua.MessageSecurityMode.SignAndEncrypt


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("credentials")
    create_credentials(folder)
    return folder


@asynccontextmanager
async def serving(listen):
    async def length(number, text):
        return (float(len(text)),)

    server = await create_server("fermloop test", listen)
    owner = await server.nodes.objects.add_object(OWNER, "1:Owner")
    await add_method(owner, METHOD.Identifier, ARGUMENTS, ARGUMENTS[:1], length)
    try:
        yield await start_server(server, listen)
    finally:
        await server.stop()


async def call(client, owner, method, *values):
    request = ua.CallMethodRequest(owner, method, [ua.Variant(value) for value in values])
    (result,) = await client.uaclient.call([request])
    return result.StatusCode.name, [code.name for code in result.InputArgumentResults or ()]


def test_a_call_gets_the_codes_of_part_4_and_has_a_size_limit():
    async def go():
        async with serving(Listen()) as url:
            client = await connect(url, Security(), 60)
            for arguments, expected in [
                ((OWNER, METHOD, 1.0, "x" * 4_000_000), "Good"),
                ((OWNER, METHOD, 1.0), "BadArgumentsMissing"),
                ((OWNER, METHOD, 1.0, "", 2.0), "BadTooManyArguments"),
                ((client.nodes.objects.nodeid, METHOD, 1.0, ""), "BadMethodInvalid"),
                ((OWNER, OWNER), "BadMethodInvalid"),
                ((ua.NodeId("absent", 1), METHOD, 1.0, ""), "BadNodeIdUnknown"),
            ]:
                assert (await call(client, *arguments))[0] == expected
            mistyped = await call(client, OWNER, METHOD, 1.0, 2.0)
            assert mistyped == ("BadInvalidArgument", ["Good", "BadTypeMismatch"])
            build = await client.get_node(ua.ObjectIds.Server_ServerStatus_BuildInfo).read_value()
            assert build.ManufacturerName == "fermloop"
            assert build.SoftwareVersion == metadata.version("fermloop")
            # The server closes the connection, which may overtake its error message.
            with pytest.raises((ua.UaError, ConnectionError)):
                await call(client, OWNER, METHOD, 1.0, "x" * 4_200_000)
            await disconnect(client)

    asyncio.run(go())


def with_key(source, target, key):
    """A copy of an identity, with a certificate for another key."""
    identity = Identity(shutil.copytree(source, target))
    old = certificates.read_certificate(identity.certificate_file)
    dates = old.not_valid_before_utc, old.not_valid_after_utc
    new = x509.CertificateBuilder(old.issuer, old.subject, key.public_key(), 1, *dates)
    names = old.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    new = new.add_extension(names, critical=False).sign(key, hashes.SHA256())
    identity.certificate_file.write_bytes(certificates.der(new))
    form = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8
    identity.key_file.write_bytes(key.private_bytes(*form, serialization.NoEncryption()))
    return identity, new


@pytest.mark.parametrize(
    ("key", "named"),
    [
        (ec.generate_private_key(ec.SECP256R1()), "type secp256r1"),
        (rsa.generate_private_key(65537, 1024), "RSA key of 1024 bits"),
    ],
)
def test_an_unsuitable_key_is_refused_as_ours_and_as_a_peers(key, named, folder, tmp_path):
    identity, certificate = with_key(folder / "server", tmp_path / "server", key)
    with pytest.raises(InputError, match=named):
        identity.load()
    identity.trust(certificate)
    assert named in identity.rejection(certificate)


def test_a_refused_client_gets_an_error_and_the_log_a_line(folder, tmp_path, caplog):
    async def attempt(url, identity, policy, mode=ENCRYPT, role=""):
        client = Client(url, timeout=60)
        client.application_uri = "urn:not-the-certificates"
        if role:
            client.set_user(role)
            client.set_password((folder / role / "password").read_text())
        files = identity.certificate_file, identity.key_file
        server = folder / "server/certificate.der"
        await client.set_security(policy, *map(str, files), None, str(server), mode)
        caplog.clear()
        try:
            await client.connect()
        except ua.UaStatusCodeError as error:
            lines = [r.message for r in caplog.records if r.name.startswith("fermloop")]
            return ua.StatusCode(error.code).name, " ".join(lines)
        await client.disconnect()
        return "Good", ""

    async def go():
        good, basic = Identity(folder / "service"), policies.SecurityPolicyBasic256Sha256
        weak, _ = with_key(good.folder, tmp_path / "weak", rsa.generate_private_key(65537, 1024))
        newer, sign = policies.SecurityPolicyAes256Sha256RsaPss, ua.MessageSecurityMode.Sign
        async with serving(Listen(credentials=folder)) as url:
            for arguments, code, words in [
                ((good, newer), "BadSecurityPolicyRejected", "Aes256_Sha256_RsaPss"),
                ((good, basic, sign), "BadSecurityModeRejected", "security mode"),
                ((weak, basic), "BadCertificatePolicyCheckFailed", "1024 bits"),
                ((good, basic, ENCRYPT, "operator"), "BadCertificateUriInvalid", "urn:not-the"),
                # The released Rust example names a URI of its own.
                ((good, basic, ENCRYPT, "service"), "Good", ""),
            ]:
                status, logged = await attempt(url, *arguments)
                assert status == code and words in logged
            for role in ("observer", "operator", "service"):
                client = await connect(url, Security.of(folder, role), 60)
                told = await client.get_node(METHOD).read_attribute(ua.AttributeIds.UserExecutable)
                assert told.Value.Value is (role == "service")
                await disconnect(client)

    asyncio.run(go())
