import math

import numpy as np
import pytest

from fermloop.api import InputError, load_scenario, resume, run
from support.stopping import assert_same, stopped_after


def lag(tmp_path, delay):
    """y' = u - y under a constant input, measured every other step."""
    (tmp_path / "s.yaml").write_text(
        "format: 1\nstep: 0.1 h\nduration: 3 h\nplant: {fmu: linear}\n"
    )
    sensor = {
        "source": "plant.y",
        "noise_variance": 0.01,
        "period": "0.2 h",
        "delay": delay,
        "hold": False,
    }
    measured = {"y": {"signal": "sensor.y", "noise": 0.1, "delay": delay}}
    estimator = {"kind": "fmu-ekf", "fmu": "linear", "measurements": measured, "max_step": 0.1}
    estimator |= {"signals": {"u": "sensor.u"}, "error": {"x1": 0.5}, "drift": {"x1": 0.2}}
    sensors = {"y": sensor, "u": {"source": "plant.u"}}
    return load_scenario(
        tmp_path / "s.yaml", set={"sensors": sensors, "estimator": estimator, "plant.inputs.u": 2}
    )


@pytest.mark.parametrize("late", [0, 3])
def test_on_a_linear_plant_it_is_the_kalman_filter(tmp_path, late):
    result = run(lag(tmp_path, f"{late / 10} h"))
    kept, mean, variance = math.exp(-0.1), 0.0, 0.25
    samples = [*result["sensor.y"][late:], *[math.nan] * late]
    for index, sample in enumerate(samples):
        if index:
            mean = kept * mean + (1 - kept) * 2
            variance = kept**2 * variance + 0.04 * 0.05 * (1 + kept**2)
        if not math.isnan(sample):
            gain = variance / (variance + 0.01)
            mean, variance = mean + gain * (sample - mean), (1 - gain) * variance
    assert result["estimator.x1"][-1] == pytest.approx(mean, rel=1e-9)
    assert result["estimator.x1_sd"][-1] == pytest.approx(math.sqrt(variance), rel=1e-9)


def culture(**changes):
    keys = {
        "controller": "manual",
        "estimator.parameters": {"mu_max": 0.6},
        "events": [],
        "duration": "15 h",
    }
    keys |= {"controllers.manual": {"kind": "manual", "profile": {"0 h": 0.3, "5 h": 0.34}}}
    return load_scenario("haldane-mpc", set=keys | changes)


def test_it_finds_an_unmeasured_state_and_a_parameter_through_a_dropout(tmp_path):
    gap = {"at": "3 h", "for": "1 h", "dropout": "sensor.x"}
    scenario = culture(
        events=[gap], **{"estimator.derived": ["mu"], "estimator.drift.mu_max": 0.001}
    )
    result = run(scenario, out=tmp_path / "whole")
    assert result["estimator.mu_max"][-1] == pytest.approx(0.53, rel=0.01)
    for name in ("x", "s", "mu"):
        assert np.abs(result[f"estimator.{name}"] - result[f"plant.{name}"])[-50:].max() < 0.02
    stopped_after(140, scenario, tmp_path / "cut")
    resume(tmp_path / "cut")
    assert_same(tmp_path / "cut", tmp_path / "whole")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"estimator.estimate": ["mu_mx"]}, "Did you mean 'mu_max'"),
        ({"estimator.drift": {"y_xs": 1}}, "neither a state nor listed"),
        ({"estimator.signals": {"dilution": "plant.dilution"}}, "no such sensor"),
        (
            {"estimator.signals": {"dilution": "controller.outptu"}},
            "Did you mean 'controller.output'",
        ),
    ],
)
def test_a_mistake_is_refused(changes, words):
    with pytest.raises(InputError, match=words):
        run(culture(**changes))
