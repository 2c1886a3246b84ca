"""Application certificates as OPC UA Part 6 requires them: RSA, SHA-256 and a URI."""

import ipaddress
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path

from asyncua.crypto.uacrypto import x509_from_der
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from fermloop.core.errors import InputError

DAYS = 5 * 365


def generate(name: str, uri: str, hosts: Sequence[str], days: int = DAYS) -> tuple[bytes, bytes]:
    """A self-signed certificate as DER, and its private key as PEM."""
    key = rsa.generate_private_key(public_exponent=65537, key_size=2048)
    subject = x509.Name(
        [
            x509.NameAttribute(NameOID.COMMON_NAME, name),
            x509.NameAttribute(NameOID.ORGANIZATION_NAME, "fermloop"),
        ]
    )
    try:
        names = [x509.UniformResourceIdentifier(uri), *map(_host_name, dict.fromkeys(hosts))]
    except ValueError:
        raise InputError("a certificate's URI and hosts must be written in ASCII") from None
    usage = x509.KeyUsage(
        digital_signature=True,
        content_commitment=True,
        key_encipherment=True,
        data_encipherment=True,
        key_agreement=False,
        key_cert_sign=True,
        crl_sign=False,
        encipher_only=False,
        decipher_only=False,
    )
    purposes = [ExtendedKeyUsageOID.SERVER_AUTH, ExtendedKeyUsageOID.CLIENT_AUTH]
    now, public = datetime.now(UTC), key.public_key()
    certificate = (
        x509.CertificateBuilder(subject, subject, public, x509.random_serial_number())
        # A PLC's clock is often set to local time, or simply behind.
        .not_valid_before(now - timedelta(days=2))
        .not_valid_after(now + timedelta(days=days))
        .add_extension(x509.SubjectAlternativeName(names), critical=False)
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .add_extension(usage, critical=True)
        .add_extension(x509.ExtendedKeyUsage(purposes), critical=False)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(public), critical=False)
        .add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(public), critical=False)
        .sign(key, hashes.SHA256())
    )
    pem = key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    return der(certificate), pem


def _host_name(host: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ipaddress.ip_address(host))
    except ValueError:
        return x509.DNSName(host)


def read_certificate(path: Path) -> x509.Certificate:
    try:
        data = path.read_bytes()
        pem = b"-----BEGIN" in data
        return x509.load_pem_x509_certificate(data) if pem else x509.load_der_x509_certificate(data)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", where=str(path)) from None
    except ValueError:
        raise InputError("is no certificate in DER or PEM", where=str(path)) from None


def first_of_chain(data: bytes | None) -> x509.Certificate:
    """The peer's own certificate, which its issuers' certificates may follow."""
    certificate: x509.Certificate | None = x509_from_der(data)  # type: ignore[no-untyped-call]
    if certificate is None:
        raise ValueError("no certificate")
    return certificate


def der(certificate: x509.Certificate) -> bytes:
    return certificate.public_bytes(serialization.Encoding.DER)


def thumbprint(certificate: x509.Certificate) -> str:
    """SHA-1, since that is what PLC tools show. Trust compares whole certificates."""
    return certificate.fingerprint(hashes.SHA1()).hex()


def application_uri(certificate: x509.Certificate) -> str:
    try:
        names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName)
    except x509.ExtensionNotFound:
        return ""
    return next(iter(names.value.get_values_for_type(x509.UniformResourceIdentifier)), "")


def validity_problem(certificate: x509.Certificate) -> str:
    """Why the certificate is not valid today, or "" if it is."""
    now = datetime.now(UTC)
    if now < certificate.not_valid_before_utc:
        return f"is not valid before {certificate.not_valid_before_utc:%Y-%m-%d %H:%M} UTC"
    if now > certificate.not_valid_after_utc:
        return f"expired on {certificate.not_valid_after_utc:%Y-%m-%d}"
    return ""


def key_problem(certificate: x509.Certificate) -> str:
    """Why the certificate's key does not suit the RSA security policies, or "" if it does."""
    key, needed = certificate.public_key(), "OPC UA's policy needs RSA with 2048 to 4096 bits"
    if isinstance(key, rsa.RSAPublicKey):
        fits = 2048 <= key.key_size <= 4096
        return "" if fits else f"has an RSA key of {key.key_size} bits, but {needed}"
    kind = key.curve.name if isinstance(key, ec.EllipticCurvePublicKey) else type(key).__name__
    return f"has a key of the type {kind}, but {needed}"


def describe(certificate: x509.Certificate) -> dict[str, str]:
    return {
        "subject": certificate.subject.rfc4514_string(),
        "uri": application_uri(certificate),
        "expires": f"{certificate.not_valid_after_utc:%Y-%m-%d}",
        "thumbprint": thumbprint(certificate),
    }
