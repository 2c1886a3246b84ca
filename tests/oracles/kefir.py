"""The kefir batch of Ritonja 2021, equations 1 to 5 and 13 to 19, sampled once a minute."""

import numpy as np
from scipy import signal
from scipy.integrate import odeint, trapezoid

STEP, COMMAND = 1 / 60, 0.0045
TIME = STEP * np.arange(1801)
KINETICS = {"kefir": (4.5, 1.2, 0.0075), "kefir-modified": (10.598, 0.842, 0.012)}
STIRRER = ([1.985e-5, 0.324e-5, 0.065e-5], [1, 0.597, 0.282, 0.0175])


def nominal_co2(mu_m, alpha, beta):
    """CO2 at each sample, with the stirrer at 80 /min."""

    def rates(state, _):
        growth = mu_m * state[1] / (0.036 + state[1]) * state[0]
        return growth, -growth, alpha * growth + beta * state[0]

    return odeint(rates, (0.001, 0.003, 0), TIME, rtol=1e-10, atol=1e-15)[:, 2]


def reference_state(time):
    """The state of 1/(s + 0.4)² after a step of COMMAND. The reference is 0.16 times the first."""
    decay = np.exp(-0.4 * time)
    return COMMAND * (1 - (1 + 0.4 * time) * decay) / 0.16, COMMAND * time * decay


def iae(process, law):
    """``law`` is manual, pid or mrac. Neither law integrates into a limit of the speed."""
    a, b, c, *_ = signal.cont2discrete(signal.tf2ss(*STIRRER), STEP)
    stirrer, integral, gains, errors = np.zeros(3), 0.0, np.zeros(4), []
    for time, co2 in zip(TIME, nominal_co2(*KINETICS[process]), strict=True):
        model = reference_state(time)
        error = 0.16 * model[0] - co2 - c[0] @ stirrer
        errors.append(abs(error))
        regressor = np.array([error, *model, COMMAND])
        wanted = {
            "manual": 0.0,
            "pid": 140_300 * (error + integral / 50.8),
            "mrac": (gains + 1e8 * error * regressor) @ regressor,
        }[law]
        change = min(max(wanted, -80), 320)
        free = (wanted - change) * error <= 0
        integral += free * error * STEP
        gains += (free * 1e8 * error * regressor - 0.95 * gains) * STEP
        stirrer = a @ stirrer + b[:, 0] * change
    return trapezoid(errors, TIME)
