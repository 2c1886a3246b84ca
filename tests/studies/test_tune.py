import math

import numpy as np
import pytest

from fermloop.api import load_scenario, run, tune
from fermloop.studies.figures_of_merit import effort, instability, peak_sensitivity
from fermloop.studies.objective import Objective
from fermloop.studies.space import SearchSpace
from fermloop.studies.trial import TrialResult

QUICK = {"budget": 36, "population": 6, "workers": 1, "check_seeds": 0}
DELAYED = {"plant.parameters.delay": 0.2, "duration": "12 h"}
CRITICAL = math.pi / (2 * 0.205)
"""The gain at which 1/s swings, with the delay and half a step."""


def test_the_tuned_scenario_runs_with_the_linear_quadratic_gain(cli, integrator, tmp_path):
    # 1/(2k) + r·k/2 is least at k = 1/√r = 5, and is √r there.
    objective = ["--objective", "ise + 0.04*effort", "--budget", 48, "--population", 6]
    done = cli("tune", integrator, *objective, "--workers", 1, "--out", "t", "--json")
    assert done.returncode == 0, done.stderr
    assert done.json["parameters"] == pytest.approx({"kp": 5}, rel=0.06)
    scores = {(row["controller"], row["seeds"]): row["cost"] for row in done.json["scores"]}
    assert scores["start", "fresh"] == pytest.approx(1 / 4 + 0.04, rel=0.03)
    assert scores["tuned", "fresh"] == pytest.approx(0.2, rel=0.03)
    result = run(tmp_path / "t/scenario.yaml")
    assert result.kpis["ise"] + 0.04 * effort(result) == pytest.approx(scores["tuned", "tuning"])
    assert "Convergence" in (tmp_path / "t/report.html").read_text(encoding="utf-8")
    assert cli("tune", integrator, "--out", "t").returncode == 2


@pytest.mark.slow
def test_several_scenarios_share_one_controller(integrator):
    # With plant gains 1 and 4, the mean of (1 + r·k²)/(2·b·k) is still least at 1/√r.
    strong = load_scenario(integrator, set={"plant.parameters.numerator": [4]})
    found = tune([integrator, strong], objective={"ise": 1, "effort": 0.25}, **QUICK)
    assert found.parameters["kp"] == pytest.approx(2, rel=0.1)
    assert found.scores[1]["cost"] == pytest.approx((0.5 + 0.125) / 2, rel=0.03)


def test_the_pareto_front_is_the_known_hyperbola(integrator, table, tmp_path):
    bounds = {"kp": (1, 8)}
    found = tune(integrator, parameters=bounds, objective="pareto", out=tmp_path / "t", **QUICK)
    assert len(table(tmp_path / "t/front.csv")) == len(found.front) > 10
    # The output jumps to k and falls back, so travel times IAE is 2k/k.
    for point in found.front:
        assert point["cost"] * point["second_cost"] == pytest.approx(2, rel=0.05)
    assert found.parameters["kp"] == pytest.approx(math.sqrt(8), rel=0.2)


def test_an_unstable_candidate_never_wins(integrator):
    # Rise time alone asks for all the gain there is.
    found = tune(integrator, objective="rise_time", set=DELAYED, **QUICK)
    assert 0.5 * CRITICAL < found.parameters["kp"] < CRITICAL
    assert all(row["cause"] for row in found.candidates if row["kp"] > CRITICAL)


def test_no_scenario_is_written_when_no_candidate_will_do(cli, integrator, tmp_path):
    budget = ["--budget", 6, "--population", 6, "--workers", 1]
    done = cli("tune", integrator, "--param", "kp=-5:-1", *budget, "--out", "t")
    assert (done.returncode, "no candidate is acceptable" in done.stderr) == (1, True)
    assert not (tmp_path / "t/scenario.yaml").exists()


def test_an_interrupted_search_keeps_its_best_and_the_users_law(moody, tmp_path):
    def interrupt(done, total):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        tune(moody, out=tmp_path / "t", progress=interrupt, **QUICK)
    assert (tmp_path / "t/moody_laws.py").exists()
    assert run(tmp_path / "t/scenario.yaml").kpis["iae"] < 1 / 2


@pytest.mark.slow
def test_a_bound_on_peak_sensitivity_holds_the_gain_down(integrator):
    found = tune(integrator, require={"peak_sensitivity": 1.59}, set=DELAYED, **QUICK)
    assert found.parameters["kp"] == pytest.approx(0.5 / 0.205, rel=0.05)


def test_peak_sensitivity_is_skogestads(integrator):
    # An integrator whose loop gain times its delay is 0.5 has Ms = 1.59.
    result = run(integrator, set=DELAYED | {"controller.kp": 0.5 / 0.205})
    assert peak_sensitivity(result) == pytest.approx(1.59, abs=0.01)


@pytest.mark.parametrize(
    ("changes", "unstable"),
    [
        ({"controller.kp": 0.9 * CRITICAL}, False),
        ({"controller.kp": 1.02 * CRITICAL}, True),
        ({"controller.kp": 5 * CRITICAL}, True),
        ({"controller.kp": 3 * CRITICAL, "loop.limits": [-1, 1]}, True),
        ({"controller.kp": -0.3}, True),
        ({"sensors.y.noise_variance": 0.1, "loop.score": "sensor.y"}, False),
        ({"plant.parameters.denominator": [1, 5]}, False),
    ],
    ids=["rings", "grows", "explodes", "limit cycle", "runs away", "noise", "offset"],
)
def test_instability_is_told_from_ringing_noise_and_offset(integrator, changes, unstable):
    assert (instability(run(integrator, set=DELAYED | changes)) > 0) == unstable


