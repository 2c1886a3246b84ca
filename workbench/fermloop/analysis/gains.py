"""A control law as a transfer function, for small errors."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from fermloop.analysis.linearization import Complex
from fermloop.controller.law import LAWS, Law, Sample
from fermloop.controller.laws.gs_pid import GainScheduledPid
from fermloop.controller.laws.pid import Pid
from fermloop.core.algorithm import blame
from fermloop.core.errors import InputError, RunError, under
from fermloop.core.ticks import HOUR
from fermloop.results.transients import Array
from fermloop.scenario.schema import Scenario


class NotLinearError(Exception):
    """Why a law has no transfer function here."""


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
        """Of the difference equations that the laws use, at z = exp(s·step)."""
        span = -math.expm1(-self.leak * step) / self.leak if self.leak else step
        integral = -span / np.expm1(-(s + self.leak) * step)
        slope = -math.expm1(-self.filter * step) / step * np.expm1(-s * step)
        derivative = slope / np.expm1(-(s + self.filter) * step)
        return np.asarray(self.kp + self.ki * integral + self.kd * derivative)


@dataclass(frozen=True)
class Equilibrium:
    """The loop with no error, at an operating point."""

    measurement: float
    output: float
    signals: Mapping[str, float]

    @property
    def perturbation(self) -> float:
        """An error so small that a law answers in proportion."""
        return 1e-6 * max(abs(self.measurement), 1e-3)


@contextmanager
def law_at_equilibrium(scenario: Scenario, rest: Equilibrium) -> Iterator[tuple[Law, Sample]]:
    """The scenario's law, in control at rest and free of limits."""
    name, section = scenario.controller_named()
    with under("controllers", name):
        law = LAWS.build(section.kind, section.parameters, scenario.seed, str(scenario.folder))
    try:
        if not law.feedback:
            raise NotLinearError("it has no feedback")
        if missing := [signal for signal in law.inputs if signal not in rest.signals]:
            raise NotLinearError(f"it reads {missing[0]}, which only a run gives. Add --at TIME")
        sample = Sample(low=-math.inf, high=math.inf, output=rest.output)
        sample.setpoint = sample.measurement = rest.measurement
        sample.signals = [rest.signals[signal] for signal in law.inputs]
        law.track(sample)
        sample.dt = scenario.step / HOUR
        yield law, sample
    except (InputError, RunError, NotLinearError):
        raise
    except Exception as error:
        raise blame(law, error) from error
    finally:
        law.close()


def is_exact(law: Law) -> bool:
    """Whether the law is linear by construction, whatever its step."""
    return type(law) in (Pid, GainScheduledPid)


def gains_of(scenario: Scenario, rest: Equilibrium) -> Gains:
    with law_at_equilibrium(scenario, rest) as (law, _):
        if isinstance(law, Pid | GainScheduledPid) and is_exact(law):
            kp, ki, kd = (law.kp, law.ki, law.kd) if isinstance(law, Pid) else law.report()
            return Gains(kp, ki or 0.0, kd or 0.0, law.filter or 1.0)
    answers = [
        _answer(scenario, rest, error) for error in (0.0, rest.perturbation, 2 * rest.perturbation)
    ]
    once, twice = ((answer - answers[0]) / rest.perturbation for answer in answers[1:])
    if not np.allclose(twice, 2 * once, rtol=0, atol=0.01 * np.abs(once).max()) or not once.any():
        raise NotLinearError("it does not answer a small error in proportion")
    return _fitted(once, scenario.step / HOUR)


def _answer(scenario: Scenario, rest: Equilibrium, error: float) -> Array:
    """The law's outputs after the measurement fell by ``error``."""
    outputs = []
    with law_at_equilibrium(scenario, rest) as (law, sample):
        sample.measurement, sample.error = rest.measurement - error, error
        for _ in range(60):
            sample.time += sample.dt
            sample.output = cast(float, law.update(replace(sample)))
            outputs.append(sample.output)
    return np.array(outputs)


def _fitted(answer: Array, step: float) -> Gains:
    """The PI with a leak that has this step response."""
    first, second = answer[39] - answer[19], answer[59] - answer[39]
    moves = abs(first) > 1e-6 * np.abs(answer).max()
    leak = -math.log(second / first) / (20 * step) if moves and 0 < second / first < 0.999 else 0.0
    time = step * np.arange(1, len(answer) + 1)
    integral = -np.expm1(-leak * time) / leak if leak else time
    ki = float(first / (integral[39] - integral[19])) if moves else 0.0
    kp = float(answer[19] - ki * integral[19])
    if np.any(np.abs(kp + ki * integral - answer) > 0.1 * np.abs(answer)):
        raise NotLinearError("its answer to a small error is not that of a PI")
    return Gains(kp, ki, leak=leak)
