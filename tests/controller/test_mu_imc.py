import json
import math
from collections import deque
from random import Random

import numpy as np
import pytest

from fermloop.api import load_scenario, run
from fermloop.controller.component import Controller
from fermloop.core.ticks import HOUR
from fermloop.scenario.setups import controller_setup

# A dense culture shows in an hour what the scenario's shows after seven.
DENSE = {
    "plant.parameters.x0": 8,
    "estimator.x0": 8,
    "loop.initial": 0.18,
    "setpoint": 0.3,
    "duration": "2 h",
    "events": [],
}


def dense(changes, controller="mu-imc"):
    result = run("fedbatch-analyser", controller=controller, set=DENSE | changes)
    assert result.status == "finished", result.cause
    return result


def during(result, name, start, end=math.inf):
    return result[name][(result["time_h"] >= start) & (result["time_h"] < end)]


@pytest.mark.parametrize("ratio", [0.8, 1.0, 1.2])
def test_the_gain_finds_the_yield_and_the_feed_is_the_glucose_balance(ratio):
    result = dense({"plant.parameters.y_xs": 0.46 * ratio, "duration": "3 h"})
    needed = 0.3 / (0.46 * ratio) + 0.0242
    assert result["controller.gain"][-1] == pytest.approx((0.3 / 0.46 + 0.0242) / needed, rel=0.01)
    biomass = result["plant.x"][-1] * result["plant.w"][-1]
    assert result["controller.output"][-1] == pytest.approx(needed * biomass / 151, rel=0.015)


def test_a_new_setpoint_is_reached_before_the_analyser_shows_it():
    result = dense({"setpoint": {"0 h": 0.3, "30 min": 0.5}, "duration": "1 h"})
    assert during(result, "plant.mu", 0.5 + 1 / 60) == pytest.approx(0.5, abs=0.01)


def test_a_stopped_pump_leaves_no_glucose_and_growth_returns():
    result = dense({"events": [{"at": "20 min", "for": "20 min", "scale": {"plant.feed": 0}}]})
    assert result["plant.s"].max() < 0.5
    assert during(result, "plant.mu", 1.5) == pytest.approx(0.3, abs=0.015)


def test_the_feed_is_capped_by_a_culture_that_is_slower_than_the_law_believes():
    result = dense({"plant.parameters.mu_max": 0.4, "setpoint": 0.6})
    assert result["plant.s"].max() < 2
    assert during(result, "plant.mu", 0.2).mean() > 0.9 * 0.4


def test_a_culture_that_slows_down_at_once_is_fed_what_it_takes_up():
    # At this temperature mu_max is 0.15 /h.
    result = dense({"events": [{"at": "20 min", "set": {"plant.temperature": 5}}]})
    assert result["plant.s"].max() < 2
    assert during(result, "plant.mu", 0.5).mean() > 0.9 * 0.15


def test_a_batch_phase_in_manual_teaches_it_nothing():
    events = [
        {"at": "0 h", "set": {"controller.output": 0}},
        {"at": "30 min", "set": {"controller.mode": "auto"}},
    ]
    result = dense({"plant.parameters.s0": 6, "loop.initial": 0, "events": events})
    assert during(result, "plant.mu", 0, 0.3).min() > 0.6
    assert set(during(result, "controller.gain", 0, 0.5)) == {1}
    assert during(result, "plant.mu", 0.55) == pytest.approx(0.3, abs=0.015)


@pytest.mark.parametrize(
    ("controller", "event"),
    [
        ("mu-imc", {"at": "20 min", "for": "20 min", "dropout": "sensor.our"}),
        ("mu-imc", {"at": "40 min", "set": {"controller.response": 0.1}}),
        ("manual", {"at": "40 min", "set": {"controller": "mu-imc"}}),
    ],
    ids=["bad data", "new parameter", "swap"],
)
def test_it_takes_over_in_a_running_batch(controller, event):
    changes = {"events": [event], "controllers.manual.profile": 0.18, "duration": "80 min"}
    result = dense(changes, controller)
    assert during(result, "plant.mu", 0.7) == pytest.approx(0.3, abs=0.015)


def test_it_needs_no_analyser():
    instant = {"sensors.our": {"source": "plant.our", "noise_variance": 0.005}}
    law = {"controller.lag": 0, "controller.delay": 0, "plant.parameters.y_xs": 0.43}
    assert during(dense(instant | law), "plant.mu", 1.5) == pytest.approx(0.3, abs=0.003)


def growth_on_uneven_steps(restore_every=None):
    """An hour on a plant of its own: glucose at rest, a yield 5 % high, and an exact biomass."""
    setup = controller_setup(load_scenario("fedbatch-analyser"), 0.18, "mu-imc")
    controller, random = Controller(setup), Random(0)
    biomass, feed, rates, line = 40.0, 0.18, [], deque()
    lagged = shown = (0.7 * 0.3 + 0.05) * biomass
    estimate, arrived, due = biomass, 0, 0
    for second in range(3600):
        mu = 0.483 * (feed * 151 / biomass - 0.0242)
        biomass *= math.exp(mu / 3600)
        lagged += ((0.7 * mu + 0.05) * biomass - lagged) / 60
        estimate += (shown - 0.05 * estimate) / 0.7 / 3600
        line.append(lagged)
        if second % 120 == 60:
            shown, arrived = line[-61], second
        if second >= due:
            if restore_every and len(rates) % restore_every == 0:
                state, controller = json.dumps(controller.save()), Controller(setup)
                controller.restore(json.loads(state))
            inputs = [0.3, 0.0, shown, (second - arrived) / 3600, estimate / 5, 5.0]
            feed = controller.step(second * HOUR // 3600, inputs, {})[0]
            due += random.choice([1, 4, 5, 6, 10, 30])
            rates.append(mu)
    return rates


def test_steps_of_uneven_length_and_a_restore_change_nothing():
    rates = growth_on_uneven_steps()
    assert np.array(rates[-100:]) == pytest.approx(0.3, abs=0.005)
    assert growth_on_uneven_steps(restore_every=37) == rates
