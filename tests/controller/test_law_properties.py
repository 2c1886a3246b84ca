"""What every law promises, tried on each controller of each built-in scenario."""

import json
import math
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fermloop.api import load_scenario
from fermloop.controller.component import Controller
from fermloop.controller.law import LAWS
from fermloop.core import builtin
from fermloop.core.ticks import HOUR
from fermloop.scenario.setups import controller_setup


def builtin_setups():
    for name in builtin.scenario_names():
        scenario = load_scenario(name)
        for controller in scenario.controllers if scenario.loop else ():
            yield f"{name}/{controller}", controller_setup(scenario, 0.3, controller)


SETUPS = dict(builtin_setups())
FEEDBACK = [
    name
    for name, setup in SETUPS.items()
    if setup.kind not in ("manual", "exponential") and setup.parameters.get("bumpless", True)
]
seeds = given(seed=st.integers(0, 2**32))
quick = settings(max_examples=5)


def controller_of(name, **changes):
    return Controller(SETUPS[name].model_copy(update={"low": 0.0, "high": 1.0} | changes))


def wander(controller, seed, count=40, bad=0.0):
    """Ticks and inputs, with jitter in the ticks and a share of bad values."""
    random, tick = Random(seed), 0
    for _ in range(count):
        inputs = [random.uniform(0.01, 2) for _ in controller.interface.inputs]
        yield tick, [math.nan if random.random() < bad else value for value in inputs]
        tick += random.randint(1, 20) * 1_000_000


def test_every_law_is_tried():
    assert {setup.kind for setup in SETUPS.values()} == set(LAWS.builtin()) - {"fmu"}


@pytest.mark.parametrize("name", SETUPS)
@quick
@seeds
def test_output_keeps_to_limits_and_rate(name, seed):
    # Without a selector: behind one, an output may approach the applied value at any rate.
    controller, before, then = controller_of(name, rate_limit=100.0, applied=None), 0.3, 0
    for tick, inputs in wander(controller, seed, bad=0.05):
        output = controller.step(tick, inputs, {})[0]
        assert 0 <= output <= 1
        assert abs(output - before) <= 100 * (tick - then) / HOUR + 1e-12
        before, then = output, tick


@pytest.mark.parametrize("name", FEEDBACK)
@quick
@seeds
def test_no_bump_at_the_start_or_back_from_manual(name, seed):
    controller = controller_of(name)
    changes = {
        10: {"controller.mode": "manual", "controller.output": 0.6},
        20: {"controller.mode": "auto"},
    }
    outputs = [
        controller.step(tick, inputs, changes.get(k, {}))[0]
        for k, (tick, inputs) in enumerate(wander(controller, seed))
    ]
    assert outputs[0] == 0.3
    assert outputs[10:21] == [0.6] * 11
    assert set(outputs[21:]) != {0.6}


@pytest.mark.parametrize("name", SETUPS)
@quick
@seeds
def test_restored_state_goes_on_identically(name, seed):
    first, second = controller_of(name), controller_of(name)
    samples = list(wander(first, seed, bad=0.05))
    for tick, inputs in samples[:20]:
        first.step(tick, inputs, {})
    second.restore(json.loads(json.dumps(first.save())))
    for tick, inputs in samples[20:]:
        assert repr(second.step(tick, inputs, {})) == repr(first.step(tick, inputs, {}))
