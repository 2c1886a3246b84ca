"""The linearised plant's response to a small setpoint step, under the scenario's own law."""

import math
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np

from fermloop.analysis.blocks import DiscreteBlock
from fermloop.analysis.gains import Gains, gains_of, is_exact, law_at_equilibrium
from fermloop.analysis.linearization import Complex
from fermloop.analysis.loop_model import LinearLaw
from fermloop.analysis.margins import Margins
from fermloop.analysis.operating import OperatingPoint
from fermloop.core.ticks import HOUR
from fermloop.results.transients import Array, Transient
from fermloop.scenario.loops import ControlLoop
from fermloop.scenario.schema import Scenario

_LENGTHS = [1 << power for power in range(6, 18)]
_Curves = Generator[tuple[float, Array, Array], None, None]
"""Ever longer responses, each as its time step, the measurement and the output."""


@dataclass(frozen=True)
class StepResponse:
    """The response to a step of 1. Times are in hours, and None where they are not reached.

    Overshoot (%), rise (10 to 90 %) and settling refer to the ``final`` value. The integrals
    refer to the setpoint, and are None where an offset makes them infinite.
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
    scenario: Scenario, loop: ControlLoop, point: OperatingPoint, gains: LinearLaw, margins: Margins
) -> StepResponse:
    """The step figures of a loop that is stable with these ``margins``."""
    plant = point.sampled.plant
    bandwidth = margins.crossover or float(np.abs(plant.poles()).min(initial=1.0)) or 1.0
    # A step far shorter than anything in the loop only costs time, and limits the horizon.
    shortest = 0.002 / max(bandwidth, margins.phase_crossover or 0.0)
    period = loop.period / HOUR
    if isinstance(gains, DiscreteBlock):
        # The step takes the place of any signal that the setpoint follows.
        law = replace(gains, inputs=[gains.inputs[0], "", *gains.inputs[2:]])
        curves = _invert_transform(point, law, lambda s: law.response(s, period)[:, 0, 1])
    elif point.sampled.diagram and period >= shortest:
        on_setpoint = gains_of(scenario, loop, point.equilibrium, on_setpoint=True)
        curves = _invert_transform(point, gains, lambda s: on_setpoint.sampled_response(s, period))
    else:
        curves = _simulate(scenario, loop, point, shortest)
    earliest = 10 / bandwidth + 4 * plant.longest_delay
    latest = 0.5 / point.growth if point.growth else math.inf
    settled = False
    with closing(curves):
        for dt, y, u in curves:
            time, output = np.arange(len(y), dtype=float) * dt, u
            if len(y) * dt > min(earliest, latest):
                settled = bool(np.ptp(y[len(y) // 2 :]) < (2e-3 if point.growth else 5e-4))
                if settled or len(y) * dt > latest:
                    break
    # In a batch, growth leaves a small offset even with integral action.
    integrates = isinstance(gains, Gains) and gains.ki and not gains.leak
    exact = bool(integrates and not point.growth) or abs(y[-1] - 1) < 5e-3
    final = 1.0 if exact else float(y[-1])
    transient = Transient("", 0.0, loop.settling_band, final)
    transient.add(time, np.full(len(time), final), y)
    figures, error = transient.figures(), np.abs(1 - y)
    iae, ise, itae = (
        float(np.trapezoid(curve, time)) if exact and settled else None
        for curve in (error, error**2, time * error)
    )
    settling = figures["_settling_time"] if exact or settled else None
    overshoot, rise = figures["_overshoot"], figures["_rise_time"]
    return StepResponse(final, overshoot, rise, settling, iae, ise, itae, time, y, output)


def _simulate(
    scenario: Scenario, loop: ControlLoop, point: OperatingPoint, shortest: float
) -> _Curves:
    """Run the law itself against the plant's matrices, a PID at steps of ``shortest`` or more."""
    plant, equilibrium = point.sampled.plant, point.equilibrium
    with law_at_equilibrium(scenario, loop, equilibrium) as (law, sample):
        if is_exact(law):
            sample.dt = max(sample.dt, shortest)
        transition, now, before, whole = plant.sampled(sample.dt)
        x, y, u = np.zeros(len(plant.b)), [0.0], [0.0] * (min(whole, _LENGTHS[-1]) + 1)
        sample.setpoint += equilibrium.perturbation
        for count in range(1, _LENGTHS[-1] + 1):
            sample.time += sample.dt
            sample.measurement = equilibrium.measurement + equilibrium.perturbation * y[-1]
            sample.error = equilibrium.perturbation * (1 - y[-1])
            sample.output = cast(float, law.update(sample))
            u.append((sample.output - equilibrium.output) / equilibrium.perturbation)
            x = transition @ x + now * u[count] + before * u[count - 1]
            y.append(float(plant.c @ x) + plant.d * u[count])
            if count in _LENGTHS:
                yield sample.dt, np.array(y[:-1]), np.array(u[-count:])


def _invert_transform(
    point: OperatingPoint, gains: LinearLaw, on_setpoint: Callable[[Complex], Complex]
) -> _Curves:
    """Invert the closed loop's z-transform by FFT, which keeps every inner dead time exact."""
    open_loop = point.sampled.open_loop(gains)
    held_plant = point.sampled.open_loop(Gains(1.0))  # It holds the output for the loop's period.
    period = open_loop.step or 0.0
    for count in _LENGTHS:
        # The transform of a damped signal, whose tail is negligible where the FFT wraps around.
        damping = 10 / count
        s = np.asarray((damping + 1j * np.linspace(0, math.pi, count + 1)) / period, complex)
        u = on_setpoint(s) / (1 + open_loop.response(s)) / -np.expm1(-s * period)
        y = u * held_plant.response(s)
        curves = np.fft.irfft([y, u])[:, :count] * np.exp(damping * np.arange(count))
        yield period, curves[0], curves[1]
