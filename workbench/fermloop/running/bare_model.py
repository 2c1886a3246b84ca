"""An FMU or a built-in model, given in the place of a scenario."""

from os import PathLike
from pathlib import Path

from fermloop.core import builtin
from fermloop.core.values import validate
from fermloop.fmi.archive import Fmu
from fermloop.scenario.loading import ScenarioLike
from fermloop.scenario.schema import FORMAT, Scenario


def is_bare_model(source: ScenarioLike) -> bool:
    if not isinstance(source, str | PathLike):
        return False
    named = str(source) in builtin.model_names() and str(source) not in builtin.scenario_names()
    return named or Path(source).suffix.lower() == ".fmu"


def with_scenario(source: ScenarioLike, step: str, duration: str) -> ScenarioLike:
    """A model gets an open-loop scenario with these times. A scenario stays as it is."""
    if not is_bare_model(source):
        return source
    name = str(source)
    plant = {"fmu": name if name in builtin.model_names() else str(Path(name).resolve())}
    data = {"format": FORMAT, "step": step, "duration": duration, "plant": plant}
    return validate(Scenario, data)


def time_unit_notes(scenario: Scenario, fmu: Fmu) -> list[str]:
    """Many bioprocess FMUs count hours, and nothing in them says so."""
    if fmu.exported_here or "time_unit" in scenario.plant.model_fields_set:
        return []
    return ["took the FMU's time to be in s: if not, give --set plant.time_unit=h"]
