"""Each rule's setting for an operating point, checked on the whole loop."""

import math
from dataclasses import dataclass
from typing import Any

from fermloop.analysis import rules
from fermloop.analysis.gains import Gains
from fermloop.analysis.margins import Margins
from fermloop.analysis.operating import OperatingPoint
from fermloop.analysis.reduction import FirstOrder, NoRuleError, first_order
from fermloop.controller.laws.pid import Pid


@dataclass(frozen=True)
class RuleTuning:
    """``controller`` is an entry for a scenario's ``controllers``, or None with a ``reason``.

    ``margins`` are those of the sampled loop with the unreduced plant.
    """

    rule: str
    controller: dict[str, Any] | None = None
    lam: float | None = None
    margins: Margins | None = None
    reason: str = ""


def tunings(
    point: OperatingPoint, step: float, lam: float | None
) -> tuple[FirstOrder | None, list[RuleTuning]]:
    try:
        model = first_order(point.plant, point.growth or 0.0)
    except NoRuleError as error:
        return None, [RuleTuning(rule, reason=str(error)) for rule in rules.RULES]
    return model, [_tuning(rule, point, model, step, lam) for rule in rules.RULES]


def _tuning(
    rule: str, point: OperatingPoint, model: FirstOrder, step: float, lam: float | None
) -> RuleTuning:
    try:
        if rule in ("imc", "simc"):
            lam = lam or rules.default_lambda(model, rule, step)
            setting = (rules.imc if rule == "imc" else rules.simc)(model, lam)
        else:
            lam, growth = None, point.growth or 0.0
            setting = rules.ziegler_nichols(
                point.plant, model.slope, growth, derivative=rule == "zn"
            )
        if not all(map(math.isfinite, setting)) or not setting.kp:
            raise NoRuleError("its gains are not finite")
    except NoRuleError as error:
        return RuleTuning(rule, reason=str(error))
    values: dict[str, Any] = {n: float(f"{v:.6g}") for n, v in setting._asdict().items() if v}
    pid = Pid(**values)
    gains = Gains(pid.kp, pid.ki or 0.0, pid.kd or 0.0, pid.filter or 1.0)
    return RuleTuning(rule, {"kind": "pid"} | values, lam, point.margins(gains, step))
