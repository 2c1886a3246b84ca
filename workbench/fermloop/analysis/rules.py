"""Tuning rules. Each gives a ``pid`` in the standard form, with times in hours."""

import math
from typing import NamedTuple

from fermloop.analysis.gains import Gains
from fermloop.analysis.linearization import Channel
from fermloop.analysis.margins import critical_factors
from fermloop.analysis.open_loop import OpenLoop
from fermloop.analysis.reduction import FirstOrder, NoRuleError

RULES = ("imc", "simc", "zn", "zn-pi")


class PidSetting(NamedTuple):
    kp: float
    ti: float
    td: float = 0.0


def imc(model: FirstOrder, lam: float) -> PidSetting:
    """Internal model control, with ``lam`` as the filter's time constant.

    A stable plant gets the PID of Rivera, Morari and Skogestad 1986. Any other gets the PI of
    Rotstein and Lewin 1991, which leaves the dead time out.
    """
    if model.pole >= 0:
        return PidSetting(
            (lam * model.pole + 2) / (model.slope * lam), lam * (lam * model.pole + 2)
        )
    tau, half = -1 / model.pole, model.delay / 2
    ti = tau + half
    return PidSetting(ti / (model.slope * tau * (lam + half)), ti, tau * half / ti)


def simc(model: FirstOrder, lam: float) -> PidSetting:
    """The PI of Skogestad 2003, with ``lam`` as the closed loop's time constant."""
    if model.pole > 0:
        raise NoRuleError("it is not made for unstable plants")
    tau = -1 / model.pole if model.pole else math.inf
    horizon = lam + model.delay
    return PidSetting(1 / (model.slope * horizon), min(tau, 4 * horizon))


def ziegler_nichols(
    plant: Channel, sign: float, growth: float = 0.0, *, derivative: bool = True
) -> PidSetting:
    """The rule of Ziegler and Nichols, from the unreduced plant's ultimate gain and period."""
    loop = OpenLoop(plant, Gains(math.copysign(1.0, sign)))
    factors = critical_factors(loop, *loop.sweep(), static=False)
    ultimate_gains = {w: factor for w, factor in factors.items() if 2 * growth < w < math.inf}
    if not ultimate_gains:
        raise NoRuleError("no gain makes this plant oscillate")
    frequency = min(ultimate_gains, key=ultimate_gains.__getitem__)
    ultimate, period = math.copysign(ultimate_gains[frequency], sign), math.tau / frequency
    if derivative:
        return PidSetting(0.6 * ultimate, period / 2, period / 8)
    return PidSetting(0.45 * ultimate, period / 1.2)


def default_lambda(model: FirstOrder, rule: str, step: float) -> float:
    """The default closed-loop time constant: from the dead time if any, and at least a step."""
    tau = 1 / abs(model.pole) if model.pole else 100 * step
    if rule == "simc":
        lam = model.delay or tau / 5
    else:
        lam = max(model.delay, tau / 5) if model.pole < 0 else max(5 * model.delay, tau / 10)
    return max(lam, 5 * step if rule == "imc" or not model.delay else step)
