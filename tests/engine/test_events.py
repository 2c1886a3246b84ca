import math

import numpy as np
import pytest

from fermloop.api import run
from support.scenarios import brief


def with_events(*events, controller="gs-pi", **changes):
    return run(brief(controller, events=list(events), **changes))


def minute(number):
    return slice(12 * number, 12 * (number + 1))


def test_an_event_shows_in_the_row_of_its_time():
    result = with_events({"at": "1 min", "for": "1 min", "set": {"plant.temperature": 32}})
    assert list(result["plant.temperature"][:36]) == [37] * 12 + [32] * 12 + [37] * 12
    s = result["plant.s"][12]
    kinetics = 0.737 * s / (0.01 + s) * 93.8 / (93.8 + s)
    assert result["plant.mu"][12] == pytest.approx(kinetics * math.exp(0.0495 * -5))


def test_the_recorded_input_is_what_the_plant_gets_until_the_next_row():
    result = with_events(
        {"at": "1 min", "for": "2 min", "scale": {"plant.feed": 0.5}},
        {"at": "2 min", "for": "2 min", "add": {"plant.feed": 0.01}},
    )
    feed, command = result["plant.feed"], result["controller.output"]
    for number, (factor, offset) in enumerate([(1, 0), (0.5, 0), (0.5, 0.01), (1, 0.01), (1, 0)]):
        assert list(feed[minute(number)]) == list(command[minute(number)] * factor + offset)
    assert np.diff(result["plant.w"]) == pytest.approx(feed[:-1] * 5 / 3600, abs=1e-12)


def test_an_event_between_steps_takes_the_next_and_is_never_skipped():
    result = with_events({"at": "6 s", "for": "1 s", "set": {"plant.temperature": 32}})
    assert list(result["plant.temperature"][:4]) == [37, 37, 32, 37]


@pytest.mark.parametrize("fault", ["dropout", "bad_quality"])
def test_a_sensor_without_a_value_holds_the_controller(fault):
    result = with_events({"at": "1 min", "for": "1 min", fault: "sensor.our"})
    assert result.status == "finished"
    assert list(np.flatnonzero(np.isnan(result["sensor.our"]))) == list(range(12, 24))
    assert set(result["controller.mode"][minute(1)]) == {2}
    assert len(set(result["controller.output"][11:25])) == 1
    assert result["estimator.x"][-1] == pytest.approx(result["plant.x"][-1], rel=0.01)


def test_stuck_spike_and_dead_band():
    result = with_events(
        {"at": "1 min", "for": "1 min", "stuck": ["sensor.our", "plant.feed"]},
        {"at": "3 min", "spike": {"sensor.weight": 1}},
        {"at": "4 min", "dead_band": {"plant.feed": 0.01}},
    )
    assert len(set(result["sensor.our"][11:24])) == len(set(result["plant.feed"][11:24])) == 1
    assert list(np.flatnonzero(result["sensor.weight"] != result["plant.w"])) == [36]
    moves = np.abs(np.diff(result["plant.feed"][48:]))
    assert 0 in moves
    assert moves[moves > 0].min() >= 0.01


def test_an_actuator_that_drops_out_delivers_nothing():
    result = with_events({"at": "1 min", "for": "1 min", "dropout": "plant.feed"})
    assert set(result["plant.feed"][minute(1)]) == {0}


def test_a_set_setpoint_lasts_until_the_profiles_next_move():
    result = with_events({"at": "1 min", "set": {"setpoint": 0.4}})
    assert list(result["setpoint"][:48:12]) == [0.5, 0.4, 0.4, 0.3]


def test_reference_model_as_the_setpoint():
    model = {"model": {"numerator": [2], "denominator": [0.1, 1]}, "command": 0.2}
    result = with_events(setpoint=model)
    assert result["setpoint"] == pytest.approx(0.4 * (1 - np.exp(-result["time_h"] / 0.1)))


def test_table_as_the_setpoint_is_kept_in_the_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "profile.csv").write_text("time [min];mu\n0;0,5\n10;0,3\n")
    first = run(brief(setpoint={"file": "profile.csv"}), out="run")
    (tmp_path / "profile.csv").unlink()
    assert first["setpoint"] == pytest.approx(np.linspace(0.5, 0.3, 121))
    assert list(run("run")["setpoint"]) == list(first["setpoint"])


def test_starts_in_manual_and_goes_to_automatic_without_a_bump():
    result = with_events(loop__auto_at="1 min")
    assert list(result["controller.mode"][:24]) == [0] * 12 + [1] * 12
    assert set(result["controller.output"][:13]) == {0.0184}
    assert result["controller.output"][13] != 0.0184


def test_a_manual_value_for_a_while():
    result = with_events({"at": "1 min", "for": "1 min", "set": {"controller.output": 0.05}})
    assert set(result["controller.output"][12:25]) == {0.05}
    assert list(result["controller.mode"][:36:12]) == [1, 0, 1]


def test_a_planned_swap_takes_over_without_a_bump():
    result = with_events(
        {"at": "1 min", "for": "5 min", "set": {"controller.kappa0": 0.1}},
        {"at": "4 min", "set": {"controller": "pid"}},
        {"at": "8 min", "set": {"controller.kp": 0.2}},
    )
    output, error = result["controller.output"], result["setpoint"] - result["estimator.mu"]
    assert output[48] == output[47]
    assert np.isnan(result["controller.kc"][48:]).all()
    law = 0.46 * (error[49] - error[48]) + 188 * error[49] * 5 / 3600
    assert output[49] == pytest.approx(max(output[48] + law, 0))
