"""Cascade, split range and override, on the example vessel."""

from dataclasses import dataclass

import numpy as np
import pytest

from engine.vessel_reference import simulate
from fermloop.api import InputError, Law, resume, run
from fermloop.controller.component import Controller
from fermloop.running.embedded import Embedded
from fermloop.running.launch import Launch
from fermloop.scenario.setups import ControllerSetup
from support.stopping import assert_same, stopped_after

PER_HOUR = 360
GROWTH_LAWS = {
    "pid": {"kind": "pid", "kp": 0.5, "ti": "2 min"},
    "integral only": {"kind": "pid", "kp": 0, "ki": 8},
    "weighted": {"kind": "pid", "kp": 0.5, "ti": "2 min", "setpoint_weight": 0.3},
    "gs-pid": {"kind": "gs-pid", "table": [{"at": 0, "kp": 0.5, "ki": 15}]},
    "mfa": {"kind": "mfa", "gain": 0.5, "eta": 0.15},
    "mrac": {
        "kind": "mrac",
        "model": {"numerator": [1], "denominator": [0.03, 1]},
        "gamma": 40,
        "gamma_p": 0,
        "kp": 0.5,
    },
}


def at(hours):
    return round(hours * PER_HOUR)


class WithoutTracking(Embedded):
    """Its controllers know nothing of ``applied``, like those of the first release."""

    def build(self, setup):
        if isinstance(setup, ControllerSetup):
            return Controller(setup.model_copy(update={"applied": None}))
        return super().build(setup)


@dataclass
class TwoOutputs(Law):
    several_outputs = True

    def update(self, sample):
        (gas,) = sample.further
        assert (gas.name, gas.actuate) == ("air", "plant.gas")
        return 600 + 100 * sample.time, 5 + 4 * sample.time


def test_it_matches_an_independent_simulation(loops_example):
    result, expected = run(loops_example({"plant.tolerance": 1e-10})), simulate()
    for name, values in expected.items():
        assert result[name] == pytest.approx(values, abs=1e-6 * np.abs(values).max()), name
    # The comparison covers every structure only if each one is at work.
    assert result["plant.gas"].max() == 10 and result["plant.stirrer"].min() < 600
    assert result["plant.valve"].max() == pytest.approx(0.15)
    assert result["plant.do"][at(2.4)] == pytest.approx(20, abs=1e-3)


def test_each_loop_has_its_kpis_and_requirements(loops_example):
    result = run(loops_example({"require": {"oxygen.mae": 1, "jacket.mae": 100}}))
    error = np.abs(result["oxygen.setpoint"] - result["sensor.do"])
    assert result.kpis["oxygen.mae"] == pytest.approx(error.mean())
    assert result.kpis["oxygen.time_at_high"] == pytest.approx(
        (result["oxygen.output"][:-1] > 2 - 1e-9).sum() / PER_HOUR
    )
    assert [text.split()[0] for text in result.unmet] == ["oxygen.mae"]


@pytest.mark.parametrize(
    ("law", "services"),
    [*((law, Embedded) for law in GROWTH_LAWS), ("pid", WithoutTracking), ("mfa", WithoutTracking)],
)
def test_an_overridden_law_does_not_wind_up(loops_example, law, services):
    """For an hour the feed is held to 0.388 of the 0.5 L/h asked, and then 0.15 is asked."""
    scenario = loops_example({"controllers.pid": GROWTH_LAWS[law], "duration": "2.7 h"})
    result = Launch().start(scenario, services(), None)
    output, feed = result["controller.output"], result["plant.feed"]
    assert feed[at(2.4)] == pytest.approx(320 * 80 / 66000, abs=1e-3)
    assert feed[at(2.4)] < output[at(2.4)] < 0.6
    assert output[at(2.49)] == pytest.approx(output[at(2.2)], abs=2e-3)
    assert feed[at(2.53)] < 0.35
    assert np.abs(np.diff(feed[: at(2.49)])).max() < 0.01


def test_emulated_tracking_keeps_the_rate_limit_and_starts_from_the_inner_loop(loops_example):
    scenario = loops_example({"loop.rate_limit": 0.6, "duration": "3 h"})
    result = Launch().start(scenario, WithoutTracking(), None)
    assert result["broth.output"][0] == 33
    falling = np.diff(result["plant.feed"][at(2.62) : at(2.8)])
    assert falling == pytest.approx(-0.6 / PER_HOUR)


@pytest.mark.parametrize(
    "event",
    [{"set": {"jacket.output": 0.0275}}, {"dropout": "sensor.tj"}],
    ids=["manual", "bad data"],
)
def test_an_outer_loop_waits_for_its_inner_loop(loops_example, event):
    events = [{"at": "0.5 h", "for": "2 h", **event}]
    changes = {"events": events, "setpoint": 0.1, "loops.broth.setpoint": 35, "duration": "3 h"}
    if "dropout" in event:
        changes["loops.broth.setpoint"] = {"0 h": 36, "1 h": 35}
    result = run(loops_example(changes))
    before = at(2.5) - 1
    error = result["broth.setpoint"][before] - result["sensor.t"][before]
    jacket = result["sensor.tj"][at(0.5) - 1 if "dropout" in event else before]
    assert error < -0.5
    assert result["broth.output"][before] == pytest.approx(jacket + 3 * error, abs=0.2)
    assert result["plant.valve"][at(2.5)] == result["plant.valve"][before]


