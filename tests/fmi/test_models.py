"""The built-in models against published figures, closed forms and scipy."""

import math

import numpy as np
import pytest
from scipy import signal
from scipy.integrate import solve_ivp

from fermloop.core.builtin import FMUS
from fermloop.core.errors import InputError
from fermloop.core.ticks import HOUR, MINUTE, SECOND


def run(plant, hours, step):
    return [plant.at(tick) for tick in range(0, round(hours * HOUR) + 1, step)]


def reference(rates, start, hours):
    return solve_ivp(rates, (0, hours), start, "LSODA", rtol=1e-11, atol=1e-15).y[:, -1]


@pytest.mark.parametrize("step", [5 * SECOND, 4 * HOUR])
@pytest.mark.parametrize("fmu", ["fedbatch", FMUS / "fmi2" / "fedbatch.fmu"], ids=["3", "2"])
@pytest.mark.parametrize(
    ("feed", "temperature", "printed"),
    [
        (0.05, 37, "3.0818376 0.0038732 34.987259 5.20"),
        (0.03, 32, "2.0666842 0.0047807 38.639284 5.12"),
    ],
)
def test_fedbatch_open_loop_to_the_printed_digits(plant, fmu, step, feed, temperature, printed):
    end = run(plant(fmu, inputs={"feed": feed, "temperature": temperature}), 4, step)[-1]
    assert "{x:.7f} {s:.7f} {p:.6f} {w:.2f}".format(**end) == printed
    assert end["our"] == pytest.approx((0.7 * end["mu"] + 0.05) * end["x"] * end["w"])


def test_fedbatch_through_model_exchange(plant):
    end = run(plant("fedbatch", inputs={"feed": 0.05}, interface="model-exchange"), 4, HOUR)[-1]
    assert [end["x"], end["p"]] == pytest.approx([3.0818376, 34.987259], rel=1e-6)


@pytest.mark.parametrize("interface", ["co-simulation", "model-exchange"])
@pytest.mark.parametrize("feed", [0, 1e-4])
def test_a_starving_culture_has_no_negative_glucose(plant, interface, feed):
    rows = run(plant("fedbatch", inputs={"feed": feed}, interface=interface), 2, MINUTE)
    assert min(row["s"] for row in rows) == rows[-1]["s"] == rows[-1]["mu"] == 0
    assert 2.5 < rows[-1]["x"] * rows[-1]["w"] < 2.5 + 0.46 * (0.1 + 2 * feed * 151)


def test_a_starved_culture_grows_again_when_fed(plant):
    culture = plant("fedbatch", actuate="plant.feed")
    assert culture.at(HOUR, 0.0)["s"] == 0
    assert culture.at(HOUR + MINUTE, 0.02)["mu"] > 0.1


def test_samples_take_weight_but_leave_concentrations(plant):
    drawn = plant("fedbatch", inputs={"sampling": 0.1}, parameters={"s0": 20}).at(2 * HOUR)
    kept = plant("fedbatch", parameters={"s0": 20}).at(2 * HOUR)
    assert (drawn["w"], drawn["x"]) == pytest.approx((4.8, kept["x"]))


def test_haldane_to_the_printed_digits(plant):
    def end(x0, s0, hours=10):
        return plant("haldane", parameters={"x0": x0, "s0": s0}).at(hours * HOUR)

    assert "{x:.6f} {s:.6f}".format(**end(0, 1)) == "0.000000 3.850639"
    assert "{x:.6f} {s:.6f}".format(**end(1, 1)) == "1.512902 0.192851"
    assert "{x:.6f} {s:.6f}".format(**end(1, 1, 200)) == "1.530163 0.174593"
    assert "{x:.6f} {s:.6f}".format(**end(0.75, 2, 300)) == "0.000000 4.000000"


def test_haldane_without_inhibition_is_monod(plant):
    s = 0.12 * 0.3 / (0.53 - 0.3)
    end = plant("haldane", parameters={"k1": 0}).at(200 * HOUR)
    assert (end["s"], end["x"]) == pytest.approx((s, 0.4 * (4 - s)))


def kefir(mu_m, alpha, beta, hours):
    def rates(_, x):
        growth = mu_m * x[1] / (0.036 + x[1]) * x[0]
        return growth, -growth, alpha * growth + beta * x[0]

    return reference(rates, (0.001, 0.003, 0), hours)


