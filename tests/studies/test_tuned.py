"""The tuned controllers that ship, against the papers' own."""

import math
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

from fermloop.api import load_scenario, run

EXAMPLES = Path(__file__).parents[2] / "examples" / "studies"
DELAY = 0.1
PADE = np.polynomial.Polynomial([1, 1 / 2, 3 / 28, 1 / 84, 1 / 1680])
"""Of fourth order: exp(−z) is about PADE(−z)/PADE(z)."""

UNSTABLE, STABLE = ([-0.995103], [1, -0.169836]), ([-1.530163], [1, 2.262012])
RAJINIKANTH = {
    "unstable": (UNSTABLE, {"mopso": (5.201, 1.794), "bfo": (5.145, 1.974), "pso": (6.356, 2.413)}),
    "stable": (
        STABLE,
        {"zn": (0.796, 0.304), "skogestad": (4.524, 2.043), "ga": (1.057, 0.423)}
        | {"mopso": (0.747, 0.484)},
    ),
}
"""Each plant, and the true IAE and ISE of the rows of Tables 4 and 5."""


def open_loop(plant, gains):
    """Numerator and denominator without the delay, for a derivative filter of 10 /h."""
    kp, ki, kd = (gains[name] for name in ("kp", "ki", "kd"))
    pid = np.polyadd(np.polymul([kp, ki], [1, 10]), [10 * kd, 0, 0])
    return np.polymul(pid, plant[0]), np.polymul([1, 10, 0], plant[1])


def error_after_a_step(loop):
    """Poles and residues of E(s) = 1/(s·(1 + L))."""
    powers = DELAY ** np.arange(5)
    lag, lead = (PADE.coef * powers)[::-1], (PADE.coef * powers * (-1) ** np.arange(5))[::-1]
    above, below = np.polymul(loop[0], lead), np.polymul(loop[1], lag)
    residues, poles, _ = signal.residue(below[:-1], np.polyadd(above, below), tol=1e-9)
    assert (poles.real < 0).all()
    return poles, residues


def integrals(loop):
    poles, residues = error_after_a_step(loop)
    time, step = np.linspace(0, 100, 50_001, retstep=True)
    error = np.abs(np.exp(np.outer(time, poles)) @ residues)
    return np.array([np.sum(e[1:] + e[:-1]) * step / 2 for e in (error, error**2)])


def peak_sensitivity(loop, delay):
    s = 1j * np.logspace(-3, 3, 5000)
    gain = np.polyval(loop[0], s) / np.polyval(loop[1], s) * np.exp(-delay * s)
    return np.abs(1 / (1 + gain)).max()


@pytest.mark.parametrize("point", RAJINIKANTH)
def test_the_tuned_pid_beats_every_row_of_rajinikanths_table(point):
    (plant, rows), path = RAJINIKANTH[point], EXAMPLES / f"linear-{point}.yaml"
    loops = {n: open_loop(plant, c.parameters) for n, c in load_scenario(path).controllers.items()}
    tuned = integrals(loops["tuned"])
    for name, known in rows.items():
        assert integrals(loops[name]) == pytest.approx(known, rel=0.003)
        assert (tuned < known).all()
    # Holding the output for a step of 0.01 h delays it by half of that.
    assert max(peak_sensitivity(loops["tuned"], delay) for delay in (DELAY, DELAY + 0.005)) <= 2
    kpis = run(path, controller="tuned", set={"duration": "16 h"}).kpis
    assert [kpis["iae"], kpis["ise"]] == pytest.approx(tuned, rel=0.1)


def scheduled_iae(table):
    """haldane-scheduled by hand: Heun's method, and a PID that stops integrating at a limit."""

    def rates(x, s, dilution):
        mu = 0.53 * s / (0.12 + s + 0.4545 * s * s)
        return (mu - dilution) * x, dilution * (4 - s) - mu * x / 0.4

    x, s, seen, iae, step = 1.0, 1.0, [1.0] * 10, 0.0, 0.01
    integral, smooth = 0.3 + table[0]["kp"] * (1 - table[0]["at"]), 1.0
    for k in range(14_000):
        setpoint, kp, ki, kd = table[k >= 7000].values()
        seen.append(x)
        error = setpoint - seen[k]
        smooth += (1 - math.exp(-10 * step)) * ((seen[k] + seen[max(k - 1, 0)]) / 2 - smooth)
        wanted = kp * error + integral - kd * 10 * (seen[k] - smooth) + ki * error * step
        integral += ki * error * step * (0 < wanted < 0.6)
        dilution = min(max(wanted, 0), 0.6) * (1.2 if 3000 <= k < 7000 or k >= 10_000 else 1)
        iae += abs(setpoint - x) * step
        dx, ds = rates(x, s, dilution)
        ex, es = rates(x + step * dx, s + step * ds, dilution)
        x, s = x + step * (dx + ex) / 2, s + step * (ds + es) / 2
    return iae


def test_the_tuned_gain_table_beats_the_single_pi():
    result = run("haldane-scheduled", controller="gs-pid-tuned")
    table = result.scenario.controller_named()[1].parameters["table"]
    assert result.kpis["iae"] == pytest.approx(scheduled_iae(table), rel=0.002)
    assert result.kpis["iae"] < 0.41
    for plant, gains in zip((UNSTABLE, STABLE), table, strict=True):
        assert peak_sensitivity(open_loop(plant, gains), DELAY + 0.005) <= 2


def test_the_tuned_mrac_beats_the_papers_pi_without_chatter():
    pi, mrac = (run("kefir-modified", controller=name) for name in ("pid", "mrac-tuned"))
    assert mrac.kpis["iae"] < 0.0054 * 0.8
    assert mrac.kpis["output_travel"] <= pi.kpis["output_travel"]
    assert mrac.kpis["time_at_limits"] == 0
    moves = np.diff(mrac["controller.output"])
    assert np.count_nonzero(np.diff(np.sign(moves[moves != 0]))) <= 2
