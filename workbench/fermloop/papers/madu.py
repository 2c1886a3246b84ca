"""Madu, Folami and Onoriode 2022: PID control of the unstable steady state with a 1 h delay."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fermloop.analysis.gains import Gains
from fermloop.analysis.linearization import Channel, stability_of
from fermloop.analysis.margins import margins_of
from fermloop.analysis.open_loop import OpenLoop
from fermloop.analysis.reduction import FirstOrder
from fermloop.papers.experiments import (
    biomass_model,
    haldane_linearizations,
    kpi,
    run_to_end,
    unit_step_scenario,
)
from fermloop.papers.finding import Finding, compare_value, unverifiable

TITLE = "Madu, Folami and Onoriode 2022: gain scheduling with a time delay"
PLANT = FirstOrder(-5.89 / 5.86, 1 / 5.86, 1.0)
FILTER = 10.0
"""The derivative filter's corner frequency in 1/h. The paper gives none, so it is assumed."""

# The independent values below are confirmed by tests/oracles/linear.py.
REFERENCE_MARGINS = {"phase_margin": 23.5, "delay_margin": 0.414, "crossover": 0.9905}
# Each entry has (Kp, Ki, Kd), the printed overshoot, and the independent one without the delay.
DESIGNS = [
    ((5, 1, 3), 6.52, 4.672),
    ((6, 2, 5), 5.78, 4.081),
    ((7, 3, 6), 5.3, 3.703),
    ((8, 4, 7), 6.85, 3.357),
    ((9, 5, 8), 4.44, 3.057),
    ((95, 6, 5), 0.201, 0.229),
]


def findings() -> Iterator[Finding]:
    model = biomass_model(haldane_linearizations()[1])
    yield compare_value("Eq. 14", "Kp", -5.89, model.slope / model.pole)
    yield compare_value("Eq. 14", "τ (h)", 5.86, 1 / model.pole)
    plant = Channel(np.array([[PLANT.pole]]), np.array([PLANT.slope]), np.ones(1), 0, PLANT.delay)
    why = "Equation 14 has a pole at +0.17 /h, so its step response does not settle."
    yield compare_value(
        "Table 1", "open loop, settling at 0.65", "stable", stability_of(plant.poles()), why
    )
    unit = margins_of(OpenLoop(plant, Gains(-1.0)))
    why = "The paper does not give this loop's gains. We use a unit gain, with the delay."
    for key, quantity, printed, computed in (
        ("phase_margin", "phase margin (°)", 0.209, unit.phase_margin),
        ("delay_margin", "delay margin", 0.0261, unit.delay_margin),
        ("crossover", "at frequency", 0.14, unit.crossover),
    ):
        finding = compare_value("Table 2", quantity, printed, computed, why)
        yield finding.known(REFERENCE_MARGINS[key])
    yield compare_value("Table 2", "closed loop, with a unit gain", "stable", unit.verdict)
    for (kp, ki, kd), printed, reference in DESIGNS:
        where, name = "Abstract" if kp == 95 else "Table 3", f"{kp}, {ki}, {kd}"
        gains = Gains(-kp, -ki, -kd, FILTER)
        verdicts = [
            margins_of(OpenLoop(replace(plant, delay=d), gains)).verdict for d in (1.0, 0.0)
        ]
        why = "With the delay of equation 14, these gains are far too high."
        yield compare_value(where, f"{name}: with the delay", "stable", verdicts[0], why)
        yield compare_value(where, f"{name}: without it", "stable", verdicts[1])
        pid = {"kp": gains.kp, "ki": gains.ki, "kd": gains.kd, "filter": FILTER}
        step, duration = (0.001, 2) if kp == 95 else (0.002, 4)
        overshoot = kpi(
            run_to_end(unit_step_scenario(replace(PLANT, delay=0), pid, step, duration)),
            "overshoot",
        )
        why = 'We compute this without the delay. The paper does not define its additional "gain".'
        yield compare_value(where, f"{name}: overshoot (%)", printed, overshoot, why).known(
            reference
        )
    yield unverifiable(
        "Section IV", "MIT rule", "applied", None, "The paper gives no equations or values for it."
    )
