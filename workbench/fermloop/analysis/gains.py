"""A control law as a transfer function, for small errors."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from fermloop.analysis.history import History
from fermloop.analysis.linearization import Complex
from fermloop.controller.law import LAWS, Law, Sample
from fermloop.controller.laws.gs_pid import GainScheduledPid
from fermloop.controller.laws.pid import Pid
from fermloop.core.algorithm import algorithm_error
from fermloop.core.errors import InputError, RunError, under
from fermloop.core.ticks import HOUR
from fermloop.results.transients import Array
from fermloop.scenario.loops import ControlLoop
from fermloop.scenario.schema import Scenario


class NotLinearError(Exception):
    """Why a law or an estimator has no transfer function here."""


@dataclass(frozen=True)
class Gains:
    """C(s) = kp + ki/(s + leak) + kd·filter·s/(s + filter), with time in hours."""

    kp: float
    ki: float = 0.0
    kd: float = 0.0
    filter: float = 1.0
    leak: float = 0.0

    def poles(self) -> list[float]:
        return [-self.leak] * bool(self.ki) + [-self.filter] * bool(self.kd)

    def response(self, s: Complex) -> Complex:
        return self.kp + self.ki / (s + self.leak) + self.kd * self.filter * s / (s + self.filter)

    def sampled_response(self, s: Complex, step: float) -> Complex:
        """The response of the laws' difference equations, at z = exp(s·step)."""
        span = -math.expm1(-self.leak * step) / self.leak if self.leak else step
        integral = -span / np.expm1(-(s + self.leak) * step)
        slope = -math.expm1(-self.filter * step) / step * np.expm1(-s * step)
        derivative = slope / np.expm1(-(s + self.filter) * step)
        return np.asarray(self.kp + self.ki * integral + self.kd * derivative)


@dataclass(frozen=True)
class Equilibrium:
    """A loop's signals at an operating point, with zero error."""

    measurement: float
    output: float
    signals: Mapping[str, float]
    history: History | None = None

    @property
    def perturbation(self) -> float:
        """An error so small that a law responds linearly."""
        return 1e-6 * max(abs(self.measurement), 1e-3)


@contextmanager
def law_at_equilibrium(
    scenario: Scenario, loop: ControlLoop, equilibrium: Equilibrium, *, aligned: bool = True
) -> Iterator[tuple[Law, Sample]]:
    """The loop's law, ``aligned`` with the equilibrium and free of limits, and its last sample."""
    with under(*loop.law_key):
        law = LAWS.build(loop.law.kind, loop.law.parameters, scenario.seed, str(scenario.folder))
    try:
        signals = {name: 0.0 for name in law.inputs if name.endswith(".age")}
        signals |= equilibrium.signals
        if not law.feedback:
            raise NotLinearError("it has no feedback")
        if missing := [signal for signal in law.inputs if signal not in signals]:
            raise NotLinearError(f"it reads {missing[0]}, which only a run gives. Add --at TIME")
        sample = Sample(low=-math.inf, high=math.inf, output=equilibrium.output)
        sample.setpoint = sample.measurement = equilibrium.measurement
        sample.signals = [signals[signal] for signal in law.inputs]
        sample.applied = sample.output
        if aligned:
            law.track(sample)
        sample.dt = loop.period / HOUR
        yield law, sample
    except (InputError, RunError, NotLinearError):
        raise
    except Exception as error:
        raise algorithm_error(law, error) from error
    finally:
        law.close()


def is_exact(law: Law) -> bool:
    """Whether the law is linear by construction, whatever its step."""
    return type(law) in (Pid, GainScheduledPid)


def gains_of(
    scenario: Scenario, loop: ControlLoop, equilibrium: Equilibrium, *, on_setpoint: bool = False
) -> Gains:
    """How the loop's law responds to a fall of the measurement, or to a rise of the setpoint."""
    with law_at_equilibrium(scenario, loop, equilibrium) as (law, _):
        if isinstance(law, Pid | GainScheduledPid) and is_exact(law):
            kp, ki, kd = (law.kp, law.ki, law.kd) if isinstance(law, Pid) else law.report()
            if on_setpoint:
                kp, kd = kp * law.setpoint_weight, kd if law.derivative_on == "error" else 0.0
            return Gains(kp, ki or 0.0, kd or 0.0, law.filter or 1.0)
    size = equilibrium.perturbation
    responses = [
        _step_response(scenario, loop, equilibrium, n * size, on_setpoint) for n in range(3)
    ]
    once, twice = ((response - responses[0]) / size for response in responses[1:])
    if not np.allclose(twice, 2 * once, rtol=0, atol=0.01 * np.abs(once).max()) or not once.any():
        raise NotLinearError("its response to a small error is not proportional to the error")
    return _fit_leaky_pi(once, loop.period / HOUR)


def _step_response(
    scenario: Scenario, loop: ControlLoop, equilibrium: Equilibrium, error: float, on_setpoint: bool
) -> Array:
    """The law's outputs after a step of its error."""
    outputs = []
    with law_at_equilibrium(scenario, loop, equilibrium) as (law, sample):
        sample.error = error
        if on_setpoint:
            sample.setpoint += error
        else:
            sample.measurement -= error
        for _ in range(60):
            sample.time += sample.dt
            sample.output = sample.applied = cast(float, law.update(replace(sample)))
            outputs.append(sample.output)
    return np.array(outputs)


def _fit_leaky_pi(response: Array, step: float) -> Gains:
    """The PI with a leak that has this step response."""
    first, second = response[39] - response[19], response[59] - response[39]
    moves = abs(first) > 1e-6 * np.abs(response).max()
    leak = -math.log(second / first) / (20 * step) if moves and 0 < second / first < 0.999 else 0.0
    time = step * np.arange(1, len(response) + 1)
    integral = -np.expm1(-leak * time) / leak if leak else time
    ki = float(first / (integral[39] - integral[19])) if moves else 0.0
    kp = float(response[19] - ki * integral[19])
    if np.any(np.abs(kp + ki * integral - response) > 0.1 * np.abs(response)):
        raise NotLinearError("its response to a small error is not that of a PI")
    return Gains(kp, ki, leak=leak)