@pytest.mark.parametrize(("share", "unstable"), [(0.9, False), (1.01, True)])
def test_noise_that_rings_a_stable_loop_is_no_instability(integrator, share, unstable):
    # The ramp leaves a small swing, and the wide limits keep the output's from deciding.
    changes = DELAYED | {"controller.kp": share * CRITICAL, "sensors.y.noise_variance": 0.003}
    changes |= {"setpoint": {"0 h": 0, "0.01 h": {"to": 1, "ramp": "2 h"}}, "loop.limits": [-9, 9]}
    for seed in range(5):
        assert (instability(run(integrator, seed=seed, set=changes)) > 0) == unstable


@pytest.mark.parametrize(("share", "unstable"), [(0.3, False), (3, True)])
def test_a_limit_cycle_counts_while_the_setpoint_ramps(integrator, share, unstable):
    changes = DELAYED | {"controller.kp": share * CRITICAL, "loop.limits": [-1, 1]}
    changes["setpoint"] = {"0 h": 0, "0.01 h": {"to": 1, "ramp": "12 h"}}
    assert (instability(run(integrator, set=changes)) > 0) == unstable


@pytest.mark.parametrize(("kp", "td"), [(1e6, 0.044), (1.0029e6, 0.044168)])
def test_chatter_counts_though_it_shrinks_with_the_batch(kp, td):
    changes = {"controller.kp": kp, "controller.td": td}
    result = run("kefir", controller="pid", set=changes)
    assert np.abs(np.diff(result["controller.output"][-100:])).min() > 20
    assert instability(result) > 0


def test_the_six_term_objective_counts_a_settling_that_never_ends_as_the_run(integrator):
    kpis = {"iae": 1, "ise": 2, "overshoot": 30, "rise_time": 0.5, "offset": 0.1, "instability": 0}
    runs = [(load_scenario(integrator), TrialResult("finished", kpis=kpis))]
    cost = 10 * (1 + 2 + 0.3) + 5 * (4 + 0.5 + 0.1)
    assert Objective("rajinikanth", {}).evaluate(runs).costs == pytest.approx((cost,))


@pytest.mark.parametrize(
    ("scenario", "controller", "names"),
    [
        ("fedbatch", "pid", ["kp", "ki"]),
        ("fedbatch", "gs-pi", ["kappa0", "kappa1", "kappa2"]),
        ("fedbatch", "mfa", ["gain", "eta"]),
        ("fedbatch", "ff-pi", ["response", "quiet", "band"]),
        ("kefir", "mrac", ["gamma", "gamma_p", "sigma"]),
        ("haldane-scheduled", "gs-pid", [f"table.{r}.k{g}" for r in "01" for g in "pid"]),
    ],
)
def test_by_default_the_gains_are_tuned_and_keep_their_sign(scenario, controller, names):
    space = SearchSpace(load_scenario(scenario, controller=controller), {})
    assert space.names == names
    starts = [dimension.start for dimension in space.dimensions]
    assert space.values(space.start()) == pytest.approx(starts)
    assert all(dimension.low * dimension.high > 0 for dimension in space.dimensions)


def test_whole_numbers_times_and_new_parameters(integrator):
    mfa = SearchSpace(load_scenario("fedbatch", controller="mfa"), {"hidden": (1, 4)})
    assert [mfa.values([share]) for share in (0, 0.4, 1)] == [(1,), (2,), (4,)]
    is_time = load_scenario(integrator, set={"controller.ti": "30 min"})
    pid = SearchSpace(is_time, {"ti": ("30 min", "90 min"), "td": (0, 1)})
    assert pid.entry_with(pid.values([0.5, 0.5])) == {
        "kind": "pid",
        "kp": 2,
        "ti": "1.0 h",
        "td": 0.5,
    }


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--param", "kpp"], "Did you mean 'kp'"),
        (["--param", "kp=3:1"], "3 is not below 1"),
        (["--param", "kp=-1e308:1e308"], "too far apart"),
        (["--param", "kp=3"], "needs two bounds"),
        (["--param", "ki"], "has no value to take its bounds from"),
        (["--objective", "iea"], "no KPI 'iea'"),
        (["--objective", "iae ise"], "'ise' is not understood"),
        (["--objective", "0,5*iae"], "decimal points"),
        (["--objective", "ritonja"], "needs loop.limits"),
        (["--require", "overshoot=low"], "is not a number"),
        (["--method", "swarm"], "Choose from pso"),
        (["--out", "integrator.yaml/t"], "cannot be written"),
        (["--budget", 5], "less than one population"),
        (["--tolerance", "nan"], "out of range"),
        (["--budget", 10**9], "limit of 50,000"),
        (["--controller", "manual"], "no gain to start from"),
        (["--controller", "fats"], "Did you mean 'fast'"),
    ],
)
def test_a_mistake_is_refused_before_any_run(cli, integrator, tmp_path, arguments, words):
    done = cli("tune", integrator, *arguments)
    assert (done.returncode, words in done.stderr) == (2, True), done.stderr
    assert not list(tmp_path.glob("runs/*"))
