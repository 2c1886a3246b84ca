"""Writes the synthetic tables in this folder. Nothing here was measured.

The true values stand below, so that what fermloop finds can be checked against them.
"""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

HERE = Path(__file__).parent
random = np.random.default_rng(1)


def write(name, lines):
    (HERE / name).write_text("\n".join(lines) + "\n", encoding="utf-8")


def fed_batch(x0=0.5, y_ox=0.8, m_ox=0.06, y_xs=0.5, density=1.02):
    """Growth at 0.5 /h from 5 kg, and at 0.1 /h after 5 h, with 60 g drawn off every hour."""
    hours = np.round(np.arange(0, 12.001, 0.05), 2)
    biomass, weight, rows = 5 * x0, 5.0, []
    for time in hours:
        mu = 0.5 if time < 5 else 0.1
        if time % 1 == 0 and time > 0:
            biomass, weight = biomass * (1 - 0.06 / weight), weight - 0.06
        # The row at 5 h stands for the time on both sides of the change.
        our = (y_ox * (0.3 if time == 5 else mu) + m_ox) * biomass + random.normal(0, 0.03)
        rows.append((time, our, weight + random.normal(0, 0.0005), biomass / weight))
        grown = biomass * np.expm1(mu * 0.05)
        biomass, weight = biomass + grown, weight + grown / y_xs / 151
    logged = [row for row in rows if not 7.2 < row[0] < 7.7]
    header = "time [h],our [g/h],weight [kg]"
    write("log.csv", [header, *(f"{t:.2f},{our:.3f},{w:.4f}" for t, our, w, _ in logged)])

    def stamp(time):
        return f"{datetime(2025, 3, 14, 8, 30) + timedelta(hours=time):%d.%m.%Y %H:%M}"

    export = ["Batch 17, synthetic", "", "Timestamp;OUR_1;VOL;CO2", ";(mmol/L/h);(mL);(%)"]
    for time, our, weight, _ in logged:
        litres = weight / density
        numbers = f"{our / 31.998 * 1000 / litres:.2f};{litres * 1000:.1f};0"
        export.append(f"{stamp(time)};{numbers.replace('.', ',')}")
    write("export.csv", export)
    samples = ["sampled,CDW_1 [g/L],CDW_2 [g/L]"]
    for time, _, _, x in rows[20::20]:
        first, second = x * density * random.normal(1, 0.02, 2)
        samples.append(f"{stamp(time)},{first:.3f},{second:.3f}")
    write("samples.csv", samples)


def chemostats(mu_max=0.6, k_m=0.2, k1=0.4545, y_xs=0.45):
    """Two reactors with Haldane kinetics, each with a step in the dilution rate at 8 h."""

    def rates(_, state, dilution):
        x, s = state
        mu = mu_max * s / (k_m + s + k1 * s * s)
        return [(mu - dilution) * x, dilution * (4 - s) - mu * x / y_xs]

    lines = ["reactor,time [h],dilution [1/h],x [g/L],s [g/L]"]
    for name, state, levels in (("R1", [0.6, 1], (0.1, 0.3)), ("R2", [1.2, 1], (0.3, 0.15))):
        for time in np.arange(0, 16.1, 0.5):
            dilution = levels[int(time >= 8)]
            x, s = state + random.normal(0, [0.02, 0.01])
            lines.append(f"{name},{time:g},{dilution},{x:.3f},{s:.3f}")
            state = solve_ivp(rates, (0, 0.5), state, args=(dilution,), rtol=1e-10).y[:, -1]
    write("chemostats.csv", lines)


def step_test(gain=0.12, lag=6.0, delay=1.5):
    """Dissolved oxygen after a step in the stirrer speed. Times are in minutes."""
    lines = ["time [min],speed [rpm],pO2 [%]"]
    for time in np.arange(0, 40.1, 0.25):
        rise = -np.expm1(-max(time - 5 - delay, 0) / lag)
        oxygen = 30 + gain * 100 * rise + random.normal(0, 0.15)
        lines.append(f"{time:g},{400 if time < 5 else 500},{oxygen:.2f}")
    write("step.csv", lines)


if __name__ == "__main__":
    fed_batch()
    chemostats()
    step_test()
