import numpy as np
import pytest
from scipy.optimize import minimize

from fermloop.api import InputError, load_run, load_scenario, resume, run
from oracles.optimal_control import haldane_least_iae
from support import free_port, rows_in, wait_for
from support.stopping import assert_same, stopped_after

TRUE_STATE = {"x": "plant.x", "s": "plant.s"}


def unstable(**changes):
    """haldane-mpc for a short while, with the true state and the right model."""
    keys = {"duration": "3 h", "estimator": None, "loop.measure": "plant.x", "events": []}
    keys |= {"controller.signals": TRUE_STATE, "controller.parameters": None}
    return load_scenario(
        "haldane-mpc", set=keys | {k.replace("__", "."): v for k, v in changes.items()}
    )


def test_the_first_moves_are_those_of_do_mpc():
    feed = run("batch-bioreactor", set={"duration": "2 h"})["plant.feed"]
    assert feed == pytest.approx([0.00810, 0.01450, 0.01929], abs=2e-5)


def test_a_move_is_the_optimum_of_the_stated_cost(tmp_path):
    """For y' = u - y the prediction has a closed form, and scipy minimises the cost on that."""
    states = {f"x{k}": "plant.y" if k == 1 else "plant.x6" for k in range(1, 7)}
    law = {"kind": "mpc", "fmu": "linear", "manipulate": ["u"], "signals": states, "step": 0.5}
    law |= {"horizon": 4, "controlled": "y", "move_penalty": 0.3, "bumpless": False}
    law |= {"constraints": {"y": [None, 0.9]}, "final_cost": {"y": -0.2}}
    (tmp_path / "s.yaml").write_text(
        "format: 1\nstep: 0.5 h\nduration: 1 h\nplant: {fmu: linear}\n"
    )
    loop = {"measure": "plant.y", "actuate": "plant.u", "limits": [0, 3]}
    keys = {"loop": loop, "setpoint": 1, "controllers.mpc": law, "record": ["plant.x6"]}
    kept = np.exp(-0.5)

    def outputs(u):
        return np.convolve(u, (1 - kept) * kept ** np.arange(4))[:4]

    def cost(u):
        return (
            ((outputs(u) - 1) ** 2).sum()
            + 0.3 * (np.diff(u, prepend=0) ** 2).sum()
            - 0.2 * outputs(u)[-1]
        )

    below = {"type": "ineq", "fun": lambda u: 0.9 - outputs(u)}
    best = minimize(cost, np.ones(4), constraints=below, tol=1e-12).x
    assert run(tmp_path / "s.yaml", set=keys)["plant.u"][0] == pytest.approx(best[0], rel=1e-3)


def test_two_outputs_keep_to_their_rate_limits_and_resume_alike(tmp_path):
    second = {"actuate": "plant.feed_substrate", "limits": [2, 8], "rate_limit": 1}
    scenario = unstable(
        setpoint=2,
        duration="6 h",
        loop__outputs={"substrate": second},
        controller__manipulate=["dilution", "feed_substrate"],
        controller__move_penalty=[0.5, 0.01],
    )
    result = run(scenario, out=tmp_path / "whole")
    # No dilution rate gives more than 1.6 g/L from the first 4 g/L of substrate.
    assert result["plant.x"][-1] > 1.7 and not result["controller.alarm_solver"].any()
    assert np.abs(np.diff(result["plant.feed_substrate"])).max() == pytest.approx(0.1)
    stopped_after(8, scenario, tmp_path / "cut")
    resume(tmp_path / "cut")
    assert_same(tmp_path / "cut", tmp_path / "whole")


def test_failed_solves_use_the_last_plan_then_the_fallback_and_then_recover():
    """A yield of zero makes the model fail."""
    broken = {"at": "1 h", "for": "1 h", "set": {"sensor.yield": 0}}
    scenario = unstable(
        sensors={"yield": {"source": "plant.y_xs"}},
        controller__signals=TRUE_STATE | {"y_xs": "sensor.yield"},
        loop__fallback=0.2,
        events=[broken],
    )
    result = run(scenario)
    failing = np.flatnonzero(result["controller.alarm_solver"])
    fallback = np.flatnonzero(result["controller.mode"] == 3)
    assert (failing[0], fallback[0], fallback[-1]) == (11, 15, 20)
    undisturbed = run(scenario, set={"events": []})["plant.dilution"]
    assert result["plant.dilution"][11:15] == pytest.approx(undisturbed[11:15], abs=2e-3)
    assert set(result["plant.dilution"][fallback]) == {0.2} and result["controller.mode"][-1] == 1
    assert "controller.solver" in [alarm["name"] for alarm in result.record["alarms"]]


