"""The tutorial's fed-batch against scipy, which solves the same balances in amounts."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from fermloop.api import run
from fermloop.export.build import export_fmu, load_model

EXAMPLE = Path(__file__).parents[2] / "examples" / "model"


def ph_of(y):
    acid, buffer, sodium = y[3:] / y[0]

    def charge(ph):
        h = 10**-ph
        anions = acid / (1 + h / 10**-4.76) + buffer * (2 - h / (h + 10**-7.2))
        return sodium + h - 1e-14 / h - anions

    return brentq(charge, 0, 14, xtol=1e-13)


def rates(_, y, pump):
    growth = 0.4 * y[2] / (0.1 * y[0] + y[2]) * y[1]  # the pH stays where it has no effect
    return 0.05 * pump, growth, -2 * growth, 0.008 * growth, 0, 4 * 0.05 * pump


def edge(_, y, pump):
    return ph_of(y) - (7.0 if pump else 6.8)


edge.terminal = True


@pytest.mark.slow
def test_boluses_a_sample_and_an_on_off_base_pump(tmp_path):
    hours, pump, y = 0, 0, 2 * np.array([1, 0.5, 10, 0, 0.05, 0.07])
    for end, bolus, sample in [(6, 0.06, 0), (7, 0, 0.05), (8, 0.1, 0), (10, 0, 0)]:
        while hours < end:
            options = {"events": edge, "args": (pump,), "rtol": 1e-11, "atol": 1e-13}
            piece = solve_ivp(rates, (hours, end), y, "DOP853", **options)
            hours, y, pump = piece.t[-1], piece.y[:, -1], pump ^ piece.status
        y = y * (1 - sample / y[0]) + bolus * np.array([1, 0, 500, 0, 0, 0])
    export_fmu(load_model(EXAMPLE / "bolus.py"), tmp_path / "bolus.fmu")
    result = run(shutil.copy(EXAMPLE / "bolus.yaml", tmp_path))
    found = [result[f"plant.{name}"][-1] for name in ("v", "x", "s", "acid", "ph")]
    assert found == pytest.approx([y[0], *(y[1:4] / y[0]), ph_of(y)], rel=1e-6)
    ph = result["plant.ph"]
    controlled = ph[np.argmax(ph < 7.0) :]  # the medium starts a little above the pump's band
    assert 6.8 <= min(controlled) < max(controlled) <= 7.0
