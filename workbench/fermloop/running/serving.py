"""A process that takes one role in a scheduler's run."""

import asyncio
import logging
import os
import signal
import threading
from contextlib import suppress
from urllib.parse import urlsplit

from fermloop.core.component import Component
from fermloop.core.errors import InputError
from fermloop.core.setups import ControllerSetup, Setup
from fermloop.opcua.follower import Follower
from fermloop.opcua.lockstep_client import LockstepClient
from fermloop.running.components import build_component


def serve_role(
    role: str, url: str, deadline: float, law: str = "", *, tethered: bool = False
) -> None:
    """A tethered process ends with its standard input, and so never outlives its parent."""
    _check_url(url)
    if law:
        from fermloop.controller.law import LAWS

        LAWS.find(law)

    def build(setup: Setup) -> Component:
        if law and isinstance(setup, ControllerSetup) and setup.kind != law:
            cause = f"the controller service has only the law '{law}'"
            raise InputError(cause, key=("controllers", setup.name, "kind"))
        return build_component(setup)

    async def serve() -> None:
        task, loop = asyncio.current_task(), asyncio.get_running_loop()
        assert task is not None
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: loop.call_soon_threadsafe(task.cancel))
        with suppress(asyncio.CancelledError):
            await LockstepClient(url, role, law, Follower(role, build), deadline).serve()
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_IGN)

    if tethered:
        threading.Thread(target=_end_with_stdin, daemon=True).start()
    else:
        logging.getLogger("fermloop").setLevel(logging.INFO)
    asyncio.run(serve())


def _end_with_stdin() -> None:
    while os.read(0, 1):
        pass
    os.kill(os.getpid(), signal.SIGTERM)


def _check_url(url: str) -> None:
    with suppress(ValueError):
        parts = urlsplit(url)
        if parts.scheme == "opc.tcp" and parts.hostname and parts.port:
            return
    raise InputError(f"'{url}' is no OPC UA endpoint", "Write it as opc.tcp://HOST:PORT.")
