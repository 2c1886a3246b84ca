"""Options of the commands that serve or join over OPC UA."""

from pathlib import Path
from typing import Annotated

from typer import Option

Host = Annotated[str, Option("--host", metavar="ADDRESS", help="Where to listen.")]
HOST = "127.0.0.1"
Port = Annotated[
    int, Option("--port", metavar="N", min=0, max=65535, help="0 chooses a free port.")
]
PORT = 4840
Advertise = Annotated[
    str,
    Option(
        "--advertise",
        metavar="URL",
        envvar="FERMLOOP_ADVERTISE",
        help="The endpoint that clients are told. Default: the one that each connected to.",
    ),
]
Insecure = Annotated[
    bool, Option("--insecure", help="Allow plain, anonymous access from beyond loopback.")
]
ServerCredentials = Annotated[
    Path | None,
    Option(
        "--credentials",
        metavar="DIR",
        envvar="FERMLOOP_CREDENTIALS",
        help="Sign and encrypt. The folder is filled with certificates and passwords on first use.",
    ),
]
Credentials = Annotated[
    Path | None,
    Option(
        "--credentials",
        metavar="DIR",
        envvar="FERMLOOP_CREDENTIALS",
        help="The folder with this client's certificate and trust list.",
    ),
]
