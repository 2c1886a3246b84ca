"""Each rule's setting for an operating point, checked on the whole loop."""

import math
from dataclasses import dataclass, replace
from typing import Any

from fermloop.analysis import rules
from fermloop.analysis.gains import Gains
from fermloop.analysis.margins import Margins
from fermloop.analysis.operating import OperatingPoint
from fermloop.analysis.reduction import FirstOrder, NoRuleError, first_order
from fermloop.controller.laws.pid import Pid


@dataclass(frozen=True)
class RuleTuning:
    """The PID that a rule gives.

    ``controller`` is an entry for a scenario's ``controllers``, or None with a ``reason``.
    ``margins`` are those of the sampled loop with the unreduced plant.
    """

    rule: str
    controller: dict[str, Any] | None = None
    lam: float | None = None
    margins: Margins | None = None
    reason: str = ""


def tunings(point: OperatingPoint, lam: float | None) -> tuple[FirstOrder | None, list[RuleTuning]]:
    """The plant reduced to first order, and the setting of each rule."""
    try:
        if point.problem:
            raise NoRuleError(point.problem)
        model = first_order(point.continuous.plant, point.growth or 0.0)
    except NoRuleError as error:
        return None, [RuleTuning(rule, reason=str(error)) for rule in rules.RULES]
    return model, [_tuning(rule, point, model, lam) for rule in rules.RULES]


def _tuning(rule: str, point: OperatingPoint, model: FirstOrder, lam: float | None) -> RuleTuning:
    try:
        if rule in ("imc", "simc"):
            lam = lam or rules.default_lambda(model, rule, point.sampled.period or 0.0)
            setting = (rules.imc if rule == "imc" else rules.simc)(model, lam)
        else:
            lam, growth = None, point.growth or 0.0
            setting = rules.ziegler_nichols(
                point.continuous.plant, model.slope, growth, derivative=rule == "zn"
            )
        if not all(map(math.isfinite, setting)) or not setting.kp:
            raise NoRuleError("its gains are not finite")
    except NoRuleError as error:
        return RuleTuning(rule, reason=str(error))
    values: dict[str, Any] = {n: float(f"{v:.6g}") for n, v in setting._asdict().items() if v}
    pid = Pid(**values)
    gains = Gains(pid.kp, pid.ki or 0.0, pid.kd or 0.0, pid.filter or 1.0)
    on_setpoint = replace(gains, kd=0.0)  # the derivative acts on the measurement
    return RuleTuning(rule, {"kind": "pid"} | values, lam, point.margins(gains, on_setpoint))
