"""An FMU as the controller."""

import json
from pathlib import Path

import numpy as np
import pytest

from fermloop.api import run
from fermloop.controller.component import Controller
from fermloop.core.errors import InputError
from fermloop.core.ticks import HOUR
from fermloop.export.build import export_fmu, load_model
from fermloop.scenario.setups import ControllerSetup

EXAMPLE = Path(__file__).parents[2] / "examples" / "model" / "pi.py"
STEP = HOUR // 100
GAINS = {"kp": 2, "ti": 0.5}


@pytest.fixture(scope="module")
def pi(tmp_path_factory):
    return str(export_fmu(load_model(EXAMPLE), tmp_path_factory.mktemp("law") / "pi.fmu"))


@pytest.fixture
def controller():
    made = []

    def make(fmu, high=None, **keys):
        wiring = {"measure": "plant.y", "actuate": "plant.u", "initial": 0.3, "high": high}
        parameters = {"fmu": fmu, **keys}
        setup = ControllerSetup(
            name="mine", kind="fmu", parameters=parameters, step=STEP, seed=0, **wiring
        )
        made.append(Controller(setup))
        return made[-1]

    yield make
    for each in made:
        each.close()


def outputs(controller, errors, first=0, changes=None):
    return [
        controller.step(k * STEP, (1.0, 1.0 - error), (changes or {}).get(k, {}))[0]
        for k, error in enumerate(errors, first)
    ]


@pytest.fixture(scope="module")
def scenario(pi, tmp_path_factory):
    path = tmp_path_factory.mktemp("scenario") / "loop.yaml"
    data = {
        "format": 1,
        "step": "3.6 s",
        "duration": "2 h",
        "plant": {"fmu": "linear", "parameters": {"denominator": [0.5, 1]}},
        "loop": {"measure": "plant.y", "actuate": "plant.u", "initial": 0},
        "setpoint": {"0 h": 0, "0.5 h": 1},
        "controllers": {"mine": {"kind": "fmu", "fmu": pi, "parameters": GAINS}},
    }
    path.write_text(json.dumps(data))
    return path


def test_a_pi_that_cancels_the_plants_lag_gives_a_first_order_loop(scenario):
    result = run(scenario)
    expected = -np.expm1(-4 * np.maximum(result["time_h"] - 0.5, 0))
    assert result["plant.y"] == pytest.approx(expected, abs=0.01)


@pytest.mark.slow
def test_lockstep_gives_the_same_signals(scenario, tmp_path):
    for mode in ("embedded", "lockstep"):
        run(scenario, set={"step": "3 min"}, mode=mode, out=tmp_path / mode)
    assert len({(tmp_path / m / "signals.csv").read_bytes() for m in ("embedded", "lockstep")}) == 1


def test_it_takes_over_without_a_bump_unless_told_not_to(controller, pi):
    smooth = outputs(controller(pi, parameters=GAINS), [0.5] * 20)
    assert smooth[:2] == pytest.approx([0.3, 0.3])
    assert np.diff(smooth[1:]).min() > 0 and np.diff(smooth).max() < 0.021
    assert outputs(controller(pi, parameters=GAINS, bumpless=False), [0.5]) == [1.0]


def test_it_does_not_wind_up_in_manual_or_at_a_limit(controller, pi):
    modes = {0: {"controller.mode": "manual"}, 300: {"controller.mode": "auto"}}
    law = controller(pi, parameters=GAINS, high=1.0)
    values = outputs(law, [0.5] * 900 + [-0.1], changes=modes)
    assert values[:302] == pytest.approx([0.3] * 302)
    assert values[-2] == 1 and values[-1] < 0.9


def test_a_restored_controller_goes_on_identically(controller, pi):
    errors = np.random.default_rng(0).normal(size=40).tolist()
    first, second = controller(pi, parameters=GAINS), controller(pi, parameters=GAINS)
    outputs(first, errors)
    second.restore(json.loads(json.dumps(first.save())))
    assert outputs(second, errors, 40) == outputs(first, errors, 40)


def test_an_event_retunes_it(controller, pi):
    retune = {10: {"controller.parameters": {"kp": 8, "ti": 1e9}}}
    values = outputs(controller(pi, parameters=GAINS), [0.5] * 15 + [0.6], changes=retune)
    assert values[9:15] == pytest.approx([values[9]] * 6)
    assert values[15] - values[14] == pytest.approx(0.8)


def test_another_tools_fmu_with_names_and_signals_of_its_own(controller, mixer):
    wiring = {"setpoint": "u[1]", "measurement": "u[2]", "signals": {"on": "sensor.door"}}
    gain = {"gain": [3, -3, 0, 0]}
    law = controller(mixer, output="y[1]", parameters=gain, bumpless=False, **wiring)
    assert law.interface.inputs == ("setpoint", "plant.y", "sensor.door")
    assert law.step(0, (2.0, 1.5, 1.0), {})[0] == 0.3  # held until the FMU has made a step
    assert law.step(STEP // 2, (2.0, 1.5, 1.0), {})[0] == 1.5
    assert law.step(STEP, (2.0, 1.5, 0.0), {})[0] == 0
    assert law.save() is None


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, r"measurement: is missing.*u\[1\]"),
        ({"error": "u1"}, r"error: .*Did you mean 'u\[1\]'"),
        ({"error": "u[1]", "setpoint": "u[1]"}, "setpoint: .*wired twice"),
        ({"error": "u[1]"}, r"output: is missing.*y\[1\]"),
        ({"parameters": {"gian": 1}}, "parameters.gian: .*'gain'"),
    ],
)
def test_wrong_wiring_is_refused_with_its_key(controller, mixer, keys, message):
    with pytest.raises(InputError, match=f"^controllers.mine.{message}"):
        controller(mixer, **keys)


def test_a_fixed_step_fmu_takes_samples_that_jitter(controller, fmu_factory):
    wiring = {"error": "u", "output": "bioreactor.c[1]", "bumpless": False, "time_unit": "h"}
    law = controller(fmu_factory.tank("fixed-step"), step="36 s", **wiring)
    steps = [0, 1.02, 1.97, 5.1, 5.3, 6]
    values = [law.step(round(k * STEP), (1.0, 1.0), {})[0] for k in steps]
    assert values == pytest.approx(np.exp(-np.round(steps) / 100))
