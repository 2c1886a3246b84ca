"""The estimator, and a law that reads further signals, as linear blocks at an operating point."""

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from fermloop.analysis import wiring
from fermloop.analysis.blocks import DiscreteBlock
from fermloop.analysis.difference_equations import DifferenceEquations
from fermloop.analysis.gains import Equilibrium, NotLinearError, is_exact, law_at_equilibrium
from fermloop.analysis.history import History, as_new_sample, sample_ages
from fermloop.core.algorithm import state_of
from fermloop.core.component import State
from fermloop.core.ticks import HOUR
from fermloop.estimator.estimation import estimation_of
from fermloop.results.transients import Array
from fermloop.running.slow_measurement import estimator_inputs, sensors_behind
from fermloop.scenario.loops import ControlLoop
from fermloop.scenario.schema import Scenario
from fermloop.scenario.setups import estimator_setup

_NO_STATE = "its state cannot be saved"


@dataclass(frozen=True)
class _Cycle:
    """The rows from one new sample to the next. An algorithm that reads no age has a single one."""

    start: int
    length: int
    ages: dict[str, list[float]]

    @classmethod
    def at(cls, columns: Mapping[str, list[float]], row: int) -> "_Cycle":
        ages = {name: values for name, values in columns.items() if name.endswith(".age")}
        held = [np.flatnonzero(np.diff(values) <= 0) + 1 for values in ages.values()]
        arrivals = min((each for each in held if len(each) > 1), key=len, default=None)
        if arrivals is None:
            return cls(max(row, 1), 1, {})
        index = int(np.clip(np.searchsorted(arrivals, row, "right") - 1, 0, len(arrivals) - 2))
        start, end = arrivals[index : index + 2].tolist()
        return cls(start, end - start, {name: values[start:end] for name, values in ages.items()})

    def signals(self, names: Iterable[str], number: int, held: Mapping[str, float]) -> list[float]:
        return [self.ages[n][number % self.length] if n in self.ages else held[n] for n in names]


def _column(scenario: Scenario, history: History, name: str) -> Array:
    if name.endswith(".age"):
        return sample_ages(scenario, name.removesuffix(".age"), len(history.column("time_h")))
    return history.column(name)


def estimator_block(scenario: Scenario, history: History, outputs: list[str]) -> DiscreteBlock:
    """From the sensors to these estimates. The off-gas balance is part of it."""
    with closing(estimation_of(estimator_setup(scenario, simulated=False))) as estimation:
        inputs, names = estimation.interface.inputs, [p.name for p in estimation.interface.outputs]
        columns = {name: history.column(name).tolist() for name in inputs}
        awaited = [n.removesuffix(".age") for n in estimator_inputs(scenario) if n.endswith(".age")]
        awaited += [scenario.offgas.co2] if scenario.offgas else []
        rows = len(history.column("time_h"))
        ages = {f"{name}.age": sample_ages(scenario, name, rows).tolist() for name in awaited}
        cycle, wanted = _Cycle.at(ages, history.row), [names.index(name) for name in outputs]
        renewed = {sensor for name in awaited for sensor in sensors_behind(scenario, name)}
        for row in range(cycle.start):
            estimation.step(row * scenario.step, [columns[name][row] for name in inputs], {})
        if (state := estimation.save()) is None:
            raise NotLinearError(_NO_STATE)

        def step(number: int, held: Mapping[str, float]) -> Sequence[float]:
            tick = (cycle.start + number) * scenario.step
            sample = number // cycle.length
            signals = [as_new_sample(held[n], sample) if n in renewed else held[n] for n in inputs]
            estimates = estimation.step(tick, signals, {})
            return [estimates[index] for index in wanted]

        values = {name: column[cycle.start] for name, column in columns.items()}
        access, period = (estimation.save, estimation.restore), scenario.step / HOUR
        equations = DifferenceEquations(state, values, outputs, step, *access, period, cycle.length)
        moving = [n for n in values if wiring.can_move(scenario, n) and equations.responds_to(n)]
        if not moving:
            raise NotLinearError("it responds to no sensor that is read all the time")
        return equations.linearize(moving)


def whole_law_block(
    scenario: Scenario, loop: ControlLoop, equilibrium: Equilibrium
) -> DiscreteBlock | None:
    """From the measurement, the setpoint and the law's further inputs to its output.

    None for a law that no further input moves while its error is zero, as in gain scheduling.
    """
    history = equilibrium.history
    with law_at_equilibrium(scenario, loop, equilibrium, aligned=False) as (law, sample):
        further = [n for n in dict.fromkeys(law.inputs) if wiring.can_move(scenario, n)]
        if history is None or is_exact(law) or not further:
            return None
        command, every = loop.commands[0], loop.period // scenario.step
        applied = command.applied_signal if scenario.can_be_overridden(command) else command.signal
        names = [*law.inputs, applied]
        columns = {name: _column(scenario, history, name)[::every].tolist() for name in names}
        cycle = _Cycle.at(columns, min(history.row // every, len(columns[applied]) - 1))
        # As in manual, this lets a law bring its own model of the plant up to date.
        for row in range(cycle.start):
            sample.time, sample.signals = row * sample.dt, [columns[n][row] for n in law.inputs]
            sample.output = sample.applied = columns[applied][max(row - 1, 0)]
            if math.isfinite(sum(sample.signals) + sample.output):
                law.track(replace(sample))

        def step(number: int, held: Mapping[str, float]) -> Sequence[float]:
            sample.time = (cycle.start + number) * sample.dt
            sample.measurement, sample.setpoint = held["measurement"], held["setpoint"]
            sample.error = sample.setpoint - sample.measurement
            sample.signals, sample.applied = cycle.signals(law.inputs, number, held), sample.output
            sample.output = cast(float, law.update(replace(sample)))
            return [sample.output]

        def save() -> State:
            return {"law": law.save(), "output": sample.output}

        def restore(state: State) -> None:
            law.restore(state["law"])
            sample.output = state["output"]

        if state_of(law) is None:
            raise NotLinearError(_NO_STATE)
        values = dict.fromkeys(("measurement", "setpoint"), equilibrium.measurement)
        values |= {name: columns[name][cycle.start] for name in law.inputs}
        timing = sample.dt, cycle.length
        equations = DifferenceEquations(
            save(), values, [loop.output_signal], step, save, restore, *timing
        )
        if not (further := [name for name in further if equations.responds_to(name)]):
            return None
        block = equations.linearize(["measurement", "setpoint", *further])
    return replace(block, inputs=[loop.measure, loop.follows or "", *further], closed=True)
