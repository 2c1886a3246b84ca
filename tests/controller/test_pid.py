import math

import pytest

from fermloop.api import InputError
from fermloop.controller.component import Controller
from fermloop.core.ticks import HOUR
from fermloop.scenario.setups import ControllerSetup

STEP = HOUR // 1000


def pid(loop=None, **parameters):
    fixed = {"step": STEP, "seed": 0, "measure": "sensor.y", "actuate": "plant.u", "initial": 0}
    return Controller(
        ControllerSetup(name="pid", kind="pid", parameters=parameters, **fixed | (loop or {}))
    )


def drive(controller, samples, changes=None):
    """The outputs for (setpoint, measurement) pairs, a thousandth of an hour apart."""
    return [
        controller.step(k * STEP, sample, (changes or {}).get(k, {}))[0]
        for k, sample in enumerate(samples)
    ]


def test_step_response_is_proportional_plus_integral():
    outputs = drive(pid(kp=2, ki=30), [(0, 0)] + [(1, 0)] * 100)
    assert outputs[-1] == pytest.approx(2 + 30 * 0.1)


def test_standard_form_equals_parallel_form():
    samples = [(math.sin(k / 9), math.cos(k / 7)) for k in range(50)]
    standard = drive(pid(kp=2, ti="30 min", td=0.1), samples)
    assert standard == pytest.approx(drive(pid(kp=2, ki=4, kd=0.2), samples))


def test_derivative_of_a_ramp_rises_with_the_filter():
    outputs = drive(pid(kp=0, kd=3, filter=10), [(0, 2 * k / 1000) for k in range(101)])
    assert outputs[-1] == pytest.approx(-3 * 2 * (1 - math.exp(-1)))


@pytest.mark.parametrize(("on", "area"), [("error", 3), ("measurement", 0)])
def test_setpoint_kicks_only_a_derivative_on_the_error(on, area):
    outputs = drive(pid(kp=0, kd=3, filter=100, derivative_on=on), [(0, 0)] + [(1, 0)] * 300)
    assert sum(outputs) / 1000 == pytest.approx(area)


def test_setpoint_weight_scales_the_proportional_kick():
    assert drive(pid(kp=2, setpoint_weight=0.25), [(0, 0), (1, 0), (1, 1)]) == [0, 0.5, -1.5]


def test_leaves_a_limit_as_soon_as_the_error_turns():
    controller = pid({"low": 0, "high": 1}, kp=0.1, ki=100)
    outputs = drive(controller, [(0, 0)] + [(1, 0)] * 1000 + [(0, 1)])
    assert outputs[-2] == pytest.approx(1)
    assert outputs[-1] == pytest.approx(1 - 0.2 - 0.1)


def test_rate_limit_is_per_hour():
    outputs = drive(pid({"rate_limit": 50}, kp=1), [(0, 0)] + [(1, 0)] * 30)
    assert outputs == pytest.approx([min(0.05 * k, 1) for k in range(31)])


def test_bad_data_holds_then_falls_back_then_goes_on_from_there():
    controller = pid({"initial": 0.5, "hold": 2 * STEP, "fallback": 0.1}, kp=1, ki=100)
    outputs = drive(controller, [(1, 1)] + [(1, math.nan)] * 4 + [(1, 0)] * 2)
    assert outputs == pytest.approx([0.5, 0.5, 0.5, 0.1, 0.1, 0.1, 0.2])


def test_retuning_makes_no_bump_and_ends():
    changes = {2: {"controller.kp": 10}, 4: {"controller.kp": None}}
    outputs = drive(pid(kp=1), [(0, 0), (1, 0), (1, 0), (2, 0), (2, 0), (3, 0)], changes)
    assert outputs == [0, 1, 1, 11, 11, 12]


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"kp": 1, "ki": 1, "ti": 1}, "controllers.pid.ki: is not part of the standard form"),
        ({"kp": 1, "ti": 0}, "controllers.pid.ti: 0"),
        ({"ki": 1}, "controllers.pid.kp: is missing"),
        ({"kp": 1, "filtre": 1}, "Did you mean 'filter'"),
        ({"kp": 1, "ki": True}, "is not a number"),
        ({"kp": 1, "ki": "nan"}, "is not a finite number"),
    ],
)
def test_bad_parameters_are_named(parameters, words):
    with pytest.raises(InputError, match=words):
        pid(**parameters)
