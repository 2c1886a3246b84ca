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
        for hours, values in recording.inputs.values():
            # A held input needs a stop only where it changes.
            times.append(hours if interpolate else hours[np.diff(values, prepend=np.nan) != 0])
        ticks = np.unique(np.round(np.clip(np.concatenate(times), 0, end) * HOUR).astype(np.int64))
        if interpolate and recording.inputs:
            ticks = np.union1d(ticks, np.linspace(0, ticks[-1], 500).astype(np.int64))
        if fmu.interface(self._plant.interface) == CO_SIMULATION and not fmu.exported_here:
            # Another tool's solver may take one step for each of ours, however long it is.
            if ticks[-1] // scenario.step > MAX_STEPS:
                cause = f"gives over {MAX_STEPS:,} steps for {recording.name}"
                raise InputError(cause, "Lengthen it with --set step=TIME.", key=("step",))
            ticks = np.arange(0, ticks[-1] + scenario.step, scenario.step)
        self.hours: Array = ticks / HOUR
        middles = np.r_[0, (self.hours[1:] + self.hours[:-1]) / 2]
        levels = [_level(trace, middles, interpolate) for trace in recording.inputs.values()]
        self._steps = [(int(t), row) for t, *row in np.column_stack([ticks, *levels]).tolist()]
        self._start = plant_start(scenario)
        self._start |= dict(zip(recording.inputs, self._steps[0][1], strict=True))
        self._start |= recording.parameters

    def curves(self, parameters: Mapping[str, float]) -> dict[str, Array]:
        """Each measured variable at ``hours``. Raises ``InputError`` or ``RunError``."""
        plant, names = self._plant, list(self._recording.measured)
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
        curves = self.curves(parameters)
        measured = self._recording.measured.items()
        return [np.interp(trace.hours, self.hours, curves[name]) for name, trace in measured]


def plant_start(scenario: Scenario) -> dict[str, Any]:
    """The start values that a scenario gives its FMU, with those from its loops' ``initial``."""
    setup = plant_setup(scenario)
    initial = {name.removeprefix("plant."): each.initial for name, each in setup.driven.items()}
    return setup.parameters | setup.inputs | {n: v for n, v in initial.items() if v is not None}


def _level(trace: TimeSeries, times: Array, interpolate: bool) -> Array:
    if interpolate:
        return np.interp(times, trace.hours, trace.values)
    return trace.values[np.maximum(np.searchsorted(trace.hours, times + 1e-9) - 1, 0)]
