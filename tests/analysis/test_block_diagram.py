"""Random plants with two loops, against the eigenvalues of their difference equations."""

import math

import numpy as np
import pytest
from scipy.linalg import expm

from fermloop.analysis.block_diagram import BlockDiagram
from fermloop.analysis.blocks import LawBlock, StateSpaceBlock
from fermloop.analysis.gains import Gains
from fermloop.analysis.margins import margins_of
from fermloop.controller.law import Sample
from fermloop.controller.laws.pid import Pid

STEP = 0.1


@pytest.mark.parametrize(
    "seed", [*range(4), *(pytest.param(n, marks=pytest.mark.slow) for n in range(4, 40))]
)
def test_the_count_of_unstable_poles_is_that_of_the_real_laws(seed):
    random = np.random.default_rng(seed)
    a = random.normal(0, 0.7, (3, 3)) - np.eye(3)
    b, c = np.eye(3, 2) + random.normal(0, 0.4, (3, 2)), np.eye(2, 3)
    delays, every = random.integers(4, size=2), int(random.choice([1, 1, 4]))
    kp = 10 ** random.uniform(-0.5, 0.8, 2)
    gains = [Gains(k, k * random.uniform(0.1, 2), k * random.choice([0, 0.1]), 8.0) for k in kp]
    held = expm(np.block([[a, b], [np.zeros((2, 5))]]) * STEP)[:3]

    def advance(state):
        """One period of the first loop. The second runs at every step."""
        x, lines = state[:3], [list(line) for line in np.split(state[9:], [delays[0]])]
        pids, outputs = [Pid(g.kp, g.ki, g.kd, filter=8.0) for g in gains], [0.0, 0.0]
        for pid, values in zip(pids, state[3:9].reshape(2, 3), strict=True):
            pid.integral, pid.watched, pid.filtered = values
        for count in range(every):
            for index in (0, 1) if count == 0 else (1,):
                y, dt = c[index] @ x, STEP * (1 if index else every)
                sample = Sample(dt=dt, measurement=y, error=-y, low=-math.inf, high=math.inf)
                outputs[index] = pids[index].update(sample)
            for line, output in zip(lines, outputs, strict=True):
                line.append(output)
            x = held @ [*x, *(line.pop(0) for line in lines)]
        laws = [value for pid in pids for value in (pid.integral, pid.watched, pid.filtered)]
        return [*x, *laws, *lines[0], *lines[1]]

    roots = np.linalg.eigvals([advance(column) for column in np.eye(9 + delays.sum())])
    plant = StateSpaceBlock(
        ["u", "v"], ["y", "z"], a, b, c, np.zeros((2, 2)), STEP * delays, np.zeros(2)
    )
    first = LawBlock(["y"], ["u"], gains[0], gains[0], every * STEP)
    second = LawBlock(["z"], ["v"], gains[1], gains[1], STEP)
    loop = BlockDiagram([plant, second], STEP).open_loop(first, every * STEP)
    assert margins_of(loop).unstable_poles == np.sum(abs(roots) > 1 + 1e-9)
