"""Builds everything that a run would, and takes no step."""

from fermloop.controller.law import LAWS
from fermloop.core.component import Port
from fermloop.core.errors import InputError
from fermloop.engine.execution import Execution
from fermloop.running.chosen_loop import load_for_loop
from fermloop.running.embedded import Embedded
from fermloop.scenario.loading import load_scenario
from fermloop.scenario.loops import MAIN
from fermloop.scenario.schema import Scenario


def check_scenario(scenario: Scenario, *, every_controller: bool) -> tuple[list[Port], list[str]]:
    """Check the law of each loop, and with ``every_controller`` also the unused ones.

    Returns the run's signals, and a note for each law that only its own image can check.
    """
    ports, notes = _assemble(scenario), []
    in_use = {loop.law_key for loop in scenario.control_loops.values()}
    if every_controller and in_use:
        # A retuning event is meant for the chosen controller alone.
        bare = load_scenario(scenario, set={"events": [], "require": {}})
        for name, section in scenario.controllers.items():
            if ("controllers", name) in in_use:
                continue
            try:
                LAWS.find(section.kind, str(scenario.folder))
            except InputError as error:
                notes.append(f"note: controllers.{name} is not checked: {error}")
            else:
                _check_unused_law(bare, name)
    return ports, notes


def _check_unused_law(scenario: Scenario, name: str) -> None:
    """The scenario does not say which loop the law is meant for, so it must fit any one."""
    errors = []
    for loop in sorted(scenario.control_loops, key=lambda loop: loop != MAIN):
        try:
            _assemble(load_for_loop(scenario, loop, None, controller=name))
            return
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _assemble(scenario: Scenario) -> list[Port]:
    with Execution(scenario, Embedded()) as execution:
        execution.assemble()
        return execution.ports
