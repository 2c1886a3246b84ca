"""Where a run gets its plant, estimator and controller from."""

import time
from collections.abc import Sequence

from fermloop.core.component import Component
from fermloop.engine.handle import Observer
from fermloop.scenario.schema import Scenario
from fermloop.scenario.setups import Setup


class ServiceRestarted(Exception):
    """A new process has taken a role, and knows nothing of the run so far."""

    def __init__(self, role: str) -> None:
        super().__init__(role)
        self.role = role


class Services:
    """The defaults suit components in this process."""

    mode = "embedded"
    observers: Sequence[Observer] = ()

    def build(self, setup: Setup) -> Component:
        raise NotImplementedError

    def gather(self, scenario: Scenario) -> None:
        """Wait for the scenario's services, or raise a ``RunError`` that names the missing."""

    def offered_kind(self, loop: str) -> str:
        """The one law that the loop's controller service has, or "" if it builds any."""
        return ""

    def idle(self, seconds: float) -> None:
        time.sleep(seconds)

    def hurry(self) -> None:
        """The run is stopping, so wait no longer for a service that is away."""

    def health(self) -> dict[str, str]:
        """A word on each role."""
        return {}
