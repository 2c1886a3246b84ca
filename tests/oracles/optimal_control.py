"""The optimal-control benchmarks, integrated with scipy for a given profile."""

from itertools import pairwise

import numpy as np
from scipy.integrate import quad, solve_ivp


def _integrate(rates, state, times, *inputs):
    for span, held in zip(pairwise(times), zip(*inputs, strict=True), strict=True):
        state = solve_ivp(rates, span, state, args=held, rtol=1e-10, atol=1e-12).y[:, -1]
    return state


def lee_ramirez(times, feed, inducer, price):
    def rates(_, state, u1, u2):
        v, x, s, p, i, a, b = state
        h, d, k = s / (14.35 + s + s * s / 111.5), (u1 + u2) / v, 0.09 * i / (0.034 + i)
        mu = h * (a + 0.22 * b / (0.22 + i))
        made = 0.233 * h * (0.0005 + i) / (0.022 + i) * x
        glucose = 100 * u1 / v - d * s - mu * x / 0.51
        return u1 + u2, (mu - d) * x, glucose, made - d * p, 4 * u2 / v - d * i, -k * a, k * (1 - b)

    end = _integrate(rates, [1, 0.1, 40, 0, 0, 1, 0], times, feed, inducer)
    return end[3] * end[0] - price * (np.diff(times) @ inducer)


def park_ramirez(times, feed):
    def rates(_, state, u):
        secreted, total, x, s, v = state
        mu, d = 21.87 * s / ((s + 0.4) * (s + 62.5)), u / v
        secretion = 4.75 * mu / (0.12 + mu) * (total - secreted)
        made = s * np.exp(-5 * s) / (0.1 + s) * x
        return (
            secretion - d * secreted,
            made - d * total,
            (mu - d) * x,
            d * (20 - s) - 7.3 * mu * x,
            u,
        )

    end = _integrate(rates, [0, 0, 1, 5, 1], times, feed)
    return end[0] * end[4]


def haldane_least_iae(low=0.9951, high=1.5302):
    """Of a setpoint step that is known ahead: the pump stops, so as to be halfway at the step.

    Long after the start, s = 4 - x/0.4, so the biomass is the only state. It can be held anywhere,
    and rises fastest without dilution.
    """

    def growth(x):
        s = 4 - x / 0.4
        return 0.53 * s / (0.12 + s + 0.4545 * s * s) * x

    middle = (low + high) / 2
    before = quad(lambda x: (x - low) / growth(x), low, middle)[0]
    return before + quad(lambda x: (high - x) / growth(x), middle, high)[0]
