"""The continuous culture with substrate inhibition of Rajinikanth and Latha 2012."""

import numpy as np
from scipy.integrate import odeint, trapezoid

MU_MAX, K_M, K_1, YIELD, FEED = 0.53, 0.12, 0.4545, 0.4, 4.0


def growth(s):
    return MU_MAX * s / (K_M + s + K_1 * s * s)


def rates(state, _, dilution):
    x, s = state
    mu = growth(s)
    return (mu - dilution) * x, dilution * (FEED - s) - mu * x / YIELD


def open_loop(start, hours, dilution=0.3):
    return odeint(rates, start, [0, hours], (dilution,), rtol=1e-11, atol=1e-13, mxstep=10**5)[-1]


def steady_states(dilution=0.3):
    """(x, s) of the unstable and of the stable steady state, where growth equals dilution."""
    roots = sorted(np.roots([K_1, 1 - MU_MAX / dilution, K_M]), reverse=True)
    return [(YIELD * (FEED - s), s) for s in roots]


def fold():
    """Dilution and x where the two steady states meet, which is at the fastest growth."""
    s = np.sqrt(K_M / K_1)
    return growth(s), YIELD * (FEED - s)


def linearize(state, dilution=0.3):
    """A and B for the input ``dilution``, by complex-step differentiation."""
    points = np.array([*state, dilution]) + 1e-20j * np.eye(3)
    jacobian = np.array([rates(point[:2], 0, point[2]) for point in points]).imag.T / 1e-20
    return jacobian[:, :2], jacobian[:, 2]


def scheduled_iae(first, second):
    """IAE of `haldane-scheduled`, given (kp, ki, kd) for each of its two setpoints.

    The PID starts without a bump, and does not integrate into a limit. Its derivative acts on the
    measurement, through a filter of 10 /h.
    """
    step, delay = 0.01, 10
    state, biomass, errors = (1.0, 1.0), [], []
    integral, filtered = 0.3 - first[0] * (0.9951 - 1), 1.0
    for k in range(14_001):
        setpoint, (kp, ki, kd) = (0.9951, first) if k < 7000 else (1.5302, second)
        biomass.append(state[0])
        errors.append(abs(setpoint - state[0]))
        measured = biomass[max(k - delay, 0)]
        filtered += (measured - filtered) * 10 * step / (1 + 10 * step)
        error = setpoint - measured
        wanted = kp * error + integral + ki * error * step - kd * 10 * (measured - filtered)
        output = min(max(wanted, 0), 0.6)
        if (wanted - output) * ki * error <= 0:
            integral += ki * error * step
        pump = 1.2 if 3000 <= k < 7000 or k >= 10_000 else 1.0
        state = odeint(rates, state, [0, step], (pump * output,))[-1]
    return trapezoid(errors, dx=step)
