"""Simulations and linearisations that several papers need."""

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


def builtin_scenario(
    name: str, controller: str | None = None, changes: Mapping[str, Any] | None = None
) -> Scenario:
    """Load a built-in scenario, even if the working folder has a file of the same name."""
    return load_scenario(builtin.SCENARIOS / f"{name}.yaml", controller=controller, set=changes)


def run_to_end(scenario: Scenario) -> Result:
    result = run(scenario)
    if result.status != "finished":
        raise RunError(f"a simulation for the paper failed: {result.cause}")
    return result


def kpi(result: Result, name: str) -> float:
    """The KPI's value, or NaN if the run has none."""
    found = result.kpis[name]
    return math.nan if found is None else found


def unit_step_scenario(
    plant: FirstOrder, gains: Mapping[str, float], step: float, duration: float
) -> Scenario:
    """A unit setpoint step for a linear plant under a PID on the error. Times are in hours."""
    parameters = {"numerator": [plant.slope], "denominator": [1, -plant.pole], "delay": plant.delay}
    data = {
        "format": FORMAT,
        "step": f"{step} h",
        "duration": f"{duration} h",
        "plant": {"fmu": "linear", "parameters": parameters},
        "loop": {"measure": "plant.y", "actuate": "plant.u", "initial": 0},
        # The controller starts without a bump, which would cancel a step at time 0.
        "setpoint": {"0 h": 0, f"{step} h": 1},
        "controllers": {"pid": {"kind": "pid", "derivative_on": "error", **gains}},
    }
    return validate(Scenario, data)


@cache
def haldane_linearizations() -> tuple[Linearization, Linearization, Linearization]:
    """Linear models at washout, the unstable and the stable steady state, for D = 0.3 /h."""
    with PlantModel(builtin_scenario("haldane-open")) as process:
        found = [linearize(process, point) for point in steady_states(process, process.inputs)[0]]
    if len(found) != 3:
        raise RunError(f"expected 3 steady states of the culture, but found {len(found)}")
    return found[0], found[1], found[2]


def biomass_channel(point: Linearization) -> Channel:
    return channel_of(point, "dilution", "x")


def biomass_model(point: Linearization) -> FirstOrder:
    """The model from dilution to biomass. First order is exact, as a zero cancels the pole −D."""
    return first_order(biomass_channel(point))
