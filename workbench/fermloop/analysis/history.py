"""The signals that lead up to an operating point, from which an algorithm gets its state."""

from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np

from fermloop.analysis import wiring
from fermloop.analysis.plant_model import PlantModel, Point
from fermloop.core.ticks import HOUR
from fermloop.estimator.estimation import estimation_of
from fermloop.results.transients import Array
from fermloop.running.slow_measurement import sensors_behind
from fermloop.scenario.schema import Scenario
from fermloop.scenario.setups import estimator_setup

_STEADY_ROWS = 5000


@dataclass(frozen=True)
class History:
    """Signals with a row for each step, and the row of the operating point."""

    signals: Mapping[str, Array]
    row: int

    def column(self, name: str) -> Array:
        """NaN throughout for a signal that is not known."""
        return self.signals.get(name, np.full(len(self.signals["time_h"]), np.nan))

    def values(self) -> dict[str, float]:
        """The good values at the operating point."""
        values = {name: float(column[self.row]) for name, column in self.signals.items()}
        return {name: value for name, value in values.items() if np.isfinite(value)}


def steady_history(model: PlantModel, point: Point, signals: Mapping[str, float]) -> History:
    """The ``signals`` held constant, with the estimates that follow from them."""
    scenario = model.scenario
    ticks = np.arange(_STEADY_ROWS) * scenario.step
    columns = {name: np.full(len(ticks), value) for name, value in signals.items()}
    columns["time_h"] = ticks / HOUR
    history = History(columns, len(ticks) - 1)
    if scenario.estimator or scenario.offgas:
        with closing(estimation_of(estimator_setup(scenario, simulated=False))) as estimation:
            for name in estimation.interface.inputs:
                if (variable := wiring.variable_of(scenario, name)) and wiring.can_move(
                    scenario, name
                ):
                    samples = np.cumsum(sample_ages(scenario, name, len(ticks)) == 0)
                    columns[name] = as_new_sample(
                        model.values([variable], point)[variable], samples
                    )
            inputs = [history.column(name).tolist() for name in estimation.interface.inputs]
            rows = [
                estimation.step(t, u, {}) for t, *u in zip(ticks.tolist(), *inputs, strict=True)
            ]
        names = [port.name for port in estimation.interface.outputs]
        columns.update(zip(names, np.transpose(rows), strict=True))
    return history


def sample_ages(scenario: Scenario, signal: str, rows: int) -> Array:
    """The signal's age in hours in each row, by the schedule of the slowest sensor behind it."""
    sensors = filter(
        None, (wiring.sensor_of(scenario, s) for s in sensors_behind(scenario, signal))
    )
    period, delay = max(((sensor.period, sensor.delay) for sensor in sensors), default=(0, 0))
    since_first = np.arange(rows) * scenario.step - scenario.on_grid(delay)
    return np.asarray(since_first % scenario.on_grid(period or 1) / HOUR)


def as_new_sample(value: float, number: Any) -> Any:
    """A value that differs from one sample to the next, which is how a new one is recognised."""
    return value * (1 + 1e-15 * (1 + number % 2))