@pytest.mark.parametrize("model", ["kefir", "kefir-enhanced"])
def test_kefir_at_the_nominal_speed(plant, model):
    assert f"{plant(model).at(25 * HOUR)['co2']:.5f}" == "0.00426"
    table6 = {"mu_m": 10.598, "alpha": 0.842, "beta": 0.012}
    co2 = plant(model, parameters=table6).at(3 * HOUR)["co2"]
    assert co2 == pytest.approx(kefir(*table6.values(), 3)[2], rel=1e-7)


def test_kefir_adds_the_stirrer_response_of_table_2(plant):
    table2 = ([1.985e-5, 0.324e-5, 0.065e-5], [1, 0.597, 0.282, 0.0175])
    _, response = signal.step(table2, T=np.arange(13.0))
    rows = run(plant("kefir", inputs={"speed": 110}), 12, HOUR)
    assert [row["co2"] - row["x3"] for row in rows] == pytest.approx(30 * response, rel=1e-6)


def test_the_stirrer_scales_growth_in_the_enhanced_model(plant):
    end = plant("kefir-enhanced", inputs={"speed": 110}).at(5 * HOUR)
    expected = kefir(4.5 * 1.3, 1.2, 0.0075, 5)
    assert [end["x1"], end["x2"], end["co2"]] == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(
    ("numerator", "denominator"),
    [
        ([5.8644], [-5.888, 1]),
        ([2, 1], [1, 3]),
        ([1], [1, 0]),
        ([8.56e-5, 2.16e-5, 0.92e-5], [1, 5.108, 2.436, 1.160]),
        ([1, -1], [1, 6, 15, 20, 15, 6, 1]),
        ([1], [1e-7, 1 + 1e-7, 1]),
    ],
)
def test_linear_step_responses(plant, numerator, denominator):
    parameters = {"numerator": numerator, "denominator": denominator}
    rows = run(plant("linear", parameters=parameters, inputs={"u": 1}), 8, HOUR)
    _, response = signal.step((numerator, denominator), T=np.arange(9.0))
    assert [row["y"] for row in rows] == pytest.approx(response, rel=2e-7, abs=1e-12)


@pytest.mark.parametrize("delay", [0.1, 0.137, 0.003, 1])
def test_a_dead_time_is_exact_whatever_the_step(plant, delay):
    parameters = {"numerator": 2, "denominator": [3, 1], "delay": delay}
    offsets = {"u_offset": 0.3, "y_offset": 1.5}
    lag = plant("linear", parameters=parameters | offsets, actuate="plant.u", initial=0.3)
    moves = np.random.default_rng(0).normal(size=200)
    for k in range(1, 201):
        ages = np.maximum(0.01 * (k - np.arange(k)) - delay, 0)
        expected = 1.5 + 2 * moves[:k] @ -np.expm1(-ages / 3)
        y = lag.at(k * 36 * SECOND, 0.3 + moves[:k].sum())["y"]
        assert y == pytest.approx(expected, abs=1e-9)


def test_a_pure_dead_time_shifts_by_whole_steps(plant):
    parameters = {"numerator": [1], "denominator": [1], "delay": "6 min"}
    pipe = plant("linear", parameters=parameters, actuate="plant.u")
    seen = [pipe.at(k * 36 * SECOND, float(k))["y"] for k in range(1, 3000)]
    assert seen == [max(k - 9, 0) for k in range(1, 3000)]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"parameters": {"denominator": [0]}}, "the denominator is zero"),
        ({"parameters": {"numerator": [1, 1, 1]}}, "higher order"),
        ({"parameters": {"denominator": [1] * 8}}, "7 at most"),
        ({"parameters": {"delay": -1}}, "below the limit"),
        ({"parameters": {"delay": 1}, "interface": "model-exchange"}, "needs Co-Simulation"),
    ],
)
def test_linear_refuses_what_it_cannot_be(plant, keys, words):
    with pytest.raises(InputError, match=words):
        plant("linear", **keys)


def test_a_state_that_starts_off_its_rest_decays(plant):
    assert plant("linear", parameters={"x1_0": 2}).at(HOUR)["y"] == pytest.approx(2 / math.e)
