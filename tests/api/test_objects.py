"""Scenarios as dicts, and laws and estimators as classes and instances."""

import copy
import subprocess
import sys
import threading

import numpy as np
import pytest

from fermloop.api import (
    Estimator,
    InputError,
    Law,
    Port,
    analyze,
    compare,
    load_scenario,
    run,
    sweep,
    tune,
)
from fermloop.controller.laws.pid import KIND as Pid

SCENARIO = {
    "step": "1 min",
    "duration": "5 min",
    "plant": {"fmu": "fedbatch"},
    "sensors": {"w": {"source": "plant.w"}},
    "loop": {"measure": "sensor.w", "actuate": "plant.feed", "limits": (0, 100), "initial": 0},
    "setpoint": np.float64(5.5),
}


@pytest.fixture
def counter():
    class Counter(Law):
        """Its nth output is n times twice the gain."""

        def __init__(self, gain: float = 1.0):
            self.gain, self.twice, self.count = gain, 2 * gain, np.zeros(1)

        def update(self, sample):
            self.count += 1
            return self.twice * self.count[0]

    return Counter


def outputs(scenario=SCENARIO, **arguments):
    return run(scenario, **arguments)["controller.output"][1:3].tolist()


def test_a_class_is_taken_wherever_a_law_can_stand(counter):
    entry = {"kind": counter, "gain": 2}
    named = {"w": SCENARIO["loop"] | {"setpoint": 5, "controller": entry}}
    assert outputs(controller=counter) == [2, 4]
    assert outputs(controller=entry) == [4, 8]
    assert outputs(controller=counter, set={"controller.gain": 3}) == [6, 12]
    assert outputs(SCENARIO | {"controller": entry}) == [4, 8]
    assert outputs(SCENARIO | {"controllers": {"mine": counter}}) == [2, 4]
    assert run(SCENARIO | {"loop": None, "loops": named})["w.output"][1] == 4


def test_each_run_starts_from_the_instance_as_it_was_given(counter):
    law = counter(2)
    law.count += 10
    scenario = load_scenario(SCENARIO, controller=law)
    assert outputs(controller=law) == outputs(controller=law) == [44, 48]
    assert law.count == 10 and "seed" not in vars(law)
    law.count += 5
    assert outputs(scenario) == [44, 48]


def test_a_changed_parameter_reaches_derived_attributes_and_keeps_the_state(counter):
    law = counter(2)
    law.count += 10
    assert outputs(controller=law, set={"controller.gain": 1}) == [22, 24]
    law.twice = 7
    with pytest.raises(InputError, match="'twice' depends on the changed parameters"):
        outputs(controller=law, set={"controller.gain": 1})


def test_state_in_the_users_own_objects_survives_a_changed_parameter():
    class Table:
        def __init__(self):
            self.offsets = [np.zeros(2)]

    class Learned(Law):
        def __init__(self, gain: float, weights: np.ndarray):
            self.gain, self.weights, self.table = gain, weights, Table()
            self.scaled = lambda value: gain * value

        def update(self, sample):
            return self.scaled(self.weights.sum()) + self.table.offsets[0][1]

    law = Learned(1, np.array([1.0, 2.0]))
    law.table.offsets[0][1] = 10
    assert outputs(controller=law) == [13, 13]
    assert outputs(controller=law, set={"controller.gain": 2}) == [16, 16]


def test_an_instance_that_hides_its_arguments_runs_but_cannot_be_retuned():
    class Hidden(Law):
        def __init__(self, gain: float):
            self._gain = gain

        def update(self, sample):
            return self._gain

    assert outputs(controller=Hidden(3)) == [3, 3]
    with pytest.raises(InputError, match="cannot be read"):
        outputs(controller=Hidden(3), set={"controller.gain": 1})


def test_an_estimator_is_a_class_or_an_instance():
    class Scaled(Estimator):
        inputs, outputs = ["sensor.w"], [Port("w")]

        def __init__(self, factor: float = 2):
            self.factor = factor

        def update(self, time, signals):
            return [self.factor * signals[0]]

    for given, factor in ((Scaled, 2), (Scaled(3), 3)):
        result = run(SCENARIO, estimator=given)
        np.testing.assert_array_equal(result["estimator.w"], factor * result["sensor.w"])
    with pytest.raises(InputError, match="not a subclass of Law"):
        run(SCENARIO, controller=Scaled)


def test_compare_tells_instances_of_one_class_apart(counter, tmp_path):
    study = compare(SCENARIO, controllers=[counter(1), counter(2)], seeds=1, out=tmp_path / "out")
    travel = {row["controller"]: row["output_travel"] for row in study.cases}
    assert travel == {"Counter": 10, "Counter-2": 20}
    study = compare(SCENARIO, controllers={"slow": counter, "fast": counter(3)}, seeds=1)
    assert {r["controller"]: r["output_travel"] for r in study.cases} == {"slow": 10, "fast": 30}


def test_a_sweeps_grid_takes_objects(counter):
    study = sweep(SCENARIO, grid={"controller": [counter, counter(2)]})
    assert [row["output_travel"] for row in study.cases] == [10, 20]


def test_tune_changes_a_copy_of_the_instance(counter, tmp_path):
    law, bounds = counter(2), {"gain": (1, 2)}
    settings = {"budget": 16, "population": 8, "check_seeds": 0, "out": tmp_path / "out"}
    tuning = tune(
        SCENARIO, controller=law, parameters=bounds, objective="output_travel", **settings
    )
    gain = tuning.parameters["gain"]
    assert gain < 1.5 and law.gain == 2
    assert run(tuning.scenario).kpis["output_travel"] == pytest.approx(10 * gain)


@pytest.mark.slow
def test_analyze_takes_a_dict():
    assert analyze({"step": "1 min", "duration": "1 h", "plant": {"fmu": "haldane"}})


def test_a_class_from_a_module_keeps_its_importable_name():
    law = load_scenario(SCENARIO, controller=Pid).control_loop().law
    assert law.kind == f"fermloop.controller.laws.pid:{Pid.__name__}"


def test_lockstep_refuses_an_object(counter):
    with pytest.raises(InputError, match="lockstep runs in other processes"):
        run(SCENARIO, controller=counter, mode="lockstep")


@pytest.mark.slow
def test_another_process_says_why_it_lacks_an_object(counter, tmp_path):
    run(SCENARIO, controller=counter, out=tmp_path / "out")
    command = [sys.executable, "-m", "fermloop", "check", tmp_path / "out"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 2 and "another Python process" in " ".join(done.stderr.split())


def test_an_instance_that_cannot_be_copied_is_refused(counter):
    law = counter()
    law.lock = threading.Lock()
    with pytest.raises(InputError, match="its own copy of the Counter"):
        run(SCENARIO, controller=law)


def test_a_dict_is_checked_and_left_unchanged():
    given = copy.deepcopy(SCENARIO)
    load_scenario(given, set={"loop.initial": 1})
    assert given == SCENARIO
    with pytest.raises(InputError, match=r"scenario: .*duration"):
        load_scenario(SCENARIO | {"duration": "long"})
    given["plant"]["inputs"] = given
    with pytest.raises(InputError, match="not plain data"):
        load_scenario(given)