def test_an_iteration_budget_that_is_too_small_raises_the_alarm():
    result = run(unstable(setpoint=1.4, duration="0.2 h", controller__iterations=1))
    assert result["controller.alarm_solver"][1] == 1 and set(result["plant.dilution"]) == {0.3}


def test_a_constraint_that_cannot_hold_is_softened_with_an_alarm():
    result = run(unstable(controller__constraints={"x": [None, 0.8]}))
    assert result["controller.alarm_constraints"][[1, -1]].tolist() == [1, 0]
    assert result["plant.dilution"][1] == pytest.approx(0.6)
    assert result["plant.x"][-1] == pytest.approx(0.8, abs=1e-3)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"controller__controlled": "xx"}, "controlled: the FMU has no variable 'xx'"),
        (
            {"controller__signals": {"x": "sensor.z", "s": "plant.s"}},
            "no signal is named 'sensor.z'",
        ),
        ({"controller__signals": {}}, "no signal is named 'estimator.x'"),
        ({"controller__signals": {"mu": "plant.x"}}, "'mu' cannot be set, so no prediction"),
        ({"controller__manipulate": ["dilutoin"]}, "Did you mean 'dilution'"),
        ({"controller__constraints": {"x": [2, 1]}}, "no value is both above 2 and below 1"),
        ({"controller__controlled": None}, "controlled: is missing"),
    ],
)
def test_a_mistake_is_refused_before_the_run(changes, words):
    with pytest.raises(InputError, match=words):
        run(unstable(**changes))


@pytest.mark.slow
def test_the_closed_loop_ends_with_the_product_of_do_mpc():
    result = run("batch-bioreactor")
    assert result["plant.p"][-1] == pytest.approx(1.681883, abs=1e-4)
    assert result["plant.x"].max() < 3.7 + 1e-5


@pytest.mark.slow
def test_it_comes_within_five_per_cent_of_the_least_error():
    assert run("haldane-scheduled", controller="mpc").kpis["iae"] < 1.05 * haldane_least_iae()


@pytest.mark.slow
@pytest.mark.parametrize(("mu_max", "y_xs"), [(1.1, 0.9), (0.9, 1.1), (1.1, 1.1), (0.9, 0.9)])
def test_no_offset_from_a_noisy_sensor_and_a_wrong_model(mu_max, y_xs):
    wrong = {"mu_max": 0.53 * mu_max, "y_xs": 0.4 * y_xs}
    result = run(
        "haldane-mpc", seed=41, set={"estimator.parameters": wrong, "controller.parameters": wrong}
    )
    error = result["plant.x"] - 0.9951
    # The sensor's noise is 0.01 g/L, and the pump's error begins at row 300.
    for settled in (error[100:300], error[400:]):
        assert abs(settled.mean()) < 0.003 and settled.std() < 0.01


@pytest.mark.slow
def test_lockstep_gives_the_same_bytes(tmp_path):
    for mode in ("embedded", "lockstep"):
        run("haldane-mpc", set={"duration": "3 h"}, mode=mode, out=tmp_path / mode)
    assert_same(tmp_path / "lockstep", tmp_path / "embedded")


@pytest.mark.slow
def test_it_holds_the_unstable_point_on_a_plc(spawn, tmp_path):
    """In open loop the biomass would be 0.3 g/L away by the end."""
    flags = ["haldane-mpc", "--set", "duration=10h", "--set", "loop.fallback=0.3"]
    plc = spawn(
        "plc",
        *flags,
        "--speed",
        2400,
        "--wait",
        "--port",
        free_port(),
        "--tags",
        "tags.yaml",
        "--out",
        "plc",
    )
    wait_for((tmp_path / "tags.yaml").exists, 120)
    controller = spawn("commission", *flags, "--tags", "tags.yaml", "--write", "--out", "run")
    assert controller.wait(200) == 0 == plc.wait(60), controller.log.read_text()
    assert rows_in(tmp_path / "run") > 30
    assert abs(load_run(tmp_path / "plc")["plant.x"][-100:].mean() - 0.9951) < 0.03
