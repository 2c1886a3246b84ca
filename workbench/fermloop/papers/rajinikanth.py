"""Rajinikanth and Latha 2012: a PID for each steady state, and a scheduler between them."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fermloop.papers.experiments import (
    biomass_channel,
    biomass_model,
    builtin_scenario,
    haldane_linearizations,
    kpi,
    run_to_end,
    unit_step_scenario,
)
from fermloop.papers.finding import Finding, check_claim, compare_value, unverifiable

TITLE = "Rajinikanth and Latha 2012: swarm-tuned PIDs with a setpoint scheduler"


class _Design(NamedTuple):
    """A row of Table 4 or 5, with the step and duration that we simulate it with."""

    method: str
    gains: tuple[float, float, float]
    printed: tuple[float, float]
    """What the paper prints as IAE and ISE."""
    reference: tuple[float, float, float]
    """Independent values of |∫e dt|, IAE and ISE, which tests/oracles/linear.py confirms."""
    step: float
    duration: float
    """In hours. It is shorter than the paper's 100 h, since the error has decayed by then."""


UNSTABLE_DESIGNS = [
    _Design("MOPSO", (-0.5499, -0.0638, -0.2018), (2.673, 7.143), (2.675, 5.201, 1.794), 0.01, 70),
    _Design("BFO", (-0.5374, -0.0702, -0.0537), (2.429, 5.903), (2.431, 5.145, 1.974), 0.01, 70),
    _Design("PSO", (-0.491, -0.0501, -0.1201), (3.397, 11.54), (3.407, 6.356, 2.413), 0.01, 70),
]
STABLE_DESIGNS = [
    _Design("ZN", (-1.6722, -1.858, -0.3762), (0.796, 0.6343), (0.796, 0.796, 0.304), 0.002, 12),
    _Design(
        "Skogestad", (-0.3268, -0.3268, -0.1634), (4.528, 20.5), (4.524, 4.524, 2.043), 0.01, 50
    ),
    _Design("GA", (-1.244, -1.398, -0.2427), (1.058, 1.12), (1.057, 1.057, 0.423), 0.002, 14),
    _Design(
        "MOPSO", (-0.5612, -2.0712, 0.0133), (0.5351, 0.2863), (0.714, 0.747, 0.484), 0.002, 10
    ),
]
REFERENCE_SCHEDULED_IAE = 1.68
"""An independent value, which tests/oracles/haldane.py confirms."""

_NOT_IAE = "The printed IAE is |∫e dt|, in which errors of opposite sign cancel."
_NOT_ISE = "The printed ISE is the square of ∫e dt."
_MISPLACED = "This row prints its values for the setpoint step in the load columns."


def findings() -> Iterator[Finding]:
    _, unstable, stable = haldane_linearizations()
    yield compare_value("Table 1", "growth phase: x", 0.9951, unstable.states["x"], tolerance=1e-4)
    yield compare_value(
        "Table 1", "stationary phase: x", 1.5302, stable.states["x"], tolerance=1e-4
    )
    lag = run_to_end(
        builtin_scenario("haldane-open", None, {"duration": "10 h", "plant.parameters.x0": 0})
    )
    yield compare_value(
        "Section 3", "lag phase: s at 10 h", 3.850639, lag["plant.s"][-1], tolerance=1e-6
    )
    why = "Our copy lacks Table 2, which gives the initial states of these runs."
    yield unverifiable("Section 3", "growth phase: x at 10 h", 0.989742, None, why)
    yield unverifiable("Section 3", "stationary phase: x at 10 h", 1.526381, None, why)
    for phase, point, printed in (
        ("growth", unstable, (-0.068, -0.75, -0.1302, -0.9951, 2.4878)),
        ("stationary", stable, (0.9056, -0.75, -2.564, -1.5301, 3.8255)),
    ):
        channel = biomass_channel(point)
        entries = [*channel.a.ravel()[1:], *channel.b]
        for name, shown, entry in zip(
            ("A12", "A21", "A22", "B1", "B2"), printed, entries, strict=True
        ):
            yield compare_value("Table 3", f"{phase}, available model: {name}", shown, entry)
    for table, point, designs in (
        ("Table 4", unstable, UNSTABLE_DESIGNS),
        ("Table 5", stable, STABLE_DESIGNS),
    ):
        plant = replace(biomass_model(point), delay=0.1)
        for design in designs:
            gains = dict(zip(("kp", "ki", "kd"), design.gains, strict=True)) | {"filter": 10}
            result = run_to_end(unit_step_scenario(plant, gains, design.step, design.duration))
            area = abs(float(np.sum(result["setpoint"] - result["plant.y"]))) * design.step
            yield from _error_integrals(table, design, area, kpi(result, "iae"), kpi(result, "ise"))
    why = "The paper does not say where the load enters."
    yield unverifiable("Table 5", "the load columns of the other rows", "0.995 to 5.652", None, why)
    yield from _scheduled_run()


def _error_integrals(
    table: str, design: _Design, area: float, iae: float, ise: float
) -> Iterator[Finding]:
    name, (shown, squared) = design.method, design.printed
    true_area, true_iae, true_ise = design.reference
    misplaced = _MISPLACED if design is STABLE_DESIGNS[-1] else ""
    why = misplaced or (_NOT_IAE if true_area != true_iae else "")
    yield compare_value(table, f"{name}: IAE", shown, iae, why).known(true_iae)
    yield compare_value(table, f"{name}: ISE", squared, ise, misplaced or _NOT_ISE).known(true_ise)
    column = "load " if misplaced else ""
    shown, squared = (0.714, 0.5098) if misplaced else (shown, squared)
    yield compare_value(table, f"{name}: {column}IAE read as abs ∫e", shown, area).known(true_area)
    yield compare_value(table, f"{name}: {column}ISE read as (∫e)²", squared, area**2)


def _scheduled_run() -> Iterator[Finding]:
    result = run_to_end(builtin_scenario("haldane-scheduled"))
    error = np.abs(result["plant.x"] / result["setpoint"] - 1)
    before = np.searchsorted(result["time_h"], [30, 70, 100, 140]) - 1
    worst = 100 * float(error[before].max())
    quantity = "nonlinear plant: worst error before each change (%)"
    yield check_claim("Section 6.4", quantity, "tracks (taken as < 1)", worst, worst < 1)
    why = "The paper shows this run in figures only, so its scenario is assumed."
    iae = kpi(result, "iae")
    finding = unverifiable("Section 6.4", "nonlinear plant: IAE", None, iae, why)
    yield finding.known(REFERENCE_SCHEDULED_IAE, 0.1)
