"""One loop at one operating point, as a linear model with the other loops closed."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fermloop.analysis import wiring
from fermloop.analysis.block_diagram import BlockDiagram
from fermloop.analysis.blocks import Block, LawBlock, StateSpaceBlock
from fermloop.analysis.gains import Equilibrium, Gains, gains_of
from fermloop.analysis.linearization import Channel, Linearization
from fermloop.analysis.open_loop import OpenLoop
from fermloop.core.ticks import HOUR
from fermloop.scenario.loops import ControlLoop
from fermloop.scenario.schema import Scenario


@dataclass(frozen=True)
class LoopModel:
    """Everything in a loop except its own law, either continuous or sampled."""

    plant: Channel
    """From the loop's output to its measurement, with its own setpoint held constant."""
    diagram: BlockDiagram | None
    """The plant, the sensors and the other loops. None where ``plant`` alone is exact."""
    reads: list[str]
    output: str
    period: float | None
    """The loop's period in hours, or None in the continuous model."""

    def open_loop(self, gains: Gains, setpoint_gains: Gains | None = None) -> OpenLoop:
        """The loop with this law. Without ``setpoint_gains``, its setpoint is held constant."""
        if self.diagram is None:
            return OpenLoop(self.plant, gains, self.period)
        reads = self.reads if setpoint_gains else self.reads[:1]
        law = LawBlock(reads, [self.output], gains, setpoint_gains or gains, self.period or 0.0)
        return self.diagram.open_loop(law, self.period)


def law_gains(
    scenario: Scenario, loop: ControlLoop, equilibrium: Equilibrium
) -> tuple[Gains, Gains | None]:
    """The law's gains on its measurement and, if that follows a signal, on its setpoint."""
    gains = gains_of(scenario, loop, equilibrium)
    return gains, gains_of(scenario, loop, equilibrium, on_setpoint=True) if loop.follows else None


def law_block(scenario: Scenario, loop: ControlLoop, equilibrium: Equilibrium) -> LawBlock:
    """Raises ``NotLinearError`` for a law without a transfer function."""
    gains, setpoint_gains = law_gains(scenario, loop, equilibrium)
    reads, delay = wiring.signals_read(scenario, loop), _mean_age(loop.period, scenario.step)
    period = loop.period / HOUR
    return LawBlock(reads, [loop.output_signal], gains, setpoint_gains or gains, period, delay)


def loop_model(
    scenario: Scenario,
    loop: ControlLoop,
    laws: Mapping[str, LawBlock],
    linear: Linearization,
    slopes: wiring.Slopes,
    *,
    sampled: bool,
) -> LoopModel:
    """The model of ``loop``, with the other loops closed by their ``laws``."""
    loops = [loop, *(scenario.control_loops[name] for name in laws)]
    plant = plant_block(scenario, loops, linear, slopes, sampled=sampled)
    blocks: list[Block] = [plant, *laws.values()]
    step = math.gcd(*(each.period for each in loops)) / HOUR if sampled else None
    diagram, reads = BlockDiagram(blocks, step), wiring.signals_read(scenario, loop)
    ends, period = (loop.output_signal, reads[0]), loop.period / HOUR if sampled else None
    if laws or len(plant.outputs) > 1 or np.ptp(plant.input_delays):
        return LoopModel(diagram.channel(*ends), diagram, reads, loop.output_signal, period)
    return LoopModel(diagram.approximation(*ends), None, reads, loop.output_signal, period)


def plant_block(
    scenario: Scenario,
    loops: list[ControlLoop],
    linear: Linearization,
    slopes: wiring.Slopes,
    *,
    sampled: bool = False,
) -> StateSpaceBlock:
    """The plant from these loops' outputs to the signals that they read, sensors included."""
    outputs = [loop.output_signal for loop in loops]
    paths = [(s, n.removeprefix("plant."), k) for (s, n), k in slopes.items() if s in outputs]
    signals, inputs, factors = map(list, zip(*paths, strict=True))
    sensors, delays = {}, {}
    # A signal that several loops read gets the delay that the fastest of them sees.
    for loop in sorted(loops, key=lambda loop: -loop.period):
        for signal in wiring.signals_read(scenario, loop):
            if sensor := wiring.sensor_of(scenario, signal):
                delay = scenario.on_grid(sensor.delay) if sampled else sensor.delay
                sensors[signal] = sensor
                delays[signal] = delay / HOUR + _mean_age(sensor.period, loop.period)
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
