import json
import math
from itertools import pairwise
from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from fermloop.api import InputError, Sample
from fermloop.controller.law import LAWS

TABLE = [{"at": 1, "kp": 1, "ki": 2}, {"at": 2, "kp": 3, "ti": 0.5, "td": 0.1}, {"at": 4, "kp": 5}]


def build(kind="gs-pid", **parameters):
    return LAWS.build(kind, {"table": TABLE} | parameters if kind == "gs-pid" else parameters, 0)


def drive(law, rows):
    """The outputs for rows of setpoint, measurement and further signals."""
    outputs = []
    for setpoint, value, *signals in rows:
        error, limits = setpoint - value, (-math.inf, math.inf)
        sample = Sample(0, 0.01, setpoint, value, error, 0.5, *limits, signals)
        outputs.append(law.update(sample) if outputs else law.track(sample))
    return outputs


def test_the_nearest_row_is_in_force():
    law = build()
    assert [law.gains(value)[0] for value in (0, 1.49, 1.51, 2.9, 3.1, 9, 1)] == [
        1,
        1,
        3,
        3,
        5,
        5,
        1,
    ]
    assert law.gains(2) == approx([3, 6, 0.3])


def test_hysteresis():
    law = build(hysteresis=0.4)
    values = (1, 1.69, 1.71, 1.31, 1.29, 3.1, 2.81, 2.79)
    assert [law.gains(value)[0] for value in values] == [1, 1, 3, 3, 1, 5, 5, 3]


def test_interpolation_stops_at_the_ends():
    law = build(interpolate=True)
    assert law.gains(1.25) == approx([1.5, 3, 0.075])
    assert (law.gains(-3), law.gains(4), law.gains(7)) == ([1, 2, 0], [5, 0, 0], [5, 0, 0])


@given(seed=st.integers(0, 2**32))
def test_within_one_row_it_is_the_pid(seed):
    random = Random(seed)
    rows = [(random.uniform(1.6, 2.9), random.random()) for _ in range(20)]
    shared = {"filter": 7, "derivative_on": "error", "setpoint_weight": 0.5}
    pid = build("pid", kp=3, ti=0.5, td=0.1, **shared)
    assert drive(build(**shared), rows) == approx(drive(pid, rows))


@pytest.mark.parametrize("interpolate", [False, True])
@given(seed=st.integers(0, 2**32))
def test_a_change_of_gains_makes_no_bump(interpolate, seed):
    """With the error standing, only the integral action may move the output."""
    random = Random(seed)
    law = build(signal="sensor.x", interpolate=interpolate)
    signals = [random.uniform(0, 5) for _ in range(20)]
    outputs = drive(law, [(3, 1, signal) for signal in signals])
    steps = [after - before for before, after in pairwise(outputs)]
    assert steps == approx([law.gains(signal)[1] * 2 * 0.01 for signal in signals[1:]], abs=1e-12)


def test_a_row_without_derivative_leaves_no_stale_filter():
    law = build(signal="sensor.x")
    *_, before, after = drive(law, [(1, 0, 4), (1, 1, 4), (1, 1, 4), (1, 1, 2)])
    assert after == approx(before)


def test_a_switch_keeps_what_the_derivative_gives():
    table = [{"at": 0, "kp": 1, "kd": 1}, {"at": 1, "kp": 1, "kd": 2}]
    law = build(table=table, signal="sensor.x", filter=1e-6)
    first, before, after = drive(law, [(0, 0, 0), (0, 1, 0), (0, 1, 1)])
    assert after - before == approx(0, abs=1e-12)
    assert before - first == approx(-1 - 1e-6, abs=1e-12)


def test_a_restored_law_remembers_its_side_of_the_hysteresis():
    law, other = build(hysteresis=0.4), build(hysteresis=0.4)
    drive(law, [(2, 0), (1.4, 0)])
    other.restore(json.loads(json.dumps(law.save())))
    assert other.gains(1.4)[0] == 3


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"table": []}, "table"),
        ({"table": TABLE[::-1]}, "table.1.at: is not above"),
        ({"table": [{"at": 0, "kp": 1, "ki": 1, "ti": 1}]}, "table.0.ki"),
        ({"table": [{"at": 0, "kp": 1, "kii": 1}]}, "Did you mean 'ki'"),
        ({"hysteresis": 1}, "below 1"),
        ({"hysteresis": 0.1, "interpolate": True}, "switched table only"),
    ],
)
def test_mistakes(parameters, words):
    with pytest.raises(InputError, match=words):
        build(**parameters)
