import json

import pytest

from fermloop.core.builtin import FMUS
from fermloop.core.errors import InputError, RunError
from fermloop.core.ticks import HOUR, MINUTE


def test_the_interface_lists_outputs_other_inputs_and_the_record(plant):
    interface = plant("fedbatch", ["mu", "k_s"], actuate="plant.feed", initial=0.02).interface
    assert interface.inputs == ("plant.feed",)
    names = " ".join(port.name.removeprefix("plant.") for port in interface.outputs)
    assert names == "x s p w mu our temperature sampling k_s"
    assert interface.outputs[0].unit == "g/kg"
    actuator = interface.about["actuator"]
    assert [actuator[key] for key in ("unit", "start", "low", "high")] == ["kg/h", 0.02, 0, None]


def test_an_input_is_held_over_the_step_before_the_sample(plant):
    culture = plant("fedbatch", actuate="plant.feed", initial=0.5)
    assert culture.at(0, float("nan"))["w"] == 5
    assert culture.at(HOUR, 0.1)["w"] == pytest.approx(5.1)


def test_events_act_on_the_nominal_value_at_their_instant(plant):
    culture = plant("fedbatch", inputs={"feed": 0.1}, parameters={"m_ox": 0.1})
    before = culture.at(0)
    after = culture.at(0, changes={"plant.m_ox": [["scale", 3]], "plant.feed": [["add", 0.1]]})
    assert after["our"] - before["our"] == pytest.approx(0.2 * 0.5 * 5)
    assert culture.at(HOUR, changes={"plant.feed": []})["feed"] == 0.1
    assert culture.at(2 * HOUR)["w"] == pytest.approx(5.3)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"parameters": {"mumax": 1}}, r"plant.parameters.mumax: .*Did you mean 'mu_max'"),
        ({"parameters": {"x": 1}}, r"plant.parameters.x: cannot be set.*'x0'"),
        ({"parameters": {"x0": -1}}, r"plant.parameters.x0: -1 is below"),
        ({"parameters": {"x0": "a lot"}}, r"plant.parameters.x0: .* not a number"),
        ({"parameters": {"x0": [1, 2]}}, r"plant.parameters.x0: .* not a number"),
        ({"inputs": {"temprature": 1}}, r"plant.inputs.temprature: .*'temperature'"),
        ({"inputs": {"k_s": 1}}, r"plant.inputs.k_s: .*Move it to plant.parameters"),
        ({"inputs": {"feed": 1}, "parameters": {"feed": 2}}, r"plant.inputs.feed: .*too"),
        ({"actuate": "plant.fed"}, r"loop.actuate: .*'plant.feed'"),
        ({"actuate": "plant.x"}, r"loop.actuate: .*not an input"),
        ({"actuate": "plant.feed", "initial": -1}, r"loop.initial: -1 is below"),
        ({"record": ["x", "ours"]}, r"record.1: .*'plant.our'"),
    ],
)
def test_mistakes_are_refused_with_their_key(plant, keys, message):
    with pytest.raises(InputError, match=f"^{message}"):
        plant("fedbatch", **keys)


@pytest.mark.parametrize(
    ("target", "value", "message"),
    [
        ("plant.temprature", 30, "'plant.temperature'"),
        ("plant.x0", 1, "fixed once the run has started"),
        ("plant.mu", 1, "neither an input nor a tunable parameter"),
        ("plant.k_s", -1, "below the limit"),
    ],
)
def test_events_are_checked_without_being_applied(plant, target, value, message):
    culture = plant("fedbatch")
    culture.check({"plant.temperature": [["set", 30]]})
    with pytest.raises(InputError, match=message):
        culture.check({target: [["set", value]]})
    assert culture.at(0)["temperature"] == 37


def test_a_solver_failure_names_its_time_and_cause(plant):
    drained = plant("fedbatch", inputs={"sampling": 5.01, "feed": 0.01})
    with pytest.raises(RunError, match=r"the solver gave up at (1|0.9999\d*) h: "):
        drained.at(2 * HOUR)


@pytest.mark.parametrize("folder", [FMUS, FMUS / "fmi2"], ids=["3", "2"])
@pytest.mark.parametrize(
    ("model", "actuate", "tunable", "parameters"),
    [
        ("fedbatch", "plant.feed", "plant.y_xs", {}),
        ("linear", "plant.u", "plant.y_offset", {"delay": 0.31}),
    ],
)
def test_a_restored_plant_goes_on_identically(plant, folder, model, actuate, tunable, parameters):
    def steps(each, ks):
        events = {7: {tunable: [["set", 0.4]]}}
        return [each.at(k * MINUTE, 0.01 * (k % 7), changes=events.get(k)) for k in ks]

    first, second = (
        plant(folder / f"{model}.fmu", actuate=actuate, parameters=parameters) for _ in range(2)
    )
    steps(first, range(50))
    second.restore(json.loads(json.dumps(first.save())))
    assert steps(second, range(50, 100)) == steps(first, range(50, 100))


def test_a_state_is_not_restored_into_another_fmu_or_in_part(plant):
    state = plant("haldane").save()
    with pytest.raises(InputError, match="has changed"):
        plant("fedbatch").restore(state)
    with pytest.raises(RunError, match="cut short"):
        plant("haldane").restore(state | {"fmu_state": state["fmu_state"][:-16]})
