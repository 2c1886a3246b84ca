"""Verdicts through slow sensors and estimators, against closed forms and against the run."""

import numpy as np
import pytest
from pytest import approx

from fermloop.analysis import summary
from fermloop.analysis.analyze import analyze
from fermloop.api import load_scenario, run
from fermloop.studies.figures_of_merit import instability
from fermloop.studies.space import SearchSpace

SHORT = {"duration": "2 h", "setpoint": 0.5, "events": [], "sensors.our.noise_variance": 0}
ANALYSER = {"sensors.our.lag": "60 s", "sensors.our.delay": "60 s", "sensors.our.period": "2 min"}
FILTER = """
from fermloop.api import Estimator
from fermloop.core.component import Port

class Filter(Estimator):
    inputs, outputs = ("sensor.y",), (Port("y"),)

    def __init__(self):
        self.y = 0.0

    def update(self, time, signals):
        self.y += 0.02 * (signals[0] - self.y)
        return [self.y]
"""


def verdict_and_swing(law, changes):
    """The verdict at 1.5 h, and the range of the true growth rate in the last half hour."""
    scenario = load_scenario("fedbatch", controller=law, set=SHORT | changes)
    result = run(scenario)
    swing = np.ptp(result["plant.mu"][result["time_h"] > 1.5])
    return analyze(scenario, at="1.5 h").loops[0], swing


def check_against_run(law, changes):
    loop, swing = verdict_and_swing(law, changes)
    if swing > 0.05:
        assert (loop.verdict, loop.step) in [(None, None), ("unstable", None)]
    elif swing < 0.005:
        assert loop.verdict == "stable"
    assert loop.verdict or loop.reason


@pytest.mark.parametrize(("law", "changes"), [("gs-pi", {}), ("ff-pi", ANALYSER)])
def test_the_verdict_agrees_with_the_run(law, changes):
    check_against_run(law, changes)


@pytest.mark.slow
@pytest.mark.parametrize("law", ["gs-pi", "mfa", "pid", "ff-pi"])
@pytest.mark.parametrize(("delay", "period"), [(0, 0), (5, 0), (15, 0), (0, 30), (60, 30)])
def test_the_verdict_agrees_with_the_run_on_a_grid(law, delay, period):
    check_against_run(law, {"sensors.our.delay": f"{delay} s", "sensors.our.period": f"{period} s"})


def test_an_estimator_and_its_sensor_are_part_of_the_loop(linear, tmp_path, monkeypatch):
    (tmp_path / "smoothing.py").write_text(FILTER)
    monkeypatch.chdir(tmp_path)
    scenario = linear(
        [1],
        [1, 1],
        law={"kp": 3, "ti": 1},
        sensors={"y": {"source": "plant.y", "delay": "0.1 h"}},
        estimator={"kind": "smoothing:Filter"},
        loop={"measure": "estimator.y", "score": "plant.y", "actuate": "plant.u"},
    )
    analysis = analyze(scenario)
    (loop,) = analysis.loops
    s = 1j * np.array([0.3, 2, 40])
    z, decay = np.exp(0.01 * s), np.exp(-0.01)
    expected = (1 - decay) / (z - decay) * z**-10 * 0.02 * z / (z - 0.98)
    assert loop.point.sampled.plant.sampled_response(s, 0.01) == approx(expected, rel=1e-4)
    # L is about 3·exp(−0.1·s)/(s·(0.5·s + 1)), for which 1/|1 + L| is 2.3 at 2.5 rad/h.
    assert (loop.verdict, loop.fragile) == ("stable", True)
    assert summary.FRAGILE in summary.loop_tables(analysis)[0].rows[1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"setpoint": 0}, "is 0"),
        ({"setpoint": 2}, "far from its setpoint"),
        ({"loop.auto_at": "2 h"}, "not in auto"),
    ],
)
def test_no_figures_where_they_mean_nothing(changes, words):
    (loop,) = analyze("fedbatch", at="30 min", set=SHORT | {"duration": "1 h"} | changes).loops
    assert (loop.verdict, loop.step) == (None, None)
    assert words in loop.reason
    assert not any(rule.controller for rule in loop.rules.values())


def test_a_limit_cycle_in_the_run_withdraws_the_linear_verdict(linear):
    # The sensor shows 0.8 or 1.2 and never the setpoint, so the integral hunts for ever.
    sensors = {"y": {"source": "plant.y", "resolution": 0.4}}
    loop = {"measure": "sensor.y", "actuate": "plant.u", "initial": 0}
    keys = {"law": {"kp": 0.2, "ti": 0.2}, "loop": loop}
    fine = linear([1], [0.2, 1], 0.8, sensors={"y": {"source": "plant.y"}}, **keys)
    assert analyze(fine).loops[0].verdict == "stable"
    (coarse,) = analyze(linear([1], [0.2, 1], 0.8, sensors=sensors, **keys)).loops
    assert (coarse.verdict, "limit cycle" in coarse.reason) == (None, True)


def test_zero_eigenvalues_do_not_hide_the_others():
    values = np.array([0] * 6 + [-0.3, -2], complex)
    assert summary._format_eigenvalues(values) == "-0.3, -2, 0 (6 times)"


def test_default_bounds_reach_the_slow_tunings():
    slow = load_scenario("fedbatch", controller="ff-pi", set=ANALYSER)
    assert SearchSpace(slow, {"response": None}).dimensions[0].high > 1


def test_noise_is_no_irregular_limit_cycle(linear):
    sensors = {"y": {"source": "plant.y", "noise_variance": 0.04}}
    loop = {"measure": "sensor.y", "actuate": "plant.u", "initial": 0}
    assert (
        instability(
            run(linear([1], [0.02, 1], law={"kp": 0.5, "ti": 0.05}, sensors=sensors, loop=loop))
        )
        == 0
    )


@pytest.mark.slow
@pytest.mark.parametrize(("kp", "cycles"), [(-0.004, False), (-0.1, True)])
def test_an_irregular_limit_cycle_counts_as_instability(loops_example, kp, cycles):
    result = run(loops_example({"loops.cutback.controller.kp": kp}))
    in_charge = result["plant.feed"][(result["time_h"] > 2) & (result["time_h"] < 2.5)]
    assert (np.ptp(in_charge) > 0.1) == cycles
    assert (instability(result, "cutback") > 0) == cycles


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_the_stirred_tanks_oxygen_loop_has_a_verdict_once_it_is_in_control():
    loops = analyze("stirred-tank", loop="oxygen").loops
    assert [loop.verdict for loop in loops] == [None, "stable", "stable"]
