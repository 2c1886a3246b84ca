"""examples/loops/vessel.yaml, simulated with scipy from its equations and textbook PI blocks."""

import math

import numpy as np
from scipy.integrate import solve_ivp

STEP = 10 / 3600


class Pi:
    """Conditional integration at its own limits, and external reset while it is overridden."""

    def __init__(self, gain, ti_seconds, low, high, output, every=1):
        self.gain, self.ti, self.low, self.high = gain, ti_seconds / 3600, low, high
        self.output, self.every, self.reset = output, every, None
        self.applied = output

    def __call__(self, k, error):
        if k % self.every:
            return self.output
        dt, proportional = self.every * STEP, self.gain * error
        if self.reset is None:
            self.reset = self.output - proportional
            return self.output
        if self.applied != self.output:
            self.reset += (1 - math.exp(-dt / self.ti)) * (self.applied - self.reset)
        else:
            free = proportional + self.reset
            change = proportional * dt / self.ti
            self.reset += np.clip(change, min(self.low - free, 0), max(self.high - free, 0))
        self.output = float(np.clip(proportional + self.reset, self.low, self.high))
        return self.output


def rates(_, state, feed, stirrer, gas, valve):
    do, uptake, t, tj = state
    return [
        stirrer * (gas + 6) / 50 * (100 - do) - 66000 * uptake,
        30 * (feed - uptake),
        120 * uptake + 4 * (tj - t),
        20 * (t - tj) + 120 * valve * (15 - tj),
    ]


def simulate():
    growth, oxygen = Pi(0.5, 120, 0, 1, 0.1), Pi(0.005, 30, 0, 2, 0.25)
    cutback = Pi(-0.004, 120, 0, 1, 0.1, every=3)
    broth, jacket = Pi(3, 900, 10, 50, 33), Pi(-0.03, 90, 0, 0.15, 0.03)
    state, rows = [40, 0.1, 36, 33], []
    for k in range(1441):
        do, uptake, t, tj = state
        wanted = 0.15 if k >= 900 else np.interp(k, [180, 540], [0.1, 0.5])
        feed = growth.applied = cutback.applied = min(
            growth(k, wanted - uptake), cutback(k, 20 - do)
        )
        split = oxygen.applied = oxygen(k, (50 if k >= 1080 else 40) - do)
        stirrer = np.interp(split, [0, 1], [400, 1000]) * (0.8 if 1260 <= k < 1296 else 1)
        gas = np.interp(split, [1, 2], [4, 10])
        valve = jacket.applied = jacket(k, broth(k, 36 - t) - tj)
        broth.applied = broth.output if 1e-12 < valve < 0.15 - 1e-12 else tj
        inputs = feed, stirrer, gas, valve
        rows.append([*state, *inputs, growth.output, cutback.output, broth.output])
        state = solve_ivp(rates, (0, STEP), state, args=inputs, rtol=1e-10, atol=1e-12).y[:, -1]
    plant = ("do", "uptake", "t", "tj", "feed", "stirrer", "gas", "valve")
    names = [*(f"plant.{name}" for name in plant), "controller.output", "cutback.output"]
    return dict(zip([*names, "broth.output"], np.array(rows).T, strict=True))
