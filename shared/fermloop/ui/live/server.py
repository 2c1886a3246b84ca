"""Serves the live page from a thread of its own, so that no browser can delay the run."""

import ipaddress
import os
import re
import secrets
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import uvicorn

from fermloop.core.errors import InputError
from fermloop.ui.live.app import LiveApp
from fermloop.ui.live.view import LiveView

TOKEN_VARIABLE = "FERMLOOP_LIVE_TOKEN"
_LAST_POLL_TIMEOUT = 6.0
"""How many seconds the server waits for an open page to fetch the final state of the run."""


@contextmanager
def serving(
    view: LiveView, address: str, idle: Callable[[float], None] = time.sleep
) -> Iterator[None]:
    """``idle`` waits for so many seconds, in which a scheduler goes on answering its services."""
    given = os.environ.get(TOKEN_VARIABLE, "")
    if given and not re.fullmatch(r"[\w.~-]{16,}", given, re.ASCII):
        hint = "Give 16 or more letters, digits, dashes or underscores."
        raise InputError("is not a usable token", hint, where=TOKEN_VARIABLE)
    token = given or secrets.token_urlsafe(18)
    with _listen(address) as listener:
        host, port = listener.getsockname()[:2]
        app = LiveApp(view, token, local=ipaddress.ip_address(host).is_loopback)
        config = uvicorn.Config(
            app.asgi,
            log_config=None,
            log_level="error",
            lifespan="off",
            ws="none",
            proxy_headers=False,
            server_header=False,
        )
        server = uvicorn.Server(config)
        thread = threading.Thread(target=server.run, args=([listener],), name="live", daemon=True)
        thread.start()
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
        link = f"http://{f'[{host}]' if ':' in host else host}:{port}/"
        link += f" (the token is in {TOKEN_VARIABLE})" if given else f"#token={token}"
        print(f"Live page: {link}", file=sys.stderr, flush=True)
        try:
            yield
            until = app.last_poll + _LAST_POLL_TIMEOUT
            while not app.end_seen and time.monotonic() < until:
                idle(0.02)
        finally:
            server.should_exit = True
            thread.join(0.5)
            # Only clients that do not read their response are still connected now.
            server.force_exit = True
            thread.join(1.0)


def _listen(address: str) -> socket.socket:
    host, _, port = address.rpartition(":")
    host, where = host.strip("[]") or "127.0.0.1", f"--live-at {address}"
    if not (port.isascii() and port.isdecimal() and len(port) <= 5 and int(port) <= 65535):
        raise InputError("names no port", "Write HOST:PORT, as in 127.0.0.1:8080.", where=where)
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, int(port)), family=family)
    except (OSError, TypeError) as error:
        cause = str(getattr(error, "strerror", error)).partition(" (while")[0]
        hint = "Choose another address, or port 0 for any free one."
        raise InputError(f"cannot listen there: {cause}", hint, where=where) from None
