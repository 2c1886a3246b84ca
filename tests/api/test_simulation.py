import json
import warnings

import numpy as np
import pytest

from fermloop.api import InputError, Law, RunError, Simulation, make_env, run

EVENTS = [
    {"at": "20 s", "for": "20 s", "scale": {"plant.feed": 0.5}},
    {"at": "30 s", "set": {"plant.temperature": 32, "controller": "mfa"}},
]
SHORT = {"duration": "1 min", "events": EVENTS}
OPEN = {"step": "1 min", "duration": "5 min", "plant": {"fmu": "fedbatch"}}
PHASES = [
    {"name": "batch", "set": {"controller.output": 0}, "until": "30 s"},
    {"name": "feed", "set": {"controller.mode": "auto"}},
]
CASES = [("fedbatch", SHORT), ("fedbatch", {"duration": "1 min", "phases": PHASES})]
CASES += [("stirred-tank", {"duration": "2 min"})]


def to_the_end(simulation, inputs=None):
    rows = [simulation.signals]
    while not simulation.finished:
        rows.append(simulation.step(inputs))
    return {name: [row[name] for row in rows] for name in rows[0]}


@pytest.mark.parametrize(("name", "changes"), CASES)
def test_without_inputs_it_is_a_run(name, changes):
    with Simulation(name, set=changes) as simulation:
        np.testing.assert_equal(to_the_end(simulation), run(name, set=changes).signals)
        with pytest.raises(InputError, match="is reached"):
            simulation.step()


@pytest.mark.parametrize("source", [OPEN, "fedbatch"])
def test_a_plant_input_acts_over_the_very_next_step(source):
    def gained(feed):
        with Simulation(source, set={"step": "1 min"}) as simulation:
            return simulation.step({"plant.feed": feed})["plant.w"]

    # The feed is in kg/h. The gases carry off a little more with it.
    assert gained(1.2) - gained(0) == pytest.approx(1.2 / 60, rel=0.01)


def test_faults_act_on_an_input_and_none_gives_it_back():
    with Simulation("fedbatch", set=SHORT) as simulation:
        simulation.step({"plant.feed": 1, "plant.temperature": 35})
        rows = [simulation.step() for _ in range(8)]
        assert [row["plant.feed"] for row in rows] == [1, 1, 0.5, 0.5, 0.5, 0.5, 1, 1]
        assert [row["plant.temperature"] for row in rows] == [35] * 4 + [32] * 4
        last = simulation.step({"plant.feed": None, "plant.temperature": 35})
        assert last["plant.feed"] == last["controller.output"] and last["plant.temperature"] == 35


def test_a_loops_inputs_act_as_events_at_the_end_of_the_step():
    moves = [{"setpoint": 0.2, "controller.kappa0": 0.3}, {"controller.output": 0.1}]
    moves += [{}, {"controller.mode": "auto"}, {}]
    events = [{"at": f"{5 * n} s", "set": move} for n, move in enumerate(moves, 1) if move]
    expected = run("fedbatch", set={"duration": "25 s", "events": events}).signals
    with Simulation("fedbatch") as simulation:
        for row, move in enumerate(moves, 1):
            np.testing.assert_equal(simulation.step(move), {n: v[row] for n, v in expected.items()})


def test_a_named_loop_takes_inputs():
    with Simulation("stirred-tank") as simulation:
        signals = simulation.step({"oxygen.setpoint": 40, "oxygen.output": 0.5})
        assert (signals["oxygen.setpoint"], signals["oxygen.output"]) == (40, 0.5)


@pytest.mark.parametrize(("name", "changes"), CASES)
@pytest.mark.parametrize("steps", [1, 7])
def test_a_restored_state_goes_on_identically(name, changes, steps):
    with Simulation(name, set=changes, seed=4) as first, Simulation(name, set=changes) as second:
        for _ in range(steps):
            first.step({"plant.feed": 0.01})
        state = first.save()
        expected = to_the_end(first)
        for simulation, saved in ((first, state), (second, json.loads(json.dumps(state)))):
            simulation.restore(saved)
            np.testing.assert_equal(to_the_end(simulation), expected)


def test_a_state_that_cannot_be_saved_is_replayed_even_after_a_failure():
    class Summing(Law):
        def __init__(self):
            self.total = np.zeros(1)

        def update(self, sample):
            self.total += 0.001 / sample.setpoint
            return self.total[0]

    with Simulation("fedbatch", controller=Summing) as simulation:
        simulation.step({"setpoint": 0.1})
        state = simulation.save()
        with pytest.raises(RunError, match="ZeroDivisionError"):
            simulation.step({"setpoint": 0})
        with pytest.raises(RunError, match="restore or reset"):
            simulation.step()
        simulation.restore(state)
        assert simulation.step()["controller.output"] == pytest.approx(0.02)
        with Simulation("fedbatch") as other, pytest.raises(InputError, match="another scenario"):
            other.restore(state)


@pytest.mark.parametrize(
    "bad",
    [
        {"plant.fed": 1},
        {"plant.x": 1},
        {"plant.feed": -1},
        {"plant.feed": np.nan},
        {"plant.feed": [1]},
        {"sensor.our": 1},
        {"controller.output": 9},
        {"controller.mode": "off"},
        {"controller.nothing": 1},
        {"setpoint": "high"},
    ],
)
def test_a_bad_input_changes_nothing(bad):
    with Simulation("fedbatch") as simulation:
        with pytest.raises(InputError, match=next(iter(bad))):
            simulation.step({"plant.temperature": 30} | bad)
        signals = simulation.step()
        assert signals["plant.temperature"] == 37 and signals["time_h"] == 5 / 3600


def environment(**arguments):
    names = {"actions": {"plant.feed": (0, 0.2)}, "observations": ["estimator.mu", "sensor.our"]}
    return make_env("fedbatch", **names | arguments)


def test_the_environment_passes_the_checker_of_gymnasium():
    from gymnasium.utils.env_checker import check_env

    with environment() as env, warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(env, skip_render_check=True)


def test_an_episodes_reward_is_the_negated_integral_of_the_error():
    changes = {"duration": "1 min", "events": [{"at": "20 s", "dropout": "sensor.our"}]}
    same = {"kind": "manual", "profile": 0.15}
    result = run("fedbatch", controller=same, seed=3, set=changes | {"loop.initial": 0.15})
    with environment(steps_per_action=5, set=changes) as env:
        env.reset(seed=3)
        steps = [env.step(np.array([0.5])) for _ in range(3)]
    error = abs(result["setpoint"] - result["plant.mu"])[1:]
    assert sum(step[1] for step in steps) == pytest.approx(-error.sum() * 5 / 3600)
    assert [step[3] for step in steps] == [False, False, True]
    assert all(step[0] in env.observation_space for step in steps)


def test_an_environment_refuses_what_it_cannot_do():
    with pytest.raises(InputError, match=r"plant\.feed"):
        environment(actions={"plant.feed": (-1, 1)})
    with pytest.raises(InputError, match="no signal is named"):
        environment(observations=["mu"])
