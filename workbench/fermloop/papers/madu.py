"""Madu, Folami and Onoriode 2022: PIDs on the unstable steady state behind a delay of 1 h."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fermloop.analysis.gains import Gains
from fermloop.analysis.linearization import Channel, stability_of
from fermloop.analysis.margins import margins_of
from fermloop.analysis.open_loop import OpenLoop
from fermloop.analysis.reduction import FirstOrder
from fermloop.papers.experiments import biomass_model, culture, finished, kpi, unit_step
from fermloop.papers.finding import Finding, unchecked, value

TITLE = "Madu, Folami and Onoriode 2022: gain scheduling behind a delay"
PLANT = FirstOrder(-5.89 / 5.86, 1 / 5.86, 1.0)
FILTER = 10.0
"""Of the derivative, in 1/h. Assumed."""

# Kp, Ki and Kd; the printed overshoot; that from a separate calculation without the delay.
_DESIGNS = [
    ((5, 1, 3), 6.52, 4.672),
    ((6, 2, 5), 5.78, 4.081),
    ((7, 3, 6), 5.3, 3.703),
    ((8, 4, 7), 6.85, 3.357),
    ((9, 5, 8), 4.44, 3.057),
    ((95, 6, 5), 0.201, 0.229),
]


def rows() -> Iterator[Finding]:
    model = biomass_model(culture()[1])
    yield value("Eq. 14", "Kp", -5.89, model.slope / model.pole)
    yield value("Eq. 14", "τ (h)", 5.86, 1 / model.pole)
    plant = Channel(np.array([[PLANT.pole]]), np.array([PLANT.slope]), np.ones(1), 0, PLANT.delay)
    why = "Equation 14 has a pole at +0.17 /h, so its step response does not settle."
    yield value(
        "Table 1", "open loop, settling at 0.65", "stable", stability_of(plant.poles()), why
    )
    unit = margins_of(OpenLoop(plant, Gains(-1.0)))
    why = "The paper does not name this loop's gains. Computed: a unit gain, with the delay."
    yield value("Table 2", "phase margin (°)", 0.209, unit.phase_margin, why).known(23.5)
    yield value("Table 2", "delay margin", 0.0261, unit.delay_margin, why).known(0.414)
    yield value("Table 2", "at frequency", 0.14, unit.crossover, why).known(0.9905)
    yield value("Table 2", "closed loop, with a unit gain", "stable", unit.verdict)
    for (kp, ki, kd), printed, known in _DESIGNS:
        where, name = "Abstract" if kp == 95 else "Table 3", f"{kp}, {ki}, {kd}"
        gains = Gains(-kp, -ki, -kd, FILTER)
        verdicts = [
            margins_of(OpenLoop(replace(plant, delay=d), gains)).verdict for d in (1.0, 0.0)
        ]
        why = "With the delay of equation 14, these gains are far too high."
        yield value(where, f"{name}: with the delay", "stable", verdicts[0], why)
        yield value(where, f"{name}: without it", "stable", verdicts[1])
        pid = {"kp": gains.kp, "ki": gains.ki, "kd": gains.kd, "filter": FILTER}
        step, duration = (0.001, 2) if kp == 95 else (0.002, 4)
        overshoot = kpi(
            finished(unit_step(replace(PLANT, delay=0), pid, step, duration)), "overshoot"
        )
        why = 'Computed without the delay. The paper\'s further "gain" is not defined.'
        yield value(where, f"{name}: overshoot (%)", printed, overshoot, why).known(known)
    yield unchecked("Section IV", "MIT rule", "applied", None, "It has no equations or values.")
