"""The runs and linearisations that the papers share."""

import math
from collections.abc import Mapping
from functools import cache
from typing import Any

from fermloop.analysis.linearization import Channel, Linearization, channel_of, linearize
from fermloop.analysis.plant_model import PlantModel
from fermloop.analysis.reduction import FirstOrder, first_order
from fermloop.analysis.steady import steady_states
from fermloop.core import builtin
from fermloop.core.errors import RunError
from fermloop.core.values import validate
from fermloop.results.result import Result
from fermloop.running.launch import run
from fermloop.scenario.loading import load_scenario
from fermloop.scenario.schema import FORMAT, Scenario


def shipped(
    name: str, controller: str | None = None, changes: Mapping[str, Any] | None = None
) -> Scenario:
    """A built-in scenario, whatever files of that name the working folder holds."""
    return load_scenario(builtin.SCENARIOS / f"{name}.yaml", controller=controller, set=changes)


def finished(scenario: Scenario) -> Result:
    result = run(scenario)
    if result.status != "finished":
        raise RunError(f"a run of the reproduction failed: {result.cause}")
    return result


def kpi(result: Result, name: str) -> float:
    found = result.kpis[name]
    return math.nan if found is None else found


def unit_step(
    plant: FirstOrder, gains: Mapping[str, float], step: float, duration: float
) -> Scenario:
    """A PID on the error of a linear plant. Times are in hours."""
    parameters = {"numerator": [plant.slope], "denominator": [1, -plant.pole], "delay": plant.delay}
    data = {
        "format": FORMAT,
        "step": f"{step} h",
        "duration": f"{duration} h",
        "plant": {"fmu": "linear", "parameters": parameters},
        "loop": {"measure": "plant.y", "actuate": "plant.u", "initial": 0},
        # The first output is bumpless, so a step at time 0 would get no kick.
        "setpoint": {"0 h": 0, f"{step} h": 1},
        "controllers": {"pid": {"kind": "pid", "derivative_on": "error", **gains}},
    }
    return validate(Scenario, data)


@cache
def culture() -> tuple[Linearization, Linearization, Linearization]:
    """Washout, the unstable and the stable steady state, at a dilution of 0.3 /h."""
    with PlantModel(shipped("haldane-open")) as process:
        found = [linearize(process, point) for point in steady_states(process, process.inputs)[0]]
    if len(found) != 3:
        raise RunError(f"the culture has {len(found)} steady states, where 3 are known")
    return found[0], found[1], found[2]


def biomass_channel(point: Linearization) -> Channel:
    return channel_of(point, "dilution", "x")


def biomass_model(point: Linearization) -> FirstOrder:
    """The mode at −D cancels, so this is exact."""
    return first_order(biomass_channel(point))
