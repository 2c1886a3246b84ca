"""The scenario that a fit starts from, and the one that it hands back."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from typing import Any

import numpy as np

from fermloop.core.errors import InputError
from fermloop.core.ticks import HOUR, SECOND, format_duration
from fermloop.core.values import parse_number
from fermloop.fmi.archive import Fmu, open_fmu
from fermloop.identification.draft import round_step
from fermloop.identification.experiment import ExperimentData, TimeSeries
from fermloop.identification.fit_problem import Noise
from fermloop.identification.prediction import plant_overrides, plant_start
from fermloop.plant.component import Plant
from fermloop.running.bare_model import with_scenario
from fermloop.scenario.loading import ScenarioLike, load_scenario
from fermloop.scenario.profile import parse_profile
from fermloop.scenario.schema import Scenario
from fermloop.scenario.setups import plant_setup

_PROFILE_STEPS = 500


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


def refuse_overridden(scenario: Scenario, recordings: Sequence[ExperimentData]) -> None:
    """Refuse a value from ``--set`` that every experiment replaces by its own."""
    for name, key in plant_overrides(scenario).items():
        if all(name in each.inputs or name in each.parameters for each in recordings):
            source = "a column of the data" if name in recordings[0].inputs else "--known"
            cause = f"would have no effect, since {source} gives {name}"
            raise InputError(cause, "Keep one.", where=f"--set {'.'.join(key)}")


def with_profiles(
    scenario: Scenario, fmu: Fmu, recording: ExperimentData, fitted: Sequence[str]
) -> ExperimentData:
    """Add the inputs that follow a profile of the scenario, unless the experiment has its own."""
    inputs, notes = {}, []
    for signal, written in scenario.plant.profiles.items():
        name = signal.removeprefix("plant.")
        if name in recording.inputs or name in recording.parameters:
            continue
        profile, variable = parse_profile(written), fmu.variables[name]
        if profile.phase or name in fitted:
            cause = "follows a profile, which cannot be fitted"
            if profile.phase:
                cause = f"counts its time from the phase '{profile.phase}', and a fit has no phases"
            hint = f"Add a column {name}, or give another value with --set plant.inputs.{name}=..."
            with scenario.places.locate():
                raise InputError(cause, hint, key=("plant", "inputs", name))
        end = round(max(trace.hours[-1] for trace in recording.measured.values()) * HOUR)
        corners = [tick for move in profile.moves for tick in (move.tick, move.tick + move.ramp)]
        grid = np.linspace(0, end + 1, _PROFILE_STEPS + 1).round()
        edges = np.union1d(grid, [tick for tick in corners if tick < end])
        levels = [profile.at(int(middle)) for middle in (edges[1:] + edges[:-1]) / 2]
        low = -np.inf if variable.low is None else variable.low
        high = np.inf if variable.high is None else variable.high
        inputs[name] = TimeSeries(edges[:-1] / HOUR, np.clip(levels, low, high))
        notes.append(f"the input {name} follows the scenario's profile in {recording.name}")
    return recording._replace(
        inputs=recording.inputs | inputs,
        held=recording.held.union(inputs),
        notes=recording.notes + notes,
    )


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
