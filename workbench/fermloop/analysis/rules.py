"""Tuning rules. Each gives a ``pid`` in the standard form, with times in hours."""

import math
from typing import NamedTuple

from fermloop.analysis.gains import Gains
from fermloop.analysis.linearization import Channel
from fermloop.analysis.margins import critical_factors
from fermloop.analysis.open_loop import OpenLoop
from fermloop.analysis.reduction import FirstOrder, NoRuleError

RULES = ("imc", "simc", "zn", "zn-pi")


class Setting(NamedTuple):
    kp: float
    ti: float
    td: float = 0.0


def imc(model: FirstOrder, lam: float) -> Setting:
    """Internal model control, with ``lam`` as the filter's time constant.

    A stable plant gets the PID of Rivera, Morari and Skogestad 1986. Any other gets the PI of
    Rotstein and Lewin 1991, which leaves the dead time out.
    """
    if model.pole >= 0:
        return Setting((lam * model.pole + 2) / (model.slope * lam), lam * (lam * model.pole + 2))
    tau, half = -1 / model.pole, model.delay / 2
    ti = tau + half
    return Setting(ti / (model.slope * tau * (lam + half)), ti, tau * half / ti)


def simc(model: FirstOrder, lam: float) -> Setting:
    """The PI of Skogestad 2003, with ``lam`` as the closed loop's time constant."""
    if model.pole > 0:
        raise NoRuleError("it is not made for unstable plants")
    tau = -1 / model.pole if model.pole else math.inf
    reach = lam + model.delay
    return Setting(1 / (model.slope * reach), min(tau, 4 * reach))


def ziegler_nichols(
    plant: Channel, sign: float, growth: float = 0.0, *, derivative: bool = True
) -> Setting:
    """From the gain at which a P controller keeps the whole plant swinging, and that period."""
    loop = OpenLoop(plant, Gains(math.copysign(1.0, sign)))
    factors = critical_factors(loop, *loop.sweep(), static=False)
    swings = {w: factor for w, factor in factors.items() if 2 * growth < w < math.inf}
    if not swings:
        raise NoRuleError("no gain makes this plant swing")
    frequency = min(swings, key=swings.__getitem__)
    ultimate, period = math.copysign(swings[frequency], sign), math.tau / frequency
    if derivative:
        return Setting(0.6 * ultimate, period / 2, period / 8)
    return Setting(0.45 * ultimate, period / 1.2)


def default_lambda(model: FirstOrder, rule: str, step: float) -> float:
    """From the dead time where there is one, and never below a few steps."""
    tau = 1 / abs(model.pole) if model.pole else 100 * step
    if rule == "simc":
        lam = model.delay or tau / 5
    else:
        lam = max(model.delay, tau / 5) if model.pole < 0 else max(5 * model.delay, tau / 10)
    return max(lam, 5 * step if rule == "imc" or not model.delay else step)
