"""Credentials on disk: who an application is, whom it trusts, and how it logs in."""

import os
import secrets
import socket
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, get_args

from cryptography import x509
from cryptography.hazmat.primitives.serialization import load_pem_private_key

from fermloop.core.errors import InputError
from fermloop.core.platform import command_line, make_private, replace_file
from fermloop.core.text import read_text
from fermloop.opcua import certificates

Role = Literal["observer", "operator", "service"]
ROLES: tuple[Role, ...] = get_args(Role)

_MAX_REJECTED = 100


@dataclass(frozen=True)
class Login:
    user: str
    password: str = field(repr=False)


class Identity:
    """The folder with one application's certificate, private key and trust list."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.certificate_file = folder / "certificate.der"
        self.key_file = folder / "private-key.pem"

    @classmethod
    def within(cls, folder: Path, part: str) -> "Identity":
        """The identity in the subfolder ``part`` if there is one, or else in ``folder`` itself."""
        return cls(folder / part if (folder / part).is_dir() else folder)

    @property
    def exists(self) -> bool:
        return self.certificate_file.is_file()

    def create(
        self,
        name: str,
        hosts: Sequence[str] = (),
        uri: str = "",
        days: int = certificates.DAYS,
        trusted_by: "Identity | None" = None,
    ) -> None:
        host = socket.gethostname()
        uri = uri or f"urn:{host}:fermloop:{name}"
        certificate, key = certificates.generate(f"fermloop {name}", uri, [*hosts, host], days)
        if trusted_by:
            trusted_by.trust(x509.load_der_x509_certificate(certificate))
        _write(self.key_file, key)
        _write(self.certificate_file, certificate, private=False)

    def load(self) -> tuple[x509.Certificate, bytes]:
        """The certificate, and the private key as PEM."""
        if not self.exists:
            hint = f"Make one: {command_line('fermloop', 'cert', 'new', self.folder)}"
            raise InputError("holds no certificate.der", hint, where=str(self.folder))
        certificate = certificates.read_certificate(self.certificate_file)
        pem = read_text(self.key_file, 100_000).encode()
        try:
            public = load_pem_private_key(pem, None).public_key()
        except (ValueError, TypeError):
            cause = "is no private key in PEM without a passphrase"
            raise InputError(cause, where=str(self.key_file)) from None
        if public != certificate.public_key():
            raise InputError("is not the key of certificate.der", where=str(self.key_file))
        cause = certificates.key_problem(certificate) or certificates.validity_problem(certificate)
        if cause or not certificates.application_uri(certificate):
            hint = "Make a new one with fermloop cert new."
            where = str(self.certificate_file)
            raise InputError(cause or "names no application URI", hint, where=where)
        return certificate, pem

    def trusted(self) -> list[x509.Certificate]:
        """The trust list. It is read on each call, so that a change needs no restart."""
        found = []
        for path in sorted((self.folder / "trusted").glob("*")):
            with suppress(InputError):
                found.append(certificates.read_certificate(path))
        return found

    def trust(self, certificate: x509.Certificate) -> Path:
        name = f"{certificates.thumbprint(certificate)}.der"
        _write(self.folder / "trusted" / name, certificates.der(certificate), private=False)
        (self.folder / "rejected" / name).unlink(missing_ok=True)
        return self.folder / "trusted" / name

    def rejection(self, certificate: x509.Certificate) -> str:
        """Why a peer's certificate is refused and how to fix that, or "" if it is trusted."""
        thumbprint = certificates.thumbprint(certificate)
        named = f"certificate {certificate.subject.rfc4514_string()!r} (SHA-1 {thumbprint})"
        if cause := certificates.key_problem(certificate):
            return f"{named} {cause}."
        if cause := certificates.validity_problem(certificate):
            return f"{named} {cause}. Renew it, or set the clock right."
        if certificate in self.trusted():
            return ""
        kept, text = self.folder / "rejected" / f"{thumbprint}.der", f"{named} is not trusted."
        with suppress(OSError):
            if kept.exists() or len(list(kept.parent.glob("*"))) < _MAX_REJECTED:
                _write(kept, certificates.der(certificate), private=False)
                command = command_line("fermloop", "cert", "trust", self.folder, kept)
                return f"{text} If that is the thumbprint that its owner sees, run: {command}"
        return f"{text} Put a copy of it into {self.folder / 'trusted'}."


def create_credentials(folder: Path, hosts: Sequence[str] = ()) -> Identity:
    """Create the missing identities of a server and of each role. Returns the server's."""
    server = Identity(folder / "server")
    try:
        if not server.exists:
            server.create("server", [*hosts, "localhost", "127.0.0.1"])
        for role in ROLES:
            client = Identity(folder / role)
            if client.exists:
                continue
            # A waiting client starts when the certificate appears, so that comes last.
            client.trust(certificates.read_certificate(server.certificate_file))
            _write(client.folder / "user", role.encode())
            if not (client.folder / "password").exists():
                _write(client.folder / "password", secrets.token_urlsafe(24).encode())
            client.create(role, trusted_by=server)
    except OSError as error:
        raise InputError(
            f"cannot hold the credentials: {error.strerror}", where=str(folder)
        ) from None
    return server


def password_of(role: Role, folder: Path | None) -> str:
    """The password that our servers require of this role, or "" if nobody can log in as it."""
    given = _secret(f"FERMLOOP_{role.upper()}_PASSWORD")
    return given or (_read_line(folder / role / "password") if folder else "")


def login_for(identity: Identity | None) -> Login | None:
    """The login from the environment, or else from the identity's folder. None is anonymous."""
    user, password = os.environ.get("FERMLOOP_USER", ""), _secret("FERMLOOP_PASSWORD")
    if identity:
        user = user or _read_line(identity.folder / "user")
        password = password or _read_line(identity.folder / "password")
    if bool(user) != bool(password):
        hint = "Set FERMLOOP_USER, and FERMLOOP_PASSWORD or FERMLOOP_PASSWORD_FILE."
        raise InputError("a login needs both a user and a password", hint)
    return Login(user, password) if user else None


def _secret(variable: str) -> str:
    if file := os.environ.get(f"{variable}_FILE"):
        return read_text(Path(file), 10_000).rstrip("\n")
    return os.environ.get(variable, "")


def _read_line(path: Path) -> str:
    return read_text(path, 10_000).rstrip("\n") if path.exists() else ""


def _write(path: Path, data: bytes, *, private: bool = True) -> None:
    """Write a file atomically. A private one is never readable by others, not even briefly."""
    path.parent.mkdir(parents=True, exist_ok=True)
    handle, name = tempfile.mkstemp(dir=path.parent, prefix=".")
    draft = Path(name)
    try:
        with os.fdopen(handle, "wb") as file:
            if private:
                make_private(draft)
            else:
                draft.chmod(0o644)
            file.write(data)
        replace_file(draft, path)
    finally:
        draft.unlink(missing_ok=True)
