"""Lockstep on this machine: the scheduler here, and a child process for each other service."""

import subprocess
import sys

from fermloop.core.errors import InputError, RunError
from fermloop.core.platform import start_child
from fermloop.core.watchdog import step_timeout
from fermloop.engine.assembly import roles_of
from fermloop.opcua.server import Listen
from fermloop.scenario.schema import Scenario
from fermloop.scheduler.server import Lockstep

_MARGIN_SECONDS = 600.0
"""Added to the time limit of a step, which the children keep. Their death is noticed at once."""


class LocalLockstep(Lockstep):
    """Starts its own services. One controller service runs all the loops."""

    def __init__(self) -> None:
        super().__init__(Listen(), step_timeout() + _MARGIN_SECONDS)
        self._children: dict[str, subprocess.Popen[bytes]] = {}

    def gather(self, scenario: Scenario) -> None:
        for role in roles_of(scenario):
            if role not in self._children:
                command = [sys.executable, "-P", "-m", "fermloop", "serve", role, "--tethered"]
                command += ["--scheduler", self.url, "--deadline", str(_MARGIN_SECONDS)]
                self._children[role] = start_child(command, {}, stdin=subprocess.DEVNULL, stdout=2)
        super().gather(scenario)

    def __exit__(self, *details: object) -> None:
        try:
            self.stop_services("finished", "the run has ended")
        finally:
            for child in self._children.values():
                if len(self._registry.sessions) < len(self._children):
                    child.terminate()  # One that has not joined has had no order to stop.
                try:
                    child.wait(timeout=5)
                except subprocess.TimeoutExpired:
                    child.kill()
                    child.wait()
            super().__exit__(*details)

    def _await_own_service(self, loop: str, refusal: InputError) -> None:
        raise refusal

    def _check_alive(self) -> None:
        for role, child in self._children.items():
            if (code := child.poll()) is not None:
                how = f"was killed by signal {-code}" if code < 0 else f"exited with code {code}"
                raise RunError(f"the {role} {how}")
