"""The linearised plant's answer to a small setpoint step, under the scenario's own law."""

import math
from dataclasses import dataclass, field
from typing import cast

import numpy as np

from fermloop.analysis.gains import Gains, is_exact, law_at_equilibrium
from fermloop.analysis.margins import Margins
from fermloop.analysis.operating import OperatingPoint
from fermloop.results.transients import Array, Transient
from fermloop.scenario.schema import Scenario

_MOST_STEPS = 1 << 17


@dataclass(frozen=True)
class StepResponse:
    """For a step of 1. Times are in hours, and None was not reached.

    Overshoot (%), rise (10 to 90 %) and settling refer to the ``final`` value. The integrals
    refer to the setpoint, and are None where an offset makes them endless.
    """

    final: float
    overshoot: float | None
    rise_time: float | None
    settling_time: float | None
    iae: float | None
    ise: float | None
    itae: float | None
    time: Array = field(repr=False)
    measurement: Array = field(repr=False)
    output: Array = field(repr=False)


def step_response(
    scenario: Scenario, point: OperatingPoint, gains: Gains, margins: Margins
) -> StepResponse:
    """Of a stable loop."""
    time, y, u, settled = _simulate(scenario, point, margins)
    # In a batch, growth leaves a trace of an offset even behind an integrator.
    exact = bool(gains.ki and not gains.leak and not point.growth) or abs(y[-1] - 1) < 5e-3
    final = 1.0 if exact else float(y[-1])
    transient = Transient("", 0.0, scenario.loop.settling_band if scenario.loop else 0.02, final)
    transient.add(time, np.full(len(time), final), y)
    figures, error = transient.figures(), np.abs(1 - y)
    iae, ise, itae = (
        float(np.trapezoid(curve, time)) if exact and settled else None
        for curve in (error, error**2, time * error)
    )
    settling = figures["_settling_time"] if exact or settled else None
    overshoot, rise = figures["_overshoot"], figures["_rise_time"]
    return StepResponse(final, overshoot, rise, settling, iae, ise, itae, time, y, u)


def _simulate(
    scenario: Scenario, point: OperatingPoint, margins: Margins
) -> tuple[Array, Array, Array, bool]:
    plant, rest = point.sampled_plant, point.rest
    pace = margins.crossover or float(np.abs(plant.poles()).min(initial=1.0)) or 1.0
    earliest = 10 / pace + 4 * plant.delay
    latest = 0.5 / point.growth if point.growth else math.inf
    with law_at_equilibrium(scenario, rest) as (law, sample):
        if is_exact(law):
            # A step far shorter than anything in the loop only costs time.
            sample.dt = max(sample.dt, 0.002 / max(pace, margins.phase_crossover or 0.0))
        transition, now, before, whole = plant.sampled(sample.dt)
        x, y, u = np.zeros(len(plant.b)), [0.0], [0.0] * (min(whole, _MOST_STEPS) + 1)
        sample.setpoint += rest.perturbation
        settled = False
        for count in range(1, _MOST_STEPS + 1):
            sample.time += sample.dt
            sample.measurement = rest.measurement + rest.perturbation * y[-1]
            sample.error = rest.perturbation * (1 - y[-1])
            sample.output = cast(float, law.update(sample))
            u.append((sample.output - rest.output) / rest.perturbation)
            x = transition @ x + now * u[count] + before * u[count - 1]
            y.append(float(plant.c @ x) + plant.d * u[count])
            if count & (count - 1) == 0 and count >= 64 and count * sample.dt > earliest:
                settled = bool(np.ptp(y[count // 2 :]) < (2e-3 if point.growth else 5e-4))
                if settled or count * sample.dt > latest:
                    break
    return (
        np.arange(count, dtype=float) * sample.dt,
        np.array(y[:-1]),
        np.array(u[-count:]),
        settled,
    )
