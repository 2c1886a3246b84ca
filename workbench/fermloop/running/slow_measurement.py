"""Warns of a law that is far faster than its measurement. It needs no model of the plant."""

import math
from collections.abc import Mapping
from contextlib import closing, suppress

from fermloop.controller.law import LAWS, Law
from fermloop.controller.laws.ff_pi import FeedForwardPi
from fermloop.controller.laws.gs_pi import GainScheduledPi
from fermloop.controller.laws.gs_pid import GainScheduledPid
from fermloop.controller.laws.mfa import ModelFreeAdaptive
from fermloop.controller.laws.pid import Pid
from fermloop.core.errors import InputError
from fermloop.core.ticks import HOUR, SECOND
from fermloop.estimator.estimator import ESTIMATORS
from fermloop.estimator.offgas import CER, OUR, RQ
from fermloop.scenario.loops import MAIN, ControlLoop
from fermloop.scenario.profile import parse_setpoint
from fermloop.scenario.schema import Scenario


def slow_measurement_warnings(
    scenario: Scenario, periods: Mapping[str, float] | None = None, *, only: str | None = None
) -> list[str]:
    """A warning for each law that acts in less time than its measurement takes to respond.

    ``periods`` has measured update periods in seconds, by signals such as ``sensor.our``. They
    replace those of the scenario. The laws that events swap in are checked too. ``only`` names a
    single loop to check.
    """
    warnings = []
    for loop in [scenario.control_loop(only)] if only else scenario.control_loops.values():
        dead_times = {
            signal: _dead_time(scenario, signal, periods or {})
            for signal in sensors_behind(scenario, loop.measure)
        }
        if not any(dead_times.values()):
            continue
        slowest = max(dead_times, key=dead_times.__getitem__)
        swapped_in = [str(e.set[loop.name]) for e in scenario.events if loop.name in e.set]
        for name in dict.fromkeys([loop.law_name, *swapped_in]):
            seconds = _law_time(scenario, loop, name) * HOUR / SECOND
            if seconds < dead_times[slowest]:
                law = f"controller {name}" if loop.name == MAIN else f"the law of loop {loop.name}"
                warnings.append(
                    f"{law} is far faster than its measurement, so the loop will probably "
                    f"oscillate: it acts within {seconds:.3g} s, but {slowest} takes about "
                    f"{dead_times[slowest]:.0f} s to respond. Retune it with fermloop tune, or "
                    "choose a law that allows for the delay."
                )
    return warnings


def sensors_behind(scenario: Scenario, signal: str) -> list[str]:
    """The sensors that a signal is computed from, except for an estimator's offline samples."""
    if signal.startswith("sensor."):
        return [signal]
    inputs: list[str] = []
    if signal in (OUR.name, CER.name, RQ.name) and scenario.offgas:
        inputs = list(scenario.offgas.signals.values())
    elif signal.startswith("estimator."):
        inputs = [name for name in estimator_inputs(scenario) if not name.endswith(".age")]
    offline = [f"sensor.{name}" for name, sensor in scenario.sensors.items() if not sensor.hold]
    found = (
        sensor for name in inputs if name != signal for sensor in sensors_behind(scenario, name)
    )
    return [sensor for sensor in found if sensor not in offline]


def estimator_inputs(scenario: Scenario) -> list[str]:
    """What the estimator reads, except for its offline ``sample``."""
    if section := scenario.estimator:
        with suppress(InputError):  # The estimator may exist only in its own image.
            built = ESTIMATORS.build(section.kind, section.parameters, 0, str(scenario.folder))
            with closing(built):
                return [name for name in built.inputs if name != getattr(built, "sample", None)]
    return []


def _dead_time(scenario: Scenario, signal: str, periods: Mapping[str, float]) -> float:
    """In seconds, by Skogestad's half rule: the delay, and half of the lag and of the period."""
    sensor = scenario.sensors.get(signal.removeprefix("sensor."))
    delay, lag, period = (sensor.delay, sensor.lag, sensor.period) if sensor else (0, 0, 0)
    return (delay + lag / 2) / SECOND + periods.get(signal, period / SECOND) / 2


def _law_time(scenario: Scenario, loop: ControlLoop, name: str) -> float:
    """The hours in which a law acts on an error, or infinity if that is not known."""
    section = scenario.law_of(loop, name)[1]
    try:
        law = LAWS.build(section.kind, section.parameters, 0, str(scenario.folder))
    except InputError:  # The law may exist only in its own image.
        return math.inf
    with closing(law):
        if isinstance(law, FeedForwardPi):
            return law.response
        if isinstance(law, GainScheduledPi):
            return law.kappa1 / law.kappa2
        times = [_integral_time(loop, kp, ki) for kp, ki in pi_gains(law, loop) if ki]
        return min(times, default=math.inf)


def pi_gains(law: Law, loop: ControlLoop) -> list[list[float]]:
    """Each pair of kp and ki that the law uses for small errors."""
    if isinstance(law, Pid):
        return [[law.kp, law.ki or 0.0]]
    if isinstance(law, GainScheduledPid):
        return [law.gains(row.at)[:2] for row in law.table]
    if isinstance(law, ModelFreeAdaptive):
        per_step = law.eta * law.gain * abs(law.gain) * (1 + law.hidden / 4)
        return [[law.gain, per_step * HOUR / loop.period]]
    return []


def _integral_time(loop: ControlLoop, kp: float, ki: float) -> float:
    """kp/ki, unless the integral action is slow in itself.

    A small kp gives even a slow law a short integral time. So the closed loop's time constant
    counts if it is longer, for a plant whose gain is the setpoint over the initial output.
    """
    moves = [] if loop.setpoint is None or loop.follows else parse_setpoint(loop.setpoint)[0].moves
    setpoint = max((abs(move.value) for move in moves), default=0.0)
    inverse_gain = abs(loop.initial or 0.0) / setpoint if setpoint else 0.0
    return max(abs(kp), inverse_gain) / abs(ki) or math.inf
