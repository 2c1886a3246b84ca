"""A PID around the plant gain·exp(−delay·s)/(s − pole), from transfer functions."""

from math import comb, factorial

import numpy as np
from numpy.polynomial import Polynomial
from scipy import integrate, optimize, signal

S = Polynomial([0, 1])


def pade(delay, order=6):
    """Numerator and denominator of the Padé approximation of exp(−delay·s)."""
    terms = [comb(order, k) * factorial(2 * order - k) for k in range(order + 1)]
    polynomial = Polynomial(np.array(terms, float) / terms[0])
    return polynomial(-delay * S), polynomial(delay * S)


def step_figures(gain, pole, kp, ki, kd, *, delay=0.0, filter=None, hours):
    """Figures of a unit step, for kp + ki/s + kd·s/(1 + s/filter) acting on the error."""
    lag = 1 + S / filter if filter else S**0
    delayed, undelayed = pade(delay)
    numerator = gain * delayed * ((kp * S + ki) * lag + kd * S**2)
    denominator = (S - pole) * undelayed * S * lag
    # The error is 1/(1 + L) times 1/s, and each of its poles adds one exponential.
    fraction = (denominator // S, numerator + denominator)
    residues, poles, _ = signal.residue(*(each.trim().coef[::-1] for each in fraction), tol=1e-9)
    time = hours * np.linspace(0, 1, 20_001) ** 2
    error = (np.exp(np.outer(time, poles)) @ residues).real
    return {
        "abs_integral": abs(integrate.trapezoid(error, time)),
        "iae": integrate.trapezoid(abs(error), time),
        "ise": integrate.trapezoid(error**2, time),
        "itae": integrate.trapezoid(time * abs(error), time),
        "overshoot": -100 * error.min(),
    }


def margins(gain, pole, delay):
    """Phase margin in degrees, delay margin and crossover frequency, with the exact delay."""

    def loop(frequency):
        return gain * np.exp(-1j * frequency * delay) / (1j * frequency - pole)

    crossover = optimize.brentq(lambda frequency: abs(loop(frequency)) - 1, 1e-6, 1e3)
    phase = np.angle(-loop(crossover))
    return {
        "phase_margin": np.degrees(phase),
        "delay_margin": phase / crossover,
        "crossover": crossover,
    }
