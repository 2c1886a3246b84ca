import math

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

from fermloop.api import InputError, Sample, load_scenario, run
from fermloop.controller.law import LAWS

MODEL = {"numerator": [2], "denominator": [1, 2]}


def on_a_lag(law, setpoint, duration, **more):
    """The plant is 0.5/(s + 1), and the model 2/(s + 2)."""
    changes = {
        "plant": {"fmu": "linear", "parameters": {"numerator": [0.5], "denominator": [1, 1]}},
        "loop": {"measure": "plant.y", "actuate": "plant.u", "initial": 0},
        "setpoint": setpoint,
        "duration": duration,
        "controllers": {"mrac": {"kind": "mrac", "model": MODEL} | law},
    }
    return run(load_scenario("haldane-open", set=changes | more))


def test_the_aspr_form_solves_the_papers_equations():
    def rates(_, state):
        y, xm, *integral = state
        error = 2 * xm - y
        r = np.array([error, xm, 1.0])
        weighted = error * r * [1, 2, 0.5]
        u = (integral + 3 * weighted) @ r
        return [0.5 * u - y, 1 - 2 * xm, *(5 * weighted - 0.4 * np.array(integral))]

    law = {"gamma": 5, "gamma_p": 3, "sigma": 0.4, "weights": [1, 2, 0.5]}
    result = on_a_lag(law, 1, "4 h", step="0.002 h")
    true = solve_ivp(rates, (0, 4), np.zeros(5), t_eval=result["time_h"], rtol=1e-8)
    assert result["plant.y"] == approx(true.y[0], abs=2e-3)
    assert result["controller.reference"] == approx(-np.expm1(-2 * result["time_h"]))


def test_the_mit_rule_finds_the_gains_that_match_the_model():
    """u = 4·um − 2·y turns the plant into the model (Åström and Wittenmark's example)."""
    square = {f"{5 * n} h": (-1) ** n for n in range(60)}
    result = on_a_lag({"adaptation": "mit", "gamma": 3}, square, "300 h", step="0.05 h")
    # The gains that match at this step.
    ku = (1 - math.exp(-0.1)) / (0.5 * (1 - math.exp(-0.05)))
    assert result["controller.ku"][-1] == approx(ku, rel=0.01)
    assert result["controller.ky"][-1] == approx(ku - 2, rel=0.02)


def test_the_gains_do_not_wind_up_at_a_limit():
    setpoint = {"0 h": 2, "20 h": 0.2}
    result = on_a_lag({"gamma": 20}, setpoint, "22 h", **{"loop.limits": [0, 1]})
    assert result["plant.y"][1999] == approx(0.5, abs=1e-6)
    assert result["controller.ku"][1999] == approx(result["controller.ku"][1500], rel=1e-4)
    assert result["plant.u"][2150] < 1


def test_the_reference_sets_out_from_the_plant_after_manual():
    more = {"loop.auto_at": "10 h", "loop.initial": 1}
    result = on_a_lag({"gamma": 5}, 1, "11 h", **more)
    assert result["plant.u"][1000] == 1
    assert result["controller.reference"][-1] == approx(1 - 0.5 * math.exp(-2), abs=1e-4)


def test_the_model_keeps_time_through_bad_data():
    law = LAWS.build("mrac", {"model": MODEL, "gamma": 1, "command": "setpoint.command"}, 0)
    law.track(Sample(time=0, signals=[1]))
    law.track(Sample(time=0.5, dt=0.01, signals=[1]))
    assert law.model.output(law.states[0]) == approx(1 - math.exp(-1))


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"model": {"numerator": [1], "denominator": [1, 1, 1, 2]}}, "must be stable"),
        ({"model": {"numerator": [1], "denominator": [1, 0]}}, "must be stable"),
        ({"model": {"numerator": [1, 0], "denominator": [1, 2, 1]}}, "static gain"),
        ({"weights": [1, 1]}, "ke, kx1, ku"),
        ({"kp": -1}, "sign"),
        ({"adaptation": "mit", "gamma_p": 1}, "not part of the MIT rule"),
    ],
)
def test_mistakes(parameters, words):
    with pytest.raises(InputError, match=words):
        LAWS.build("mrac", {"model": MODEL, "gamma": 1} | parameters, 0)


def test_a_stable_model_of_high_order_is_taken():
    model = {"numerator": [1], "denominator": [1, 4, 6, 4, 1]}
    assert len(LAWS.build("mrac", {"model": model, "gamma": 1}, 0).outputs) == 7
