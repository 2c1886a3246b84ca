"""Where a run's signals come from, and where its commands go."""

import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from fermloop.core.component import Changes, Component, Interface, LocalComponent, Port, Row
from fermloop.engine.checkpoint import Checkpoint
from fermloop.engine.output_ranges import OutputRanges
from fermloop.scenario.events import Event
from fermloop.scenario.schema import Scenario
from fermloop.scenario.setups import ControllerSetup, Setup

Components = dict[str, Component]
Build = Callable[[Setup], Component]


class Process:
    """A simulated plant, a real one behind the gateway, or a log. The defaults do nothing."""

    simulated = False
    checkpoint_seconds = 5.0
    holds_between_periods = False
    """Whether ``supervise`` keeps a loop's period itself, and has to be stepped at every step."""

    def supplies(self, signal: str) -> bool:
        """Whether this setpoint or applied output comes from the process."""
        return False

    def open(
        self, scenario: Scenario, components: Components, build: Build
    ) -> Mapping[str, Mapping[str, Any]]:
        """Add components ahead of the controllers. Returns what is known of each driven input."""
        return {}

    def supervise(self, controller: Component, setup: ControllerSetup) -> Component:
        return controller

    def connect(
        self, scenario: Scenario, components: Components, build: Build, ranges: OutputRanges
    ) -> dict[str, float]:
        """Complete the components once the controllers exist. Returns signals' first values."""
        return {}

    def begin(self, ports: Sequence[Port]) -> None:
        """The run has these columns, and its first step is next."""

    def read(self) -> None:
        """Fetch the signals for the steps that are due."""

    def announce(self, tick: int, changes: Mapping[str, Changes]) -> None:
        """These changes, by role, take effect in the step that follows."""

    def write(self, tick: int, row: Row) -> None:
        """Send out the commands of the newest step."""

    def check_event(self, event: Event) -> None:
        """Raise ``InputError`` for an operator's action that this process does not allow."""

    def store(self, checkpoint: Checkpoint, folder: Path) -> None:
        checkpoint.write(folder)

    def health(self) -> dict[str, str]:
        return {}

    def end(self, failure: str) -> str:
        """Leave the process in a safe state. Returns what went wrong with that, if anything."""
        return ""


class ExternalInputs(LocalComponent):
    """Puts values that come from outside into the row. A missing one is NaN."""

    def __init__(self, ports: Sequence[Port], values: Mapping[str, float]) -> None:
        self.interface = Interface((), tuple(ports))
        self._values = values

    def step(self, tick: int, inputs: Sequence[float], changes: Changes) -> Sequence[float]:
        return [self._values.get(port.name, math.nan) for port in self.interface.outputs]
