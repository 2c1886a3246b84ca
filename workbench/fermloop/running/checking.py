"""Builds everything that a run would, and takes no step."""

from fermloop.controller.law import LAWS
from fermloop.core.component import Port
from fermloop.core.errors import InputError
from fermloop.engine.execution import Execution
from fermloop.running.embedded import Embedded
from fermloop.scenario.loading import load_scenario
from fermloop.scenario.schema import Scenario


def check_scenario(scenario: Scenario, *, every_controller: bool) -> tuple[list[Port], list[str]]:
    """The run's signals, and a note for each controller that only its own image can check."""
    ports, notes = _assemble(scenario), []
    if every_controller and scenario.loop:
        # A retuning event is meant for the chosen controller alone.
        bare = load_scenario(scenario, set={"events": [], "require": {}})
        for name, section in scenario.controllers.items():
            try:
                LAWS.find(section.kind, str(scenario.folder))
            except InputError as error:
                notes.append(f"note: controllers.{name} is not checked: {error}")
            else:
                _assemble(load_scenario(bare, controller=name))
    return ports, notes


def _assemble(scenario: Scenario) -> list[Port]:
    with Execution(scenario, Embedded()) as execution:
        execution.assemble()
        return execution.ports
