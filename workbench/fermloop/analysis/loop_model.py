"""One loop at one operating point, as a linear model with the other loops closed."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fermloop.analysis import wiring
from fermloop.analysis.algorithm_blocks import whole_law_block
from fermloop.analysis.block_diagram import BlockDiagram
from fermloop.analysis.blocks import DiscreteBlock, LawBlock, StateSpaceBlock
from fermloop.analysis.gains import Equilibrium, Gains, NotLinearError, gains_of
from fermloop.analysis.linearization import Channel, Linearization
from fermloop.analysis.open_loop import OpenLoop
from fermloop.core.ticks import HOUR
from fermloop.scenario.loops import ControlLoop
from fermloop.scenario.schema import Scenario

LinearLaw = Gains | DiscreteBlock
"""A law's gains on its error, or the whole law where it also acts on further signals."""


@dataclass(frozen=True)
class LoopModel:
    """Everything in a loop except its own law, either continuous or sampled."""

    plant: Channel
    """From the loop's output to its measurement, with its own setpoint held constant."""
    diagram: BlockDiagram | None
    """The plant, sensors, estimator and other loops. None where ``plant`` alone is exact."""
    reads: list[str]
    output: str
    period: float | None
    """The loop's period in hours, or None in the continuous model."""

    def open_loop(self, gains: LinearLaw, setpoint_gains: Gains | None = None) -> OpenLoop:
        """The loop with this law. Without ``setpoint_gains``, its setpoint is held constant."""
        if isinstance(gains, DiscreteBlock):
            if self.diagram is None:
                raise NotLinearError("it reads signals that this model of the plant lacks")
            return self.diagram.open_loop(gains, self.period)
        if self.diagram is None:
            return OpenLoop(self.plant, gains, self.period)
        reads = self.reads if setpoint_gains else self.reads[:1]
        law = LawBlock(reads, [self.output], gains, setpoint_gains or gains, self.period or 0.0)
        return self.diagram.open_loop(law, self.period)


def law_gains(
    scenario: Scenario, loop: ControlLoop, equilibrium: Equilibrium
) -> tuple[LinearLaw, Gains | None]:
    """The law's gains on its measurement and, if that follows a signal, on its setpoint."""
    if whole := whole_law_block(scenario, loop, equilibrium):
        return whole, None
    gains = gains_of(scenario, loop, equilibrium)
    return gains, gains_of(scenario, loop, equilibrium, on_setpoint=True) if loop.follows else None


def law_block(
    scenario: Scenario, loop: ControlLoop, equilibrium: Equilibrium
) -> LawBlock | DiscreteBlock:
    """Raises ``NotLinearError`` for a law without a transfer function."""
    gains, setpoint_gains = law_gains(scenario, loop, equilibrium)
    if isinstance(gains, DiscreteBlock):
        return gains
    reads, delay = wiring.law_inputs(loop), _mean_age(loop.period, scenario.step)
    period = loop.period / HOUR
    return LawBlock(reads, [loop.output_signal], gains, setpoint_gains or gains, period, delay)


def loop_model(
    loop: ControlLoop,
    plant: StateSpaceBlock,
    others: Sequence[LawBlock | DiscreteBlock],
    *,
    sampled: bool,
) -> LoopModel:
    """The model of ``loop``. The ``others`` are the estimator and the laws of the closed loops."""
    periods = [round(b.period * HOUR) for b in others]
    step = math.gcd(loop.period, *periods) / HOUR if sampled else None
    diagram, reads = BlockDiagram([plant, *others], step), wiring.law_inputs(loop)
    ends, period = (loop.output_signal, reads[0]), loop.period / HOUR if sampled else None
    if others or len(plant.outputs) > 1 or np.ptp(plant.input_delays):
        return LoopModel(diagram.channel(*ends), diagram, reads, loop.output_signal, period)
    return LoopModel(diagram.approximation(*ends), None, reads, loop.output_signal, period)


def plant_block(
    scenario: Scenario,
    reads: Mapping[str, int],
    linear: Linearization,
    slopes: wiring.Slopes,
    *,
    sampled: bool = False,
) -> StateSpaceBlock:
    """The plant and its sensors, from the outputs in ``slopes`` to the signals in ``reads``.

    ``reads`` has the period at which each signal is read.
    """
    paths = [(s, n.removeprefix("plant."), k) for (s, n), k in slopes.items()]
    signals, inputs, factors = map(list, zip(*paths, strict=True))
    sensors, delays = {}, {}
    for signal, period in reads.items():
        if sensor := wiring.sensor_of(scenario, signal):
            delay = scenario.on_grid(sensor.delay) if sampled else sensor.delay
            sensors[signal] = sensor
            delays[signal] = delay / HOUR + _mean_age(sensor.period, period)
    rows = [list(linear.outputs).index(s.source.removeprefix("plant.")) for s in sensors.values()]
    columns = [list(linear.inputs).index(name) for name in inputs]
    block = StateSpaceBlock(
        signals,
        list(sensors),
        linear.a,
        linear.b[:, columns] * factors,
        linear.c[rows],
        linear.d[np.ix_(rows, columns)] * factors,
        np.array([linear.dead_times.get(name, 0.0) for name in inputs]),
        np.array(list(delays.values())),
    ).connected()
    for row, sensor in enumerate(sensors.values()):
        block = block.lagged(row, sensor.lag / HOUR) if sensor.lag else block
    return block


def _mean_age(period: int, read_every: int) -> float:
    """The average age in hours of a value that is renewed every ``period`` ticks."""
    return max(period - read_every, 0) / 2 / HOUR
