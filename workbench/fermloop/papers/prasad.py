"""Prasad, Kumar, Srivastav and Singh: steady states, and IMC on the unstable one."""

from collections.abc import Iterator

import numpy as np

from fermloop.analysis.reduction import FirstOrder
from fermloop.analysis.rules import imc
from fermloop.papers.experiments import (
    biomass_channel,
    biomass_model,
    haldane_linearizations,
    kpi,
    run_to_end,
    unit_step_scenario,
)
from fermloop.papers.finding import Finding, compare_value, unverifiable

TITLE = "Prasad et al.: multiple steady states and IMC of a continuous bioreactor"
PLANT = FirstOrder(-5.8644 / 5.888, 1 / 5.888)

_FIGURES = {"iae": "IAE", "ise": "ISE", "itae": "ITAE", "overshoot": "overshoot (%)"}
# Each entry has the gains of Table 3, the figures printed in Table 4, and the independent figures,
# which tests/oracles/linear.py confirms.
DESIGNS = [
    ({"kp": -5.2, "ti": 0.8272}, (0.3074, 0.1003, 0.2115, 15), (0.3073, 0.1003, 0.2113, 15.4)),
    ({"kp": -6.864, "ti": 0.6158}, (0.2067, 0.06883, 0.08909, 16), (0.2283, 0.0752, 0.1165, 14.9)),
    (
        {"kp": -7.2535, "ti": 0.4919, "td": 0.00446},
        (0.2282, 0.07519, 0.1164, 15),
        (0.2069, 0.0688, 0.0891, 16.1),
    ),
]
_SETTLING_AND_RISE_TIMES = [(2.5, 0.4), (1.5, 0.25), (1.8, 0.28)]


def findings() -> Iterator[Finding]:
    printed = [(0, 4.0, "stable"), (0.9951, 1.5123, "unstable"), (1.5302, 0.1745, "stable")]
    for number, (point, (x, s, stability)) in enumerate(
        zip(haldane_linearizations(), printed, strict=True), 1
    ):
        yield compare_value(
            "Table 2", f"equilibrium {number}: x", x, point.states["x"], tolerance=1e-3
        )
        yield compare_value(
            "Table 2", f"equilibrium {number}: s", s, point.states["s"], tolerance=1e-3
        )
        yield compare_value("Table 2", f"equilibrium {number}", stability, point.stability)
    yield from _transfer_function()
    for number, lam in enumerate((0.4, 0.3), 1):
        gains, setting = DESIGNS[number - 1][0], imc(PLANT, lam)
        yield compare_value("Table 3", f"row {number}: Kc", gains["kp"], setting.kp)
        yield compare_value("Table 3", f"row {number}: Ti", gains["ti"], setting.ti)
    yield unverifiable("Table 3", "row 3: Kc", -7.2535, None, "The paper does not print this rule.")
    yield from _step_figures()


def _transfer_function() -> Iterator[Finding]:
    channel, model = (
        biomass_channel(haldane_linearizations()[1]),
        biomass_model(haldane_linearizations()[1]),
    )
    denominator = np.poly(channel.a)
    numerator = np.poly(channel.a - np.outer(channel.b, channel.c)) - denominator
    yield compare_value("Eq. 34", "numerator, s", -0.9951, numerator[1])
    yield compare_value("Eq. 34", "numerator, constant", -0.2985, numerator[2])
    yield compare_value("Eq. 34", "denominator, s", 0.1302, denominator[1])
    yield compare_value("Eq. 34", "denominator, constant", -0.0509, denominator[2])
    yield compare_value("Eq. 35", "gain", 5.8644, channel.gain())
    yield compare_value("Eq. 35", "time constant (h)", 5.888, 1 / model.pole)


def _step_figures() -> Iterator[Finding]:
    for number, (gains, printed, references) in enumerate(DESIGNS, 1):
        result = run_to_end(unit_step_scenario(PLANT, gains, 0.0005, 9 * gains["ti"]))
        why = "Table 4 has its last two rows swapped." if number > 1 else ""
        for (name, label), shown, reference in zip(
            _FIGURES.items(), printed, references, strict=True
        ):
            # The overshoot is printed as a whole number.
            tolerance = 0.5 / shown if name == "overshoot" else 0.01
            quantity, computed = f"row {number}: {label}", kpi(result, name)
            finding = compare_value("Table 4", quantity, shown, computed, why, tolerance=tolerance)
            yield finding.known(reference)
        why = "The paper does not define these times. We use a 2 % band, and a 10 to 90 % rise."
        for name, time in zip(
            ("settling_time", "rise_time"), _SETTLING_AND_RISE_TIMES[number - 1], strict=True
        ):
            quantity = f"row {number}: {name.replace('_', ' ')}"
            yield unverifiable("Table 4", quantity, time, kpi(result, name), why)
