"""The scenario that a fit starts from, and the one that it hands back."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from typing import Any

from fermloop.core.errors import InputError
from fermloop.core.ticks import HOUR, SECOND, format_duration
from fermloop.core.values import parse_number
from fermloop.fmi.archive import Fmu, open_fmu
from fermloop.identification.draft import round_step
from fermloop.identification.experiment import ExperimentData
from fermloop.identification.fit_problem import Noise
from fermloop.identification.prediction import plant_start
from fermloop.plant.component import Plant
from fermloop.running.bare_model import with_scenario
from fermloop.scenario.loading import ScenarioLike, load_scenario
from fermloop.scenario.schema import Scenario
from fermloop.scenario.setups import plant_setup


def open_plant(source: ScenarioLike, settings: Mapping[str, Any] | None) -> tuple[Scenario, Fmu]:
    """Load the scenario and check its plant. An FMU alone gets an open-loop scenario."""
    scenario = load_scenario(with_scenario(source, "1 s", "1000 h"), set=settings)
    with scenario.places.locate(), closing(Plant(plant_setup(scenario))):
        return scenario, open_fmu(scenario.plant.fmu, validate=scenario.plant.validate_fmu)


def with_times_of(
    scenario: Scenario, recordings: Sequence[ExperimentData], given: Mapping[str, Any]
) -> Scenario:
    """Make a drafted scenario as long as the longest experiment, unless the user set times."""
    end = max(trace.hours[-1] for each in recordings for trace in each.measured.values())
    seconds = max(1, round(end * HOUR / SECOND))
    times = {
        "step": round_step(seconds / 3600 / 1000),
        "duration": format_duration(seconds * SECOND),
    }
    return load_scenario(scenario, set={k: v for k, v in times.items() if k not in given})


def notes_on_unused(
    scenario: Scenario, fmu: Fmu, recordings: Sequence[ExperimentData], fitted: Sequence[str]
) -> list[str]:
    """Notes on the inputs that have no data, and on the parts that a fit ignores."""
    notes = []
    starts = plant_start(scenario)
    for variable in fmu.having("input"):
        name = variable.name
        without = [r.name for r in recordings if name not in r.inputs and name not in r.parameters]
        if without and name not in fitted:
            some = f" of {', '.join(without)}" if len(without) < len(recordings) else ""
            value = f"{starts.get(name, variable.start or 0)} {variable.unit}".strip()
            notes.append(f"the input {name} is not in the data{some}: held at {value}")
    if scenario.events or scenario.control_loops:
        notes.append("the scenario's loops and events take no part in a fit")
    return notes


def with_values(scenario: Scenario, values: Mapping[str, float]) -> Scenario:
    settings = {}
    for name, value in values.items():
        section = "inputs" if name in scenario.plant.inputs else "parameters"
        settings[f"plant.{section}.{name}"] = value
    return load_scenario(scenario, set=settings)


def parse_noise(name: str, value: float | str) -> Noise:
    text = str(value).strip()
    try:
        size = parse_number(text.removesuffix("%"))
        if size <= 0:
            raise InputError(f"{text} is not above zero", "Write it as 0.05 or as 3%.")
    except InputError as error:
        error.where = f"--noise {name}"
        raise
    return Noise(size / 100, True) if text.endswith("%") else Noise(size, False)
