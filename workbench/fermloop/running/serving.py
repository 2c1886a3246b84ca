"""A process that takes one role in a scheduler's run."""

import asyncio
import logging
import signal
import time
from contextlib import nullcontext, suppress
from pathlib import Path
from urllib.parse import quote

from fermloop.core.component import Component
from fermloop.core.errors import InputError
from fermloop.core.platform import follow_parent, notify_of_stop, stop_signals
from fermloop.core.watchdog import DEFAULT_TIMEOUT, Watchdog, last_resort, step_timeout
from fermloop.engine.clock import StopRequest
from fermloop.lockstep.client import LockstepClient
from fermloop.lockstep.component_proxy import ComponentProxy
from fermloop.opcua.connection import Security, check_url
from fermloop.opcua.credentials import Identity
from fermloop.running.components import build_component
from fermloop.scenario.setups import ControllerSetup, Setup


def serve_role(
    role: str,
    url: str,
    deadline: float,
    law: str = "",
    loop: str = "",
    *,
    credentials: Path | None = None,
    tethered: bool = False,
) -> None:
    """Serve until the run ends. A ``tethered`` process also exits when its parent does.

    A controller runs the given ``loop``, or else every loop that has no service of its own. Its
    ``law`` is then that of the top-level loop alone.
    """
    check_url(url)
    if loop:
        url = f"{url.rstrip('/')}/{quote(loop, safe='')}"
    if law:
        from fermloop.controller.law import LAWS

        LAWS.find(law)

    # A tethered child joins its parent's plain server, whatever the environment says.
    security = Security()
    if not tethered:
        await_credentials(credentials, deadline)
        security = Security.of(credentials)

    def build(setup: Setup, further_loop: str) -> Component:
        if law and not further_loop and isinstance(setup, ControllerSetup) and setup.kind != law:
            cause = f"the controller service has only the law '{law}'"
            raise InputError(cause, key=("controllers", setup.name, "kind"))
        return build_component(setup)

    stopping = StopRequest()
    watchdog = Watchdog(
        step_timeout(DEFAULT_TIMEOUT if tethered else max(DEFAULT_TIMEOUT, deadline)),
        stopping.asked,
    )

    async def serve() -> None:
        task, event_loop = asyncio.current_task(), asyncio.get_running_loop()
        assert task is not None

        def stop(*_: object) -> None:
            if not stopping.asked():
                stopping()
                with suppress(RuntimeError):  # The event loop has ended already.
                    event_loop.call_soon_threadsafe(task.cancel)

        # A tethered child leaves the terminal's signals to its parent.
        numbers = [signal.SIGTERM] if tethered else stop_signals()
        for number in numbers:
            signal.signal(number, stop)
        if tethered:
            follow_parent(stop)
        with suppress(asyncio.CancelledError), nullcontext() if tethered else notify_of_stop(stop):
            proxy = ComponentProxy(role, build, watchdog)
            await LockstepClient(url, role, law, proxy, deadline, security).serve()
        for number in numbers:
            signal.signal(number, signal.SIG_IGN)

    if not tethered:
        logging.getLogger("fermloop").setLevel(logging.INFO)
    with last_resort(), watchdog:
        asyncio.run(serve())


def await_credentials(folder: Path | None, deadline: float) -> None:
    """Wait for the credentials, which a server that starts after its clients has yet to create."""
    until = time.monotonic() + deadline
    while folder and not Identity.within(folder, "service").exists and time.monotonic() < until:
        time.sleep(0.1)
