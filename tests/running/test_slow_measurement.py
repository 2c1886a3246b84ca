"""The warning for a law that is far faster than its measurement."""

import pytest

from fermloop.api import load_scenario
from fermloop.core import builtin
from fermloop.running.slow_measurement import slow_measurement_warnings

ANALYSER = {"sensors.our.lag": "60 s", "sensors.our.delay": "60 s", "sensors.our.period": "2 min"}


def warnings(name="fedbatch", periods=None, **keys):
    return slow_measurement_warnings(load_scenario(name, **keys), periods)


@pytest.mark.parametrize("law", ["gs-pi", "mfa", "pid", "ff-pi"])
def test_the_shipped_laws_are_too_fast_only_for_an_analyser(law):
    (warning,) = warnings(controller=law, set=ANALYSER)
    assert f"controller {law} is far faster" in warning
    assert "sensor.our takes about 150 s" in warning
    assert not warnings(controller=law)


@pytest.mark.parametrize("name", builtin.scenario_names())
def test_the_built_in_scenarios_get_no_warning(name):
    assert not warnings(name)


@pytest.mark.parametrize(
    "law", [{"kind": "ff-pi", "response": 1}, {"kind": "pid", "kp": 0.001, "ki": 0.2}]
)
def test_a_slow_tuning_gets_no_warning(law):
    assert not warnings(controller="slow", set=ANALYSER | {"controllers.slow": law})


def test_a_measured_period_counts_but_not_that_of_offline_samples():
    assert "takes about 150 s" in warnings(periods={"sensor.our": 300})[0]
    held = {"sensors.biomass.hold": True}
    assert not warnings("fedbatch-offline", {"sensor.biomass": 3600}, set=held)


def test_a_law_that_an_event_swaps_in_is_checked():
    swap = {"events": [{"at": "1 h", "set": {"controller": "mfa"}}]}
    assert "controller mfa" in warnings(controller="manual", set=ANALYSER | swap)[0]


def test_check_warns_and_passes(cli):
    outcome = cli("check", "fedbatch", "--set", "sensors.our.delay=2min", "--json")
    assert outcome.returncode == 0
    assert "far faster" in outcome.json["notes"][0]


def test_run_warns_and_goes_on(cli):
    outcome = cli("run", "fedbatch", "--set", "sensors.our.delay=2min", "--set", "duration=1min")
    assert (outcome.returncode, "far faster" in outcome.stderr) == (0, True)
