"""KPIs of curves whose figures are known in closed form."""

import math

import numpy as np
import pytest

from fermloop.results.kpis import Scorer
from support.scenarios import brief

TIME = np.arange(20_001) / 1000


def score(value, wanted=1.0, output=1.0, **changes):
    changes = {"duration": "20 h", "step": "3.6 s", "setpoint": 1, "events": []} | changes
    scorer = Scorer(brief(**changes), ["time_h", "setpoint", "plant.mu", "controller.output"])
    scorer.add(np.column_stack(np.broadcast_arrays(TIME, wanted, value, output)).tolist())
    return scorer.finish()


def test_first_order_step():
    kpis = score(1 - np.exp(-TIME / 1.5))
    expected = {
        **{"iae": 1.5, "ise": 0.75, "itae": 2.25, "mae": 0.075, "max_error": 1, "overshoot": 0},
        **{"rise_time": 1.5 * math.log(9), "settling_time": 1.5 * math.log(50)},
    }
    assert {name: kpis[name] for name in expected} == pytest.approx(expected, rel=1e-3)


def test_overshoot_of_a_falling_second_order_step():
    damping, late = 0.3, np.maximum(TIME - 2, 0)
    ringing = math.sqrt(1 - damping**2)
    decay = np.exp(-damping * late) * np.sin(ringing * late + math.acos(damping)) / ringing
    kpis = score(1 + 2 * decay, np.where(TIME < 2, 3, 1), setpoint={"0 h": 3, "2 h": 1})
    assert kpis["setpoint_1_overshoot"] == pytest.approx(
        100 * math.exp(-math.pi * damping / ringing), rel=1e-5
    )
    assert kpis["overshoot"] == kpis["setpoint_1_overshoot"]


def test_recovery_from_an_event_counts_from_its_peak():
    dip = np.where(TIME < 8, np.maximum(TIME - 5, 0) / 6, 0.5 * np.exp(8 - TIME))
    kpis = score(1 - dip, events=[{"at": "5 h", "set": {"plant.temperature": 30}}])
    assert kpis["event_0_peak_error"] == pytest.approx(0.5)
    assert kpis["event_0_rise_time"] == pytest.approx(math.log(9), abs=2e-3)
    assert kpis["event_0_settling_time"] == pytest.approx(3 + math.log(25), abs=2e-3)


def test_a_loop_that_never_settles_has_no_settling_time():
    assert score(0.5)["settling_time"] is None
    ends_on_the_setpoint = 1 - 0.1 * np.cos(TIME * np.pi / 8) - np.exp(-TIME)
    assert score(ends_on_the_setpoint)["settling_time"] is None


def test_travel_and_time_at_the_limits():
    kpis = score(1, output=np.clip(np.abs(TIME - 10) - 1, 0, 2))
    assert kpis["output_travel"] == pytest.approx(4)
    assert kpis["time_at_low"] == pytest.approx(2, abs=2e-3)
    assert kpis["time_at_high"] == pytest.approx(14, abs=2e-3)


def test_rows_without_a_good_value_are_left_out():
    assert score(np.where(TIME < 5, np.nan, 0.75))["mae"] == pytest.approx(0.25)


def noise(deviation, seed=0):
    return np.random.default_rng(seed).normal(0, deviation, len(TIME))


@pytest.mark.parametrize("seed", range(3))
def test_noise_is_no_overshoot_and_does_not_prevent_settling(seed):
    kpis = score(1 - np.exp(-TIME) + noise(0.02, seed))
    assert kpis["setpoint_0_noise"] == pytest.approx(0.02 * math.sqrt(2 * math.log(2e6)), rel=0.1)
    assert kpis["overshoot"] == 0
    # The clean curve enters the band of 0.11 at 2.2 h, and is within one deviation at 3.9 h.
    assert 2.1 < kpis["settling_time"] < 3.9


def test_an_overshoot_above_the_noise_counts():
    ringing = 1 - np.exp(-TIME) * (np.cos(3 * TIME) + np.sin(3 * TIME) / 3)
    overshoot = score(ringing + noise(0.005))["overshoot"]
    assert overshoot == pytest.approx(100 * math.exp(-math.pi / 3), abs=2)


@pytest.mark.parametrize("rest", [0.1 * np.sin(200 * TIME), -0.05], ids=["cycle", "offset"])
def test_a_limit_cycle_or_an_offset_does_not_pass_for_noise(rest):
    assert score(1 - np.exp(-TIME) + rest + noise(0.02))["settling_time"] is None


@pytest.mark.parametrize("error", [noise(0.05), 1e-4 - 0.01 * TIME * np.exp(-TIME)])
def test_a_loop_that_starts_at_its_setpoint_has_no_overshoot(error):
    kpis = score(1 - error)
    assert kpis["overshoot"] is kpis["rise_time"] is None


@pytest.mark.parametrize("rebound", [0.9, 1.5])
def test_the_end_of_a_fault_is_not_the_overshoot_of_its_start(rebound):
    def pulse(start):
        return np.where(start <= TIME, np.exp(np.minimum(start - TIME, 0) * 5), 0)

    fault = {"at": "5 h", "for": "3 h", "scale": {"plant.feed": 0.5}}
    kpis = score(1 - 0.2 * (pulse(5) - rebound * pulse(8)), events=[fault])
    assert kpis["event_0_overshoot"] == 0
    assert kpis["event_0_rise_time"] == pytest.approx(math.log(9) / 5, abs=2e-3)
    assert kpis["event_0_peak_error"] == pytest.approx(0.2 * max(1, rebound), rel=1e-4)


@pytest.mark.parametrize(("auto_from", "start", "mae"), [(5, 5, 0.5 / 15), (30, 0, 5.5 / 20)])
def test_a_loop_that_the_first_phase_holds_in_manual_is_scored_from_auto(auto_from, start, mae):
    phases = [
        {"name": "batch", "set": {"controller.output": 0}, "until": "5 h"},
        {"name": "feed", "set": {"controller.mode": "auto"}},
    ]
    scenario = brief(duration="20 h", step="3.6 s", setpoint=1, events=[], phases=phases)
    scorer = Scorer(scenario, ["time_h", "setpoint", "plant.mu", "controller.mode"])
    value = np.where(TIME < 5, 0, 1 - 0.5 * np.exp(5 - TIME))
    scorer.add(np.column_stack([TIME, np.ones_like(TIME), value, auto_from <= TIME]).tolist())
    kpis = scorer.finish()
    assert kpis["scored_from"] == kpis["setpoint_0_time"] == start
    assert kpis["mae"] == pytest.approx(mae, rel=2e-3)
