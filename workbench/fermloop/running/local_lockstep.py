"""Lockstep on this machine: the scheduler here, and a child process for each other service."""

import subprocess
import sys

from fermloop.core.errors import InputError, RunError
from fermloop.engine.assembly import roles_of
from fermloop.opcua.server import Listen
from fermloop.scenario.schema import Scenario
from fermloop.scheduler.server import Lockstep

_DEADLINE = 600.0
"""Seconds. It can be long, since the death of a child is noticed at once."""


class LocalLockstep(Lockstep):
    """Starts its own services. One controller service runs all the loops."""

    def __init__(self) -> None:
        super().__init__(Listen(), _DEADLINE)
        self._children: dict[str, subprocess.Popen[bytes]] = {}

    def gather(self, scenario: Scenario) -> None:
        for role in roles_of(scenario):
            if role not in self._children:
                command = [sys.executable, "-P", "-m", "fermloop", "serve", role, "--tethered"]
                # A new session keeps Ctrl-C from the child, so that the scheduler can stop it.
                self._children[role] = subprocess.Popen(
                    [*command, "--scheduler", self.url, "--deadline", str(_DEADLINE)],
                    stdin=subprocess.PIPE,
                    stdout=2,
                    start_new_session=True,
                )
        super().gather(scenario)

    def __exit__(self, *details: object) -> None:
        try:
            self.stop_services("finished", "the run has ended")
        finally:
            for child in self._children.values():
                try:
                    child.communicate(timeout=5)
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
