"""The units in which a scenario counts its signals, for checking a plant's tags against them."""

from fermloop.core.errors import InputError
from fermloop.gateway.tag_map import readback_tag
from fermloop.scenario.schema import Scenario


def command_units(scenario: Scenario) -> dict[str, str]:
    """By tag, for commands and their read-backs. Empty where the model is not at hand."""
    of_model = _model_units(scenario)
    units: dict[str, str] = {}
    for loop in scenario.control_loops.values():
        for command in loop.commands:
            units |= {name: of_model.get(name, "") for name in command.ranges}
            units[command.signal] = of_model.get(command.direct_input or "", "")
    return units | {readback_tag(name): unit for name, unit in units.items()}


def signal_units(scenario: Scenario) -> dict[str, str]:
    """The same, and also for measurements."""
    units = _model_units(scenario)
    sensors = {f"sensor.{name}": units.get(s.source, "") for name, s in scenario.sensors.items()}
    return units | sensors | command_units(scenario)


def _model_units(scenario: Scenario) -> dict[str, str]:
    try:
        from fermloop.fmi.archive import open_fmu

        variables = open_fmu(scenario.plant.fmu, validate=False).variables
    except (ImportError, InputError):  # A run on a plant needs neither the FMU nor FMPy.
        return {}
    return {f"plant.{name}": variable.unit for name, variable in variables.items()}
