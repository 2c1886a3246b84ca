"""Margins and verdicts, against formulas and against the closed loop's own eigenvalues."""

import json
import math

import numpy as np
import pytest
from pytest import approx
from scipy.linalg import expm
from scipy.optimize import brentq

from fermloop.analysis.gains import Gains
from fermloop.analysis.margins import margins_of
from fermloop.analysis.open_loop import OpenLoop
from fermloop.controller.law import Sample
from fermloop.controller.laws.pid import Pid

MADU = [-5.89], [5.86, -1], 1.0


def test_a_delayed_integrator(channel):
    margins = margins_of(OpenLoop(channel([1], [1, 0], 0.5), Gains(1.0)))
    assert margins.stable
    assert margins.gain_margin == approx(math.pi)
    assert margins.phase_margin == approx(90 - math.degrees(0.5))
    assert margins.delay_margin == approx(math.pi / 2 - 0.5)
    assert (margins.crossover, margins.phase_crossover) == approx((1, math.pi))
    # Skogestad 2003, Table 2.
    assert margins.peak_sensitivity == approx(1.59, abs=0.005)


def test_three_lags(channel):
    plant = channel([1], [1, 3, 3, 1])
    assert margins_of(OpenLoop(plant, Gains(2.0))).gain_margin == approx(4)
    verdicts = [
        margins_of(OpenLoop(plant, Gains(kp))).verdict for kp in (7.999, 8.0, 8.001, -1.001)
    ]
    assert verdicts == ["stable", "marginal", "unstable", "unstable"]


def test_an_unstable_plant_has_a_gain_margin_each_way(channel):
    frequency = brentq(lambda w: math.atan(5.86 * w) - w, 0.5, 2)
    highest = math.hypot(1, 5.86 * frequency) / 5.89
    margins = margins_of(OpenLoop(channel(*MADU), Gains(-1.0)))
    assert margins.phase_margin == approx(23.5, abs=0.05)
    assert (margins.lower_gain_margin, margins.gain_margin) == approx((1 / 5.89, highest))
    for kp, poles in ((0.169, 1), (0.171, 0), (0.999 * highest, 0), (1.001 * highest, 2)):
        assert margins_of(OpenLoop(channel(*MADU), Gains(-kp))).unstable_poles == poles


def test_a_positive_phase_margin_does_not_make_a_loop_stable(channel):
    # The delay turns the phase by a whole circle more.
    margins = margins_of(OpenLoop(channel([1], [1, 0], math.tau + 0.5), Gains(1.0)))
    assert margins.phase_margin == approx(90 - math.degrees(0.5))
    assert (margins.verdict, margins.delay_margin) == ("unstable", 0)
    assert margins.peak_sensitivity == math.inf


def test_a_delay_with_feedthrough_is_stable_below_a_gain_of_one(channel):
    plant = channel([1, 0.5], [1, 1], 1.0)
    below, above = (margins_of(OpenLoop(plant, Gains(kp))) for kp in (0.8, 1.1))
    assert (below.verdict, above.verdict) == ("stable", "unstable")
    assert (below.gain_margin, below.peak_sensitivity) == approx((1.25, 5))


def test_an_integrator_that_the_plant_cannot_follow_is_marginal(channel):
    assert margins_of(OpenLoop(channel([1, 0], [1, 2, 1]), Gains(1.0, 1.0))).verdict == "marginal"


def test_an_undamped_plant(channel):
    plant = channel([1], [1, 0, 4])
    assert margins_of(OpenLoop(plant, Gains(1.0, kd=1.0, filter=20))).stable
    assert margins_of(OpenLoop(plant, Gains(1.0, ki=0.1))).unstable_poles == 2


def test_a_sampled_integrator_bears_a_gain_of_two_over_the_step(channel):
    margins = margins_of(OpenLoop(channel([1], [1, 0]), Gains(1.0), step=0.1))
    assert margins.gain_margin == approx(20)


def random_loop(seed, channel):
    random = np.random.default_rng(seed)
    poles = list(random.choice([-1, -1, -1, 0.2, 0]) * 10 ** random.uniform(-1, 0.5, 1))
    if random.random() < 0.6:
        pair = 10 ** random.uniform(-0.5, 0.7) * np.exp(1j * random.uniform(1.55, 3.1))
        poles += [pair, pair.conjugate()]
    zeros = random.normal(-1, 1.5, random.integers(len(poles)))
    kp = 10 ** random.uniform(-1.3, 0.7)
    gains = Gains(kp, kp * random.choice([0, 0.05, 1]), kp * random.choice([0, 0.1]), 8.0)
    fraction = np.atleast_1d(np.poly(zeros)), np.poly(poles).real
    return channel(*fraction, 0.1 * random.integers(5)), gains, fraction


@pytest.mark.parametrize("seed", range(60))
def test_the_count_of_unstable_poles_is_that_of_a_pade_approximation(seed, channel):
    plant, gains, (top, bottom) = random_loop(seed, channel)
    order, factorial = 8, math.factorial
    lag = [
        math.comb(order, k) * factorial(2 * order - k) / factorial(2 * order) * plant.delay**k
        for k in range(order, -1, -1)
    ]
    lead = lag * (-1.0) ** np.arange(order + 1)
    law = np.polyadd(np.polymul([gains.kp, gains.ki], [1, 8]), [8 * gains.kd, 0, 0])
    closed = np.polyadd(
        np.polymul(np.polymul(top, law), lead), np.polymul(np.polymul(bottom, [1, 8, 0]), lag)
    )
    count = margins_of(OpenLoop(plant, gains)).unstable_poles
    assert json.dumps(count) == str(np.sum(np.roots(closed).real > 1e-9))


@pytest.mark.parametrize("seed", range(60))
def test_the_sampled_verdict_is_that_of_the_real_law(seed, channel):
    plant, gains, _ = random_loop(seed, channel)
    step, order = 0.2, len(plant.b)
    # Half steps, so that the delay need not be a whole step.
    held = expm(np.block([[plant.a, plant.b[:, None]], [np.zeros(order + 1)]]) * step / 2)[:order]

    def advance(state):
        x, line = state[:order], list(state[order + 3 :])
        pid = Pid(gains.kp, gains.ki, gains.kd, filter=8.0)
        pid.integral, pid.watched, pid.filtered = state[order : order + 3]
        y = plant.c @ x
        output = pid.update(Sample(dt=step, measurement=y, error=-y, low=-math.inf, high=math.inf))
        line += [output, output]
        for _ in range(2):
            x = held @ [*x, line.pop(0)]
        return [*x, pid.integral, pid.watched, pid.filtered, *line]

    size = order + 3 + round(plant.delay / 0.1)
    roots = np.linalg.eigvals([advance(column) for column in np.eye(size)])
    assert margins_of(OpenLoop(plant, gains, step)).unstable_poles == np.sum(abs(roots) > 1 + 1e-9)
