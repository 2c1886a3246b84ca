"""``fermloop cert``: certificates and trust lists."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from fermloop.cli import options
from fermloop.cli.output import print_json, print_table
from fermloop.core.errors import InputError

if TYPE_CHECKING:
    from fermloop.opcua.credentials import Identity

Folder = Annotated[Path, Argument(metavar="DIR", help="The credentials folder.")]
Hosts = Annotated[
    list[str] | None,
    Option("--host", metavar="NAME", help="A further name or address of the machine."),
]


def new(
    folder: Folder,
    uri: Annotated[
        str, Option("--uri", metavar="URI", help="Default: urn:HOST:fermloop:client.")
    ] = "",
    hosts: Hosts = None,
    days: Annotated[
        int, Option(metavar="N", min=1, max=36500, help="How long it is valid.")
    ] = 1825,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Make a client's certificate and private key, for a plant's server to trust.

    Example: fermloop cert new credentials
    """
    from fermloop.opcua.credentials import Identity

    identity = Identity(folder)
    if (identity.exists or identity.key_file.exists()) and not overwrite:
        hint = "Add --overwrite to replace it, after which every server must trust the new one."
        raise InputError("already holds a certificate", hint, where=str(folder))
    if folder.exists() and not folder.is_dir():
        raise InputError("is not a folder", where=str(folder))
    identity.create("client", hosts or (), uri, days)
    _show(identity, as_json)


def server(folder: Folder, hosts: Hosts = None, as_json: options.Json = False) -> None:
    """Make the missing credentials of a scheduler or virtual PLC, and of its clients.

    Example: fermloop cert server credentials --host lab-pc
    """
    from fermloop.opcua.credentials import create_credentials

    _show(create_credentials(folder, hosts or ()), as_json)


def trust(
    folder: Folder,
    file: Annotated[Path, Argument(metavar="FILE", help="The other side's certificate.")],
    as_json: options.Json = False,
) -> None:
    """Add a certificate, in DER or PEM, to the trust list.

    Example: fermloop cert trust credentials plc.der
    """
    from fermloop.opcua.certificates import read_certificate
    from fermloop.opcua.credentials import Identity

    identity = Identity.within(folder, "server")
    identity.load()
    identity.trust(read_certificate(file))
    _show(identity, as_json)


def show(folder: Folder, as_json: options.Json = False) -> None:
    """List a folder's own, trusted and rejected certificates.

    Example: fermloop cert show credentials
    """
    from fermloop.opcua.credentials import Identity

    _show(Identity.within(folder, "server"), as_json)


def _show(identity: "Identity", as_json: bool) -> None:
    from fermloop.opcua.certificates import describe, read_certificate

    files = [("own", identity.certificate_file)]
    for kind in ("trusted", "rejected"):
        files += [(kind, path) for path in sorted((identity.folder / kind).glob("[!.]*"))]
    rows = [
        {"kind": kind, **describe(read_certificate(path)), "file": str(path)}
        for kind, path in files
    ]
    if as_json:
        print_json({"certificates": rows})
    else:
        columns = ("kind", "subject", "uri", "expires", "thumbprint")
        print_table(columns, ([row[name] for name in columns] for row in rows))
        print(f"The other side must trust {identity.certificate_file}")


def register(app: typer.Typer) -> None:
    cert = typer.Typer(
        help="Make certificates and keep trust lists.\n\nExample: fermloop cert new credentials",
        no_args_is_help=True,
    )
    for command in (new, server, trust, show):
        cert.command()(command)
    app.add_typer(cert, name="cert")
