"""The fed-batch of Galvanauskas, Simutis and Vaitkus 2019, with its estimator and its laws.

The noise comes from numpy, so a noisy run matches fermloop's in its statistics only.
"""

import math
from types import SimpleNamespace

import numpy as np
from scipy.integrate import odeint

START, FIRST_FEED, MAX_FEED = (0.5, 0.02, 0.0, 5.0), 0.0184, 2.0
SETPOINT_BY_HOUR = [0.5, 0.5, 0.5, 0.3, 0.5, 0.4, 0.3, 0.5, 0.1, 0.1, 0.1]


def growth(s, temperature):
    return 0.737 * s / (0.01 + s) * 93.8 / (93.8 + s) * math.exp(0.0495 * (temperature - 37))


def rates(state, _, feed, temperature):
    """Equations 1 to 9. Maintenance fades out with the last of the glucose."""
    x, s, p, w = state.tolist()
    s = max(s, 0.0)
    mu = growth(s, temperature)
    uptake = mu / 0.46 + 0.0242 * min(s / 1e-7, 1)
    p_max = 751 * mu / (0.61 + mu + mu * mu / 0.0174)
    return (mu - feed / w) * x, feed * (151 - s) / w - uptake * x, (p_max - p) / 1.5, feed


def advance(state, hours, feed, temperature, rtol=1e-11):
    arguments = feed, temperature
    return odeint(rates, state, [0, hours], arguments, rtol=rtol, atol=rtol / 1e3, mxstep=10**5)[-1]


def winds_up(output, error):
    return (output < 0 and error < 0) or (output > MAX_FEED and error > 0)


class Pi:
    """``schedule`` gives kp and ki for the oxygen uptake and the weight.

    The size of the limit cycle at a step of 15 s depends on the anti-windup. The mean error is
    0.075 /h with this one, and 0.063 /h if the integral may cross a limit for one step.
    """

    def __init__(self, schedule):
        self.schedule, self.integral = schedule, None

    def __call__(self, error, our, w, step):
        kp, ki = self.schedule(our, w)
        if self.integral is None:
            self.integral = FIRST_FEED - kp * error
            return FIRST_FEED
        output = kp * error + self.integral + ki * error * step
        if not winds_up(output, error):
            self.integral += ki * error * step
        return output


class ModelFree:
    """Equations 26 to 30, 33 and 34, with one hidden node and a bias node."""

    GAIN, ETA = 0.4, 1.5

    def __init__(self, random):
        self.weights, self.h = random.uniform(-0.5, 0.5, 2), random.uniform(-0.5, 0.5)
        self.bias = self.last_error = None

    def __call__(self, error, *_):
        errors = np.array([error, error if self.last_error is None else self.last_error])
        self.last_error = error
        q = 1 / (1 + math.exp(-self.weights @ errors))
        if self.bias is None:
            self.bias = FIRST_FEED / self.GAIN - self.h * q - error
        output = self.GAIN * (self.bias + self.h * q + error)
        if not winds_up(output, error):
            rate = self.ETA * self.GAIN * error
            self.weights += rate * q * (1 - q) * (self.bias + self.h) * errors
            self.bias, self.h = self.bias + rate, self.h + rate * q
        return output


def scheduled_gains(our, w):
    """Equations 21 and 22."""
    return 0.14 * w, 0.14 * w * (max(our, 0) / w + 0.8) / 0.008


def closed_loop(law, seconds=5, variance=0.005, seed=0):
    """The scenario `fedbatch` with the law gs-pi, mfa or pid, at a step of ``seconds``."""
    random, step = np.random.default_rng(seed), seconds / 3600
    laws = {"gs-pi": Pi(scheduled_gains), "pid": Pi(lambda *_: (0.46, 188))}
    control = ModelFree(random) if law == "mfa" else laws[law]
    state, estimate, last_w = np.array(START), START[0], START[3]
    times, errors = np.arange(0, 36_001, seconds), []
    for time in times.tolist():
        x, s, _, w = state.tolist()
        setpoint, temperature = SETPOINT_BY_HOUR[time // 3600], 37 if time < 28_800 else 32
        mu = growth(max(s, 0), temperature)
        errors.append(abs(setpoint - mu))
        our = (0.7 * mu + 0.05) * x * w + random.normal(0, math.sqrt(variance))
        # Equations 23 and 24.
        estimated_mu = (our / w - 0.05 * estimate) / (0.7 * estimate)
        if time:
            estimate += (estimated_mu * step - (w - last_w) / w) * estimate
        last_w = w
        feed = min(max(control(setpoint - estimated_mu, our, w, step), 0), MAX_FEED)
        pump = 0.5 if 27_000 <= time < 27_360 or 32_400 <= time < 32_760 else 1.0
        end, state = state, advance(state, step, pump * feed, temperature, rtol=1e-6)
    errors = np.array(errors)
    peaks = [errors[(times >= at) & (times < at + 1800)].max() for at in (27_000, 32_400)]
    return SimpleNamespace(mae=errors.mean(), fault_peaks=peaks, end=end)
