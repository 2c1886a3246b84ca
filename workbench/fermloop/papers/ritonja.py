"""Ritonja 2021: PI and adaptive control of a kefir batch by its stirrer."""

import math
from collections.abc import Iterator

from fermloop.analysis.linearization import channel_of, linearize
from fermloop.analysis.operating import along_run
from fermloop.analysis.plant_model import PlantModel, Point
from fermloop.core.ticks import HOUR
from fermloop.papers.experiments import builtin_scenario, kpi, run_to_end
from fermloop.papers.finding import Finding, Value, check_claim, compare_value, unverifiable

TITLE = "Ritonja 2021: model reference adaptive control of a kefir batch"

# Each table gives the stirrer's transfer function as (b2, b1, b0, a2, a1, a0), and prints its
# complex zero, real pole and complex pole.
_FILTERS = {
    "Table 2": (
        (1.985e-5, 0.324e-5, 0.065e-5, 0.597, 0.282, 0.0175),
        (-0.0816 + 0.1614j, -0.0719, -0.2624 + 0.4184j),
    ),
    "Table 3": (
        (8.56e-5, 2.16e-5, 0.92e-5, 5.108, 2.436, 1.160),
        (-0.1264 + 0.3037j, -4.6365, -0.2357 + 0.4413j),
    ),
    "Table 4": (
        (6.582e-5, 2.382e-5, 0.365e-5, 5.9162, 5.1505, 1.2261),
        (-0.1810 + 0.1506j, -4.92, -0.4981 + 0.0332j),
    ),
}
_LAWS = {"pid": "PI", "mrac": "adaptive"}
# IAE, ISE and ITAE. In our copy of the paper, the PI's ITAE lacks its decimal point.
_TABLE_8: dict[str, tuple[Value, ...]] = {
    "pid": (1.1e-3, 6.5e-8, "illegible"),
    "mrac": (1.9e-3, 18.7e-8, 23.4e-3),
}
REFERENCE_IAE = {"kefir": (0.00177, 0.00218), "kefir-modified": (0.0054, 0.0074)}
"""Independent values for the PI and the adaptive law, which tests/oracles/kefir.py confirms."""


def findings() -> Iterator[Finding]:
    yield unverifiable(
        "Tables 1, 5, 7", "all values", None, None, "Our copy of the paper lacks these tables."
    )
    yield from _stirrer_filters()
    yield from _reference_model()
    yield from _closed_loops()
    yield from _enhanced_model()


def _stirrer_filters() -> Iterator[Finding]:
    for table, (coefficients, printed) in _FILTERS.items():
        named = dict(zip(("b2", "b1", "b0", "a2", "a1", "a0"), coefficients, strict=True))
        with PlantModel(builtin_scenario("kefir", None, {"plant.parameters": named})) as process:
            start = linearize(process, Point(process.equations.start, process.inputs, 0.0))
        channel = channel_of(start, "speed", "co2").connected()
        zero = max(channel.zeros().tolist(), key=lambda z: z.imag)
        _, real, oscillatory = sorted(channel.poles().tolist(), key=lambda p: p.imag)
        names = ("zeros", "real pole", "complex poles")
        for name, shown, computed in zip(
            names, printed, (zero, real.real, oscillatory), strict=True
        ):
            yield compare_value(table, name, shown, computed)


def _reference_model() -> Iterator[Finding]:
    model = {"numerator": [4.5e-3], "denominator": [1, 0.8, 0.16]}
    equation_5 = 4.5e-3 * (1 - 5 * math.exp(-4))
    ours, theirs = (
        float(
            run_to_end(builtin_scenario("kefir", "manual", {"duration": "10 h"} | more))[
                "setpoint"
            ][-1]
        )
        for more in ({}, {"setpoint": {"model": model, "command": 1}})
    )
    yield compare_value("Eq. 5", "reference at 10 h (g/L)", equation_5, ours, tolerance=1e-9)
    why = "The output vector must be [0.16·kr, 0] to give equation 5."
    yield compare_value("Eq. 21", "reference at 10 h (g/L)", equation_5, theirs, why).known(
        equation_5 / 0.16
    )
    why = "This is a misprint, as T must be positive definite. We use the identity matrix."
    yield unverifiable("Eq. 22", "last row of T", "0 0 1 0", None, why)


def _closed_loops() -> Iterator[Finding]:
    assumed = "The printed value was measured. Ours is from a model with assumed parameters."
    for name, references in REFERENCE_IAE.items():
        original = name == "kefir"
        table = "Table 8" if original else "Table 9"
        results = {law: run_to_end(builtin_scenario(name, law)) for law in _LAWS}
        for (law, result), reference in zip(results.items(), references, strict=True):
            for figure, shown in zip(("iae", "ise", "itae"), _TABLE_8[law], strict=True):
                quantity, computed = f"{_LAWS[law]}: {figure.upper()}", kpi(result, figure)
                if original:
                    row = unverifiable(table, quantity, shown, computed, assumed)
                    yield row.known(reference, 0.1) if figure == "iae" else row
                elif figure == "iae":
                    row = unverifiable(
                        table, quantity, None, computed, "Our copy lacks this table."
                    )
                    yield row.known(reference, 0.1)
        best = _LAWS[min(results, key=lambda law: kpi(results[law], "iae"))]
        why = (
            ""
            if original
            else "With the assumed values and the printed T, the PI has the lower IAE."
        )
        yield compare_value(table, "the lower IAE", "PI" if original else "adaptive", best, why)
        if original:
            speed = results["mrac"]["plant.speed"]
            low, high = speed.min(), speed.max()
            yield check_claim(
                "Fig. 22",
                "speed (1/min)",
                "within 0 to 400",
                f"{low:.0f} to {high:.0f}",
                0 < low < high < 400,
            )


def _enhanced_model() -> Iterator[Finding]:
    changes = {"plant.fmu": "kefir-enhanced", "duration": "1 h"}
    with PlantModel(builtin_scenario("kefir", "manual", changes)) as process:
        _, [(point, _)] = along_run(process, [HOUR])
        linear = linearize(process, point)
        mu_m, s_m = map(process.equations.nominal, ("mu_m", "s_m"))
    x1, x2 = linear.states["x1"], linear.states["x2"]
    formula = mu_m * (x2**2 - s_m * x1 + s_m * x2) / (s_m + x2) ** 2
    largest = max(linear.eigenvalues.real.tolist(), key=abs)
    yield compare_value("Eq. 41", "λ3 at 1 h (1/h)", formula, largest, tolerance=1e-9)
