"""A scenario's plant as equations."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from fermloop.analysis import wiring
from fermloop.analysis.newton import Bounds
from fermloop.core.errors import InputError, RunError, suggest, under
from fermloop.core.ticks import UNITS
from fermloop.engine.output_ranges import OutputRanges
from fermloop.fmi.archive import open_fmu
from fermloop.fmi.equations import Equations, StateSpace
from fermloop.fmi.variables import FmuVariable
from fermloop.results.transients import Array
from fermloop.scenario.profile import parse_profile
from fermloop.scenario.schema import Scenario


@dataclass(frozen=True)
class Point:
    """A state with its inputs. ``hours`` is its time in a run, or None for a steady state."""

    x: Array
    inputs: Mapping[str, float]
    hours: float | None = None


class PlantModel:
    """The equations of a scenario's FMU, with its parameters and initial inputs."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        plant = scenario.plant
        self._values = plant.parameters | plant.start_inputs
        commands = [c for loop in scenario.control_loops.values() for c in loop.commands]
        given = {c.signal: c.initial for c in commands if c.initial is not None}
        for name, command in wiring.selected_commands(scenario, given).items():
            if command.initial is not None:
                value = wiring.demand(command, name, command.initial)
                self._values[name.removeprefix("plant.")] = value
        with under("plant", "fmu"):
            self.fmu = open_fmu(plant.fmu, validate=plant.validate_fmu)
            self.equations = self._open()
        self.states = [state.name for state in self.equations.states]
        names = [v.name for v in self.fmu.having("input") if not v.is_dose]
        names += [name.removeprefix("plant.") for name in scenario.actuators]
        self.inputs = {name: self.equations.nominal(name) for name in names}
        outputs = [v.name for v in self.fmu.having("output") if v.numeric]
        self.outputs = outputs or self.states
        limits = np.array([limits_of(state) for state in self.equations.states]).reshape(-1, 2)
        nominals = [abs(state.nominal or 0.0) for state in self.equations.states]
        scale = np.maximum(np.abs(self.equations.start), nominals)
        self.bounds = Bounds(limits[:, 0], limits[:, 1], np.where(scale > 0, scale, 1.0))
        ranges = OutputRanges(scenario, {n: self._input_facts(n) for n in scenario.actuators})
        self.output_limits, self.initial_outputs = ranges.limits, ranges.starts
        for command in commands:
            law = scenario.control_loops[command.loop].law
            profile = law.parameters.get("profile") if law.kind == "manual" else None
            if profile is not None and len(commands) > 1:
                self.initial_outputs[command.signal] = parse_profile(profile).at(0)
                continue
            # As in a run, an outer loop starts at its inner loop's measurement.
            for inner in scenario.inner_loops(command)[:1]:
                measured = wiring.variable_of(scenario, wiring.feedback_signal(scenario, inner))
                if measured and command.initial is None and not command.ranges:
                    start = self.values([measured], Point(self.equations.start, self.inputs))
                    self.initial_outputs[command.signal] = start[measured]

    def changeable(self, name: str) -> FmuVariable:
        """An input or a tunable parameter, with or without ``plant.`` before it."""
        known = {v.name: v for v in self.fmu.variables.values() if v.changeable}
        if (name := name.removeprefix("plant.")) not in known:
            cause = f"'{name}' is neither an input nor a tunable parameter"
            raise InputError(cause, suggest(name, known))
        return known[name]

    def unit(self, name: str) -> str:
        return self.fmu.variables[name].unit

    def values(self, names: Sequence[str], point: Point) -> dict[str, float]:
        values = self.equations.values(names, point.x, point.inputs, point.hours or 0.0)
        return dict(zip(names, values.tolist(), strict=True))

    def slopes(self, point: Point, by: Sequence[str] = (), of: Sequence[str] = ()) -> StateSpace:
        return self.equations.linearize(point.x, point.inputs, point.hours or 0.0, by=by, of=of)

    def residuals(
        self, point: Point, by: Sequence[str] = (), of: Sequence[str] = ()
    ) -> tuple[Array, Array]:
        """The rates and the variables ``of``, and their Jacobian by the states and by ``by``."""
        try:
            rates = self.equations.rates(point.x, point.inputs)
            values = list(self.values(of, point).values()) if of else []
            a, b, c, d = self.slopes(point, by, of)
        except RunError:
            # A search can reach states that the FMU refuses, after which it must be reopened.
            self.equations.close()
            self.equations = self._open()
            rows, columns = len(self.states) + len(of), len(self.states) + len(by)
            return np.full(rows, math.nan), np.full((rows, columns), math.nan)
        return np.append(rates, values), np.vstack([np.hstack([a, b]), np.hstack([c, d])])

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.equations.close()

    def _input_facts(self, signal: str) -> dict[str, float]:
        variable = self.changeable(signal)
        low, high = limits_of(variable)
        return {"start": self.inputs[variable.name], "low": low, "high": high}

    def _open(self) -> Equations:
        return Equations(self.fmu, self._values, time_unit=UNITS[self.scenario.plant.time_unit])


def limits_of(variable: FmuVariable) -> tuple[float, float]:
    low, high = variable.low, variable.high
    # Some tools write the largest double where there is no limit.
    return (
        -math.inf if low is None or low < -1e50 else low,
        math.inf if high is None or high > 1e50 else high,
    )
