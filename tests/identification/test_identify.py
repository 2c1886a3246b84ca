"""Step responses come from scipy.signal or from closed forms."""

import json

import numpy as np
import pytest
from scipy import signal

from fermloop.core.errors import InputError
from fermloop.identification.identify import identify
from fermloop.identification.response import input_steps, responses
from fermloop.running.launch import run
from fermloop.scenario.loading import load_scenario

TABLE_3 = [8.56e-5, 2.16e-5, 0.92e-5], [1, 5.108, 2.436, 1.160]
"""Ritonja 2021: CO2 after the stirrer went from 80 to 110 /min at 3 h."""
HOURS = np.linspace(0, 10, 101)


def first_order(hours, gain=2.0, lag=1.5, delay=0.0):
    return gain * -np.expm1(-np.maximum(hours - delay, 0) / lag)


def step_test(save, output, hours=HOURS, at=1.0):
    inputs = np.where(hours >= at - 1e-9, 13.0, 10.0)
    return save("step.csv", {"time [h]": hours, "input": inputs, "output": output})


@pytest.mark.parametrize("poles", [[-1, -1, -1], [0, -2], [0.3, -400], [-1 + 3j, -1 - 3j, -9]])
def test_responses_agree_with_scipy_for_any_poles_and_input(poles):
    denominator, inputs = np.poly(poles), np.random.default_rng(0).normal(size=len(HOURS))
    found = responses(denominator, input_steps(HOURS, inputs, 0), HOURS)
    for power, column in enumerate(found.T):
        expected = signal.lsim(([1] + [0] * power, denominator), inputs, HOURS, interp=False)[1]
        assert column == pytest.approx(expected, abs=1e-10)


def test_ritonjas_table_3_comes_back_from_its_step_response_over_a_baseline(cli, save):
    hours = np.linspace(0, 30, 301)
    usual = 0.004 * -np.expm1(-hours / 8)
    stirred = usual + np.r_[np.zeros(30), 30 * signal.step(TABLE_3, T=hours[30:] - 3)[1]]
    save("usual.csv", {"t [h]": hours, "co2": usual})
    save("step.csv", {"t [h]": hours, "n": np.where(hours > 2.99, 110, 80), "co2": stirred})
    flags = "--order 3 --column input=n --column output=co2 --baseline usual.csv --json"
    found = cli("identify", "step.csv", *flags.split()).json
    assert found["numerator"] == pytest.approx(TABLE_3[0], rel=1e-6)
    assert found["denominator"] == pytest.approx(TABLE_3[1], rel=1e-6)
    # The paper prints these poles; its coefficients are rounded.
    printed = [[-4.6365, 0], [-0.2357, -0.4413], [-0.2357, 0.4413]]
    assert np.array(found["poles"]) == pytest.approx(np.array(printed), abs=1e-3)
    assert found["warnings"] == []


def test_a_delay_between_samples_comes_back_within_its_interval(save):
    random = np.random.default_rng(0)
    hours = np.sort(np.r_[0, 1, random.uniform(0, 10, 120)])
    output = 5 + 3 * first_order(hours, delay=1.63) + random.normal(0, 0.06, len(hours))
    model = identify(step_test(save, output, hours), delay=True)
    for name, true in {"b0": 2 / 1.5, "a0": 1 / 1.5, "delay": 0.63, "y_offset": 5}.items():
        found = model.parameters[name]
        assert found.low < true < found.high < found.low + 0.15 * true
    assert model.warnings == []


def test_the_written_scenario_runs_the_same_step(save, tmp_path):
    path = step_test(save, 5 + 3 * first_order(HOURS, gain=-2, delay=1.4))
    identify(path, delay=True, out=tmp_path / "model")
    result = run(tmp_path / "model")
    expected = 5 + 3 * first_order(result["time_h"], gain=-2, delay=1.4)
    assert result["plant.y"] == pytest.approx(expected, abs=1e-4)
    assert json.loads((tmp_path / "model/identify.json").read_text())["format"] == 1
    with pytest.raises(InputError, match="already holds a result"):
        identify(path, out=tmp_path / "model")
    with pytest.raises(InputError, match="in use for something else"):
        identify(path, out=tmp_path, overwrite=True)


def test_the_tuning_rules_take_the_model(cli, save):
    """Skogestad's rule for a lag and a delay: kp = lag / (gain · 2 · delay), ti = lag."""
    identify(step_test(save, 3 * first_order(HOURS, delay=1.4)), delay=True, out="model")
    assert cli("analyze", "model", "--rule", "simc", "--out", "tuned").returncode == 0
    gains = load_scenario("tuned").controller_named()[1].parameters
    print(gains)
    assert gains["kp"] == pytest.approx(1.5 / (2 * 2 * 0.4), rel=1e-3)


def test_a_step_that_the_table_does_not_show(save):
    path = save("y.csv", {"time [min]": HOURS * 60, "y": 4 * first_order(HOURS, delay=2)})
    assert identify(path, step=4, step_at="2 h").denominator == pytest.approx([1, 1 / 1.5])
    model = identify(step_test(save, 3 * first_order(HOURS), at=0), step=3)
    assert (model.gain, model.scenario.loop.initial) == pytest.approx((2, 10))


def test_a_noisy_input_does_not_shift_the_operating_point(save):
    inputs = np.where(HOURS > 2.99, 13, 10) + 0.05 * (-1) ** np.arange(len(HOURS))
    path = save("u.csv", {"time_h": HOURS, "u": inputs, "y": 3 * first_order(HOURS, delay=3)})
    assert identify(path).gain == pytest.approx(2, rel=2e-3)


def test_an_unstable_process_is_found_and_named(save):
    model = identify(step_test(save, 3 * first_order(HOURS, 5.8644, -5.888, 1)))
    assert model.poles == pytest.approx([1 / 5.888])
    assert "unstable" in model.warnings[0]


def test_a_wrong_order_is_warned_of(save):
    noise = np.random.default_rng(0).normal(0, 0.03, len(HOURS))
    too_high = identify(step_test(save, 3 * first_order(HOURS, delay=1) + noise), order=2)
    assert "cannot identify" in too_high.warnings[0]
    ringing = np.r_[np.zeros(10), signal.step(([9], [1, 1, 9]), T=HOURS[10:] - 1)[1]]
    assert "follow a pattern" in identify(step_test(save, ringing)).warnings[0]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--order 7", "Give 1 to 6"),
        ("--order 2 --zeros 2", "Give 0 to 1"),
        ("--from 2h", "is 13 throughout"),
        ("--from 0.5h --to 1.2h", "has 2 rows after the step"),
        ("--column output=input --from 2h --step 1", "never changes"),
        ("--column outptu=input", "Did you mean 'output'"),
        ("--step 0", "a step cannot be 0"),
        ("--step 1 --step-at 1h", "has an input column"),
    ],
)
def test_bad_input_leaves_nothing_behind(cli, save, tmp_path, flags, message):
    done = cli("identify", step_test(save, first_order(HOURS, delay=1)), *flags.split())
    assert done.returncode == 2 and message in done.stderr
    assert not (tmp_path / "runs").exists()
