"""Simulates the FMU for one experiment."""

from collections.abc import Mapping
from contextlib import closing
from typing import Any

import numpy as np

from fermloop.core.errors import InputError
from fermloop.core.ticks import HOUR, UNITS
from fermloop.fmi.archive import CO_SIMULATION, Fmu
from fermloop.fmi.simulation import simulate
from fermloop.fmi.variables import start_values
from fermloop.identification.experiment import ExperimentData, TimeSeries
from fermloop.identification.response import Array
from fermloop.scenario.schema import Scenario
from fermloop.scenario.setups import plant_setup

MAX_STEPS = 1_000_000
_TOLERANCE = 1e-9
"""The solver tolerance. It is tight because sensitivities are differences between runs."""


class Prediction:
    """Runs the FMU on an experiment's inputs, held between rows or else interpolated."""

    def __init__(
        self,
        fmu: Fmu,
        scenario: Scenario,
        recording: ExperimentData,
        interpolate: bool,
        points: int = 0,
    ) -> None:
        """``points`` adds evenly spaced times to the measured ones, for drawing."""
        self._fmu, self._plant, self._recording = fmu, scenario.plant, recording
        end = max(trace.hours[-1] for trace in recording.measured.values())
        times = [trace.hours for trace in recording.measured.values()]
        times += [np.zeros(1), np.linspace(0, end, points)]
        doses = {name for name in recording.inputs if fmu.variables[name].is_dose}
        held = {*recording.held, *doses}
        joined = {name: interpolate and name not in held for name in recording.inputs}
        for name, (hours, values) in recording.inputs.items():
            # A held input needs a stop only where it changes.
            times.append(hours if joined[name] else hours[np.diff(values, prepend=np.nan) != 0])
        ticks = np.unique(np.round(np.clip(np.concatenate(times), 0, end) * HOUR).astype(np.int64))
        if any(joined.values()):
            ticks = np.union1d(ticks, np.linspace(0, ticks[-1], 500).astype(np.int64))
        if fmu.interface(self._plant.interface) == CO_SIMULATION and not fmu.exported_here:
            # Another tool's solver may take one step for each of ours, however long it is.
            if ticks[-1] // scenario.step > MAX_STEPS:
                cause = f"gives over {MAX_STEPS:,} steps for {recording.name}"
                raise InputError(cause, "Lengthen it with --set step=TIME.", key=("step",))
            ticks = np.arange(0, ticks[-1] + scenario.step, scenario.step)
        self.hours: Array = ticks / HOUR
        middles = np.r_[0, (self.hours[1:] + self.hours[:-1]) / 2]
        levels = [
            _total(trace, middles) if name in doses else _level(trace, middles, joined[name])
            for name, trace in recording.inputs.items()
        ]
        self._steps = [(int(t), row) for t, *row in np.column_stack([ticks, *levels]).tolist()]
        self._start = plant_start(scenario)
        self._start |= dict(zip(recording.inputs, self._steps[0][1], strict=True))
        self._start |= recording.parameters

    def curves(self, parameters: Mapping[str, float]) -> dict[str, Array]:
        """Each measured variable and basis at ``hours``. Raises ``InputError`` or ``RunError``."""
        plant, bases = self._plant, [basis.name for basis in self._recording.bases.values()]
        names = list(dict.fromkeys([*self._recording.measured, *bases]))
        simulation = simulate(
            self._fmu,
            start_values(self._fmu.variables, self._start | dict(parameters)),
            list(self._recording.inputs),
            names,
            time_unit=UNITS[plant.time_unit],
            interface=plant.interface,
            tolerance=plant.tolerance or (_TOLERANCE if self._fmu.exported_here else None),
        )
        with closing(simulation):
            rows = [simulation.step(tick, levels) for tick, levels in self._steps]
        return dict(zip(names, np.array(rows, dtype=float).T, strict=True))

    def at_samples(self, parameters: Mapping[str, float]) -> list[Array]:
        """The model beside each measurement, on the basis that the measurement has."""
        curves = self.curves(parameters)
        return [
            np.interp(trace.hours, self.hours, curves[name]) / self.factor(name, curves)
            for name, trace in self._recording.measured.items()
        ]

    def factor(self, name: str, curves: Mapping[str, Array]) -> Array | float:
        """What turns the measurements of ``name`` into the FMU's unit."""
        if (basis := self._recording.bases.get(name)) is None:
            return 1.0
        hours = self._recording.measured[name].hours
        return np.interp(hours, self.hours, curves[basis.name]) ** basis.power


def plant_start(scenario: Scenario) -> dict[str, Any]:
    """The start values that a scenario gives its FMU.

    A loop's ``initial`` replaces the plant's value, unless that was given with ``--set``.
    """
    setup = plant_setup(scenario)
    starts = setup.parameters | setup.inputs
    chosen = plant_overrides(scenario)
    starts |= {name: setup.parameters[name] for name in chosen if chosen[name][1] == "parameters"}
    for signal, driven in setup.driven.items():
        name = signal.removeprefix("plant.")
        if driven.initial is not None and name not in chosen:
            starts[name] = driven.initial
        elif driven.initial not in (None, starts.get(name)) and (
            (*driven.key, "initial") in scenario.places.overrides
        ):
            where = f"--set {'.'.join(chosen[name])}"
            raise InputError("differs from the loop's initial value", "Keep one.", where=where)
    return starts


def plant_overrides(scenario: Scenario) -> dict[str, tuple[str, str, str]]:
    """The key of each parameter and input that was given with ``--set``, by its name."""
    keys = [("plant", "parameters", name) for name in scenario.plant.parameters]
    keys += [("plant", "inputs", name) for name in scenario.plant.inputs]
    overrides = scenario.places.overrides
    return {key[2]: key for key in keys if any(key[: len(start)] == start for start in overrides)}


def _total(trace: TimeSeries, times: Array) -> Array:
    """A dose's total, which is 0 before its first row."""
    return np.append(0.0, trace.values)[np.searchsorted(trace.hours, times)]


def _level(trace: TimeSeries, times: Array, interpolate: bool) -> Array:
    if interpolate:
        return np.interp(times, trace.hours, trace.values)
    return trace.values[np.maximum(np.searchsorted(trace.hours, times + 1e-9) - 1, 0)]
