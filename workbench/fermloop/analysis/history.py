"""The signals that lead up to an operating point, from which an algorithm gets its state."""

from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from fermloop.analysis import wiring
from fermloop.analysis.plant_model import PlantModel, Point
from fermloop.core.ticks import HOUR
from fermloop.estimator.estimation import Estimation
from fermloop.results.transients import Array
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
    for name, sensor in scenario.sensors.items():
        columns[f"sensor.{name}.age"] = ticks % (sensor.period or scenario.step) / HOUR
    history = History(columns, len(ticks) - 1)
    columns["time_h"] = ticks / HOUR
    if wiring.has_estimates(scenario):
        with closing(Estimation(estimator_setup(scenario, simulated=False))) as estimation:
            for name in estimation.interface.inputs:
                if variable := wiring.variable_of(scenario, name):
                    columns[name] = np.full(len(ticks), model.values([variable], point)[variable])
            inputs = [history.column(name).tolist() for name in estimation.interface.inputs]
            rows = [
                estimation.step(t, u, {}) for t, *u in zip(ticks.tolist(), *inputs, strict=True)
            ]
        names = [port.name for port in estimation.interface.outputs]
        columns.update(zip(names, np.transpose(rows), strict=True))
    return history
