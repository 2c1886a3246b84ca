"""Scenarios are read as people mean them."""

import control
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fermloop.api import load_scenario
from fermloop.core.linear import TransferFunction
from fermloop.core.ticks import HOUR, LONGEST, format_duration, parse_duration
from fermloop.scenario.document import dump_document, parse_value
from fermloop.scenario.loading import save_scenario
from fermloop.scenario.profile import parse_profile
from support.scenarios import OPEN_LOOP


@pytest.mark.parametrize(
    ("text", "value"),
    [("1e8", 1e8), ("-1E-3", -0.001), (".5", 0.5), ("010", 10), ("no", "no"), ("'1'", "1")],
)
def test_values(text, value):
    assert parse_value(text, "test") == value


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("5s", 5), ("5 s", 5), ("7.5 h", 27000), ("1e-2 h", 36), ("100ms", 0.1), ("2 Days", 172800)],
)
def test_durations(text, seconds):
    assert parse_duration(text) == round(seconds * 1e6)


@given(st.integers(0, LONGEST))
def test_a_written_duration_reads_back_exactly(ticks):
    assert parse_duration(format_duration(ticks)) == ticks


@given(st.text() | st.sampled_from(["1e8", "1.", "+1", "TRUE", "nUll", ".NaN", "~", "007", "tRue"]))
def test_written_text_stays_text(text):
    assert parse_value(dump_document({"key": text}), "test") == {"key": text}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_encodings(tmp_path, encoding, newline):
    path = tmp_path / "my.yaml"
    path.write_text(f"{OPEN_LOOP}description: 37 °C – µ\n", encoding=encoding, newline=newline)
    assert load_scenario(path).description == "37 °C – µ"


def test_overrides_reach_keys_with_dots_and_leave_the_original():
    original = load_scenario("fedbatch")
    changes = {"events.0.set.plant.temperature": 30, "setpoint.7.5 h": 0.2, "controller.kappa0": 1}
    changed = load_scenario(original, set=changes)
    assert changed.events[0].set == {"plant.temperature": 30}
    assert changed.setpoint["7.5 h"] == 0.2
    assert changed.controllers["gs-pi"].parameters["kappa0"] == 1
    assert original.as_data() == load_scenario("fedbatch").as_data()


def test_an_override_changes_one_use_of_an_alias(tmp_path):
    sensors = "sensors: {a: &same {source: plant.w}, b: *same, c: {<<: *same, bias: 2}}"
    (tmp_path / "my.yaml").write_text(OPEN_LOOP + sensors)
    scenario = load_scenario(tmp_path / "my.yaml", set={"sensors.a.bias": np.float64(1)})
    assert [sensor.bias for sensor in scenario.sensors.values()] == [1, 0, 2]


def test_steps_and_ramps():
    profile = parse_profile({"0 h": 1, "4 h": 0, "1 h": {"to": 3, "ramp": "2 h"}})
    assert [profile.at(hours * HOUR) for hours in range(6)] == [1, 1, 2, 3, 0, 0]
    line = parse_profile({"0 h": 0, "2 h": 4, "4 h": 0, "interpolate": True})
    assert [line.at(hours * HOUR) for hours in range(6)] == [0, 2, 4, 2, 0, 0]


@pytest.mark.parametrize("denominator", [[2, 1], [1, 0.8, 0.16], [1e-3, 1, 3, 40], [1, -0.2, 0]])
def test_transfer_function_steps_exactly(denominator):
    model = TransferFunction(numerator=[1, 2][: len(denominator) - 1], denominator=denominator)
    state, outputs = model.rest(), []
    for _ in range(20):
        outputs.append(model.output(state))
        state = model.advance(state, 1, 0.5)
    expected = control.step_response(control.tf(model.numerator, denominator), np.arange(20) / 2)
    assert outputs == pytest.approx(list(expected.outputs), rel=1e-9, abs=1e-12)


def test_a_long_profile_is_stored_so_that_it_reads_back(tmp_path):
    profile = {f"{index / 4:g} h": index / 700 for index in range(40)}
    scenario = load_scenario("fedbatch", set={"setpoint": profile})
    assert load_scenario(save_scenario(scenario, tmp_path)).setpoint == profile


def test_a_time_that_the_first_release_folded_is_read(tmp_path):
    text = "format: 1\nstep: 5 s\nduration: 2 h\nplant: {fmu: fedbatch}\n"
    (tmp_path / "old.yaml").write_text(text + "setpoint: {0 h: 0.5, 1.25 \n    h: 0.3}\n")
    assert load_scenario(tmp_path / "old.yaml").setpoint == {"0 h": 0.5, "1.25 h": 0.3}
