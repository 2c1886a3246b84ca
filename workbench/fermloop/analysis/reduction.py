"""A plant reduced to first order plus dead time, as the tuning rules need it."""

from dataclasses import dataclass

import numpy as np

from fermloop.analysis.linearization import Channel, Complex


class NoRuleError(Exception):
    """Why a tuning rule does not apply."""


@dataclass(frozen=True)
class FirstOrder:
    """slope·exp(−delay·s)/(s − pole), with time in hours.

    That is K/(τ·s + 1) with K = −slope/pole and τ = −1/pole. ``method`` says how it was found.
    """

    slope: float
    pole: float
    delay: float = 0.0
    method: str = "exact"

    def __str__(self) -> str:
        delay = f"·exp(-{self.delay:.4g} s)" if self.delay else ""
        if not self.pole:
            return f"{self.slope:.4g}{delay}/s"
        lag = f"{-1 / self.pole:.4g} s + 1" if self.pole < 0 else f"1 - {1 / self.pole:.4g} s"
        return f"{-self.slope / self.pole:.4g}{delay}/({lag})"


def first_order(plant: Channel, growth: float = 0.0) -> FirstOrder:
    """Reduce the plant. Poles and zeros as slow as a batch's ``growth`` count as zero."""
    poles, zeros = _cancel_pairs(plant.poles(), plant.zeros(), 2 * growth)
    if not len(poles):
        raise NoRuleError("the plant has no lag between its input and its output")
    if np.any(zeros == 0):
        raise NoRuleError("the plant has no static gain")
    poles = poles[np.argsort(-poles.real)]
    dominant, others = poles[0], poles[1:]
    if np.any(others.real >= 0):
        raise NoRuleError("the plant has more than one pole that is not stable")
    # The gain is what remains of the response after dividing out the poles and zeros.
    # It must be the response of the same matrices, even where a subclass has a more exact one.
    s = 1j * (np.abs(poles).max() or 1.0)
    shape = np.prod(1 - s / zeros) / np.prod(1 - s / others) / (s - dominant)
    slope = complex(Channel.response(plant, np.array([s]))[0] * np.exp(plant.delay * s) / shape)
    if not len(others) and not len(zeros):
        return FirstOrder(
            slope.real, dominant.real, plant.delay, "without drift" if growth else "exact"
        )
    lags = np.real(-1 / others)
    delay = plant.delay + float(lags.sum() + np.real(1 / zeros).sum())
    if dominant.real >= 0:
        if np.any((zeros.real < 0) & (np.abs(zeros) < np.abs(others).min(initial=np.inf) / 5)):
            raise NoRuleError("the plant has a strong lead beside a pole that is not stable")
        return FirstOrder(slope.real, dominant.real, max(delay, plant.delay), "lags as dead time")
    gain = (-slope / dominant).real
    if np.all(np.abs(poles.imag) < 0.1 * np.abs(poles.real)) and np.all(zeros.real > 0):
        tau = -1 / dominant.real + lags[0] / 2 if len(lags) else -1 / dominant.real
        return FirstOrder(gain / tau, -1 / tau, delay - (tau + 1 / dominant.real), "half rule")
    return _two_point_fit(gain, poles, zeros, plant.delay)


def _cancel_pairs(poles: Complex, zeros: Complex, slow: float) -> tuple[Complex, Complex]:
    """The poles and zeros without the pairs that cancel, and with the slow ones set to zero."""
    slow = max(slow, 1e-9 * np.abs(poles).max(initial=0.0))
    left, kept = list(np.where(np.abs(poles) <= slow, 0, poles)), []
    for zero in np.where(np.abs(zeros) <= slow, 0, zeros):
        near = [pole for pole in left if abs(pole - zero) <= 1e-3 * abs(zero)]
        if near:
            left.remove(near[0])
        else:
            kept.append(zero)
    return np.array(left, complex), np.array(kept, complex)


def _two_point_fit(gain: float, poles: Complex, zeros: Complex, delay: float) -> FirstOrder:
    """Smith's fit through the times of 28.3 % and 63.2 % of the step response."""
    from scipy.signal import step

    system = [np.real(np.atleast_1d(np.poly(r)) / np.prod(-r)) for r in (zeros, poles)]
    end = 8 / np.abs(poles.real).min()
    for _ in range(2):
        time, y = step(system, T=np.linspace(0, end, 1000))
        reached = max(int(np.argmax(y >= 0.632)), 1)
        end = 2 * time[reached]
    early, late = time[np.argmax(y >= 0.283)], time[reached]
    if y[0] >= 0.283 or late <= early:
        raise NoRuleError("the plant's step response is not like that of a lag")
    tau = 1.5 * float(late - early)
    return FirstOrder(gain / tau, -1 / tau, delay + max(float(late) - tau, 0.0), "two-point fit")