def test_setpoint_limits_bound_an_outer_loop(loops_example):
    changes = {"loops.jacket.setpoint_limits": [30, 40], "duration": "2.4 h"}
    result = run(loops_example(changes))
    assert result["jacket.setpoint"].min() == 30
    assert result["broth.applied"][-1] >= 30 > result["broth.output"][-1]
    without_own = loops_example(changes | {"loops.broth.limits": None})
    assert without_own.control_loops["broth"].limits == (30, 40)


def test_a_max_selector_and_a_falling_split_range(loops_example):
    cooling = {"plant.valve": {"over": [0, 100], "to": [0.5, 0]}}
    loops = {
        "floor": {
            "measure": "sensor.t",
            "actuate": "plant.valve",
            "controller": {"kind": "manual"},
        },
        "heat": {"measure": "sensor.t", "setpoint": 40, "actuate": cooling},
    }
    loops["heat"]["controller"] = {"kind": "pid", "kp": 0.5, "ti": "10 min"}
    changes = {"loops": loops, "select": {"plant.valve": "max"}, "events": [], "setpoint": 0.1}
    result = run(loops_example(changes))
    assert result["heat.output"][0] == pytest.approx(94)
    assert result["plant.valve"][1:] == pytest.approx(0.03)
    assert result["heat.output"][-1] == pytest.approx(94 + 0.5 * (40 - result["sensor.t"][-1]))


def test_a_loop_acts_once_in_its_period_and_at_once_on_a_change(loops_example):
    events = [{"at": "70 s", "set": {"cutback.output": 0.05}}]
    output = run(loops_example({"events": events, "duration": "2 min"}))["cutback.output"]
    assert list(np.flatnonzero(np.diff(output)) + 1) == [3, 6, 7] and output[7] == 0.05


@pytest.mark.parametrize("rows", [1, 14, 31, 50])
def test_a_run_with_swaps_and_faults_resumes_to_the_same_bytes(loops_example, tmp_path, rows):
    events = [
        {"at": "1 min", "for": "5 min", "stuck": "plant.gas", "scale": {"plant.valve": 0.5}},
        {"at": "2 min", "set": {"oxygen.kp": 0.004, "broth.setpoint": 30, "setpoint": 0.6}},
        {"at": "5 min", "set": {"cutback": "slow", "broth": "slow"}},
        {"at": "7 min", "set": {"cutback": "cutback"}},
    ]
    slow = {"kind": "mfa", "gain": -0.001, "eta": 0.01}
    scenario = loops_example({"events": events, "controllers.slow": slow, "duration": "10 min"})
    whole = run(scenario, out=tmp_path / "whole")
    assert [swap["loop"] for swap in whole.record["swaps"]] == ["cutback", "broth", "cutback"]
    assert whole["broth.output"][30] == whole["broth.output"][29]
    stopped_after(rows, scenario, tmp_path / "cut")
    resume(tmp_path / "cut")
    assert_same(tmp_path / "cut", tmp_path / "whole")


def several_outputs(loops_example, law=f"{__name__}:TwoOutputs", **changes):
    air = {"actuate": "plant.gas", "limits": [3, 8], "rate_limit": 36, "fallback": 4}
    loop = {"measure": "sensor.do", "setpoint": 40, "actuate": "plant.stirrer", "fallback": 900}
    loop |= {"outputs": {"air": air}, "controller": {"kind": law}}
    return loops_example({"loops.oxygen": loop, "events": [], "duration": "1 h", **changes})


def test_a_law_with_several_outputs(loops_example, tmp_path):
    events = [
        {"at": "12 min", "for": "6 min", "set": {"oxygen.air": 7}},
        {"at": "30 min", "for": "6 min", "dropout": "sensor.do"},
    ]
    scenario = several_outputs(loops_example, events=events)
    result = run(scenario, out=tmp_path / "whole")
    gas, stirrer = result["plant.gas"], result["plant.stirrer"]
    assert gas[[0, 1, at(0.1), at(0.29), at(0.59), -1]] == pytest.approx([4, 4.1, 5.4, 7, 4, 8])
    assert stirrer[[at(0.1), at(0.29), at(0.59)]] == pytest.approx([610, stirrer[at(0.2) - 1], 900])
    assert np.abs(np.diff(gas)).max() <= 0.1 + 1e-12 and result.units["oxygen.air"] == "L/min"
    stopped_after(at(0.21), scenario, tmp_path / "cut")
    resume(tmp_path / "cut")
    assert_same(tmp_path / "cut", tmp_path / "whole")


def test_a_law_with_one_output_is_refused_for_several(loops_example):
    with pytest.raises(InputError, match="the law 'mfa' has only one output"):
        run(several_outputs(loops_example, "mfa"))


def test_setting_a_shared_law_changes_one_loop(loops_example):
    shared = {"loops.cutback.controller": "pid"}
    for key, gains in [("controller.kp", (2, 0.5)), ("loops.cutback.controller.kp", (0.5, 2))]:
        loops = loops_example(shared | {key: 2}).control_loops
        assert (
            tuple(loops[name].law.parameters["kp"] for name in ("controller", "cutback")) == gains
        )
