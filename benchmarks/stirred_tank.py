"""The embedded stirred tank against the loop that one would write by hand on fmpy.

Both run its 7,200 steps with the same FMU, sensors, estimates, phases and loops, and write one
CSV row per step. Only fermloop has KPIs and alarms. Times are processor time, without imports.
"""

import csv
import math
import random
import tempfile
import time
from collections import deque
from collections.abc import Callable
from functools import partial
from pathlib import Path

from embedded import stock_fmpy
from ratios import compare, options

from fermloop.api import load_scenario, run
from fermloop.engine.runner import Runner
from fermloop.results.run_folder import RunFolder
from fermloop.running.embedded import Embedded

STEPS, DT = 7200, 10 / 3600
WRITES = ("feed", "base", "stirrer", "gas", "oxygen", "jacket")
READS = ("do_probe", "ph_probe", "temperature", "weight", "offgas_o2", "offgas_co2", "biomass")
READS += ("volume", "x", "s", "acetate", "ammonia", "ph", "mu", "our", "cer")
READS += ("inlet_o2", "inlet_co2")
BIOMASS = run("stirred-tank")["plant.biomass"][-1]


class Pi:
    """A PI controller with external reset."""

    def __init__(self, gain: float, seconds: float, low: float, high: float, reset: float = 0):
        self.gain, self.low, self.high, self.reset = gain, low, high, reset
        self.share = 1 - math.exp(-10 / seconds)

    def output(self, error: float) -> float:
        return min(max(self.gain * error + self.reset, self.low), self.high)

    def follow(self, applied: float) -> None:
        self.reset += self.share * (applied - self.reset)


class Delayed:
    """A lag of 60 s, and then a delay of some steps."""

    def __init__(self, value: float, steps: int) -> None:
        self.line = deque([value] * (steps + 1), steps + 1)

    def read(self, value: float) -> float:
        self.line.append(self.line[-1] + 0.1535 * (value - self.line[-1]))
        return self.line[0]


def fermloop(folder: Path) -> None:
    scenario = load_scenario("stirred-tank")
    assert Runner(Embedded()).start(scenario, lambda _: RunFolder.create(folder)).kpis


def by_hand(folder: Path) -> None:
    noise = random.Random(0).gauss
    loops = Pi(0.004, 40, 0, 3), Pi(1, 600, 0, 0.15), Pi(4, 600, 10, 55, 37), Pi(-0.001, 60, 0, 0.6)
    lines = Delayed(0.2095, 6), Delayed(0.0004, 6), Delayed(3.5, 9), Delayed(0.0, 9)
    inputs = (0.0, 0.0, 400.0, 3.5, 0.0, 37.0)
    phase, high, feed_start, x_hat, weight_before = 0, 0, 0.0, 0.035, 7.0
    with (
        stock_fmpy(folder, "stirred-tank", 10.0, WRITES, READS) as advance,
        (folder / "signals.csv").open("w", newline="") as file,
    ):
        write = csv.writer(file).writerow
        for k in range(STEPS + 1):
            hours, truth = k * DT, advance(k, *inputs)
            do, ph = truth[0] + noise(0, 0.2), truth[1] + noise(0, 0.002)
            temperature, weight = truth[2] + noise(0, 0.02), truth[3]
            late = list(map(Delayed.read, lines, (*truth[4:6], *inputs[3:5])))
            if k % 12 == 0:
                o2, co2, air = late[0] + noise(0, 5e-5), late[1] + noise(0, 2e-5), 1 - late[3]
                o2_in, co2_in, inflow = 1 - 0.7905 * air, 0.0004 * air, late[2] * 60 / 22.414
                outflow = inflow * (1 - o2_in - co2_in) / (1 - o2 - co2)
                uptake, release = inflow * o2_in - outflow * o2, outflow * co2 - inflow * co2_in
                gases = o2, co2, 32 * uptake, 44 * release, release / uptake
            mu_hat = (gases[2] / weight - 0.043 * x_hat) / (0.81 * x_hat)
            x_hat += DT * mu_hat * x_hat - (weight - weight_before) * x_hat / weight
            errors, weight_before = (30 - do, 7 - ph, 37 - temperature, 20 - do), weight
            supply, base, jacket, allowed = outputs = list(map(Pi.output, loops, errors))
            high = high + 1 if phase == 1 and do > 45 else 0
            if (phase == 0 and supply > 0.5) or high == 3:
                phase, feed_start = phase + 1, hours
            wanted = min(0.04588 * math.exp(0.25 * (hours - feed_start)), 0.6) * (phase == 2)
            feed = min(wanted, allowed)
            for loop, applied in zip(loops, (supply, base, jacket, feed), strict=True):
                loop.follow(applied)
            first, second, third = (min(max(supply - start, 0), 1) for start in range(3))
            inputs = (feed, base, 400 + 600 * first, 3.5 + 7 * second, 0.2 * third, jacket)
            measured = do, ph, temperature, weight, *gases, mu_hat, x_hat
            write((hours, phase, *truth, *inputs, *measured, wanted, *outputs, 0.25, 30, 7, 37, 20))
    assert math.isclose(truth[6], BIOMASS, rel_tol=0.01), f"another batch than ours: {truth[6]} g"


def timed(loop: Callable[[Path], None]) -> float:
    with tempfile.TemporaryDirectory() as folder:
        began = time.process_time()
        loop(Path(folder))
        return (time.process_time() - began) / STEPS


if __name__ == "__main__":
    rounds = options(__doc__, rounds=7).parse_args().rounds
    loops = {"fermloop": fermloop, "by hand on fmpy": by_hand}
    compare({name: partial(timed, loop) for name, loop in loops.items()}, rounds)
