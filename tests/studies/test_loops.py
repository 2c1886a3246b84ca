"""Studies of one loop among several.

The cascade is an integral law with gain K above a proportional one with gain k, on the plant 1/s.
Then y'' + k·y' + k·K·y = k·K·r, and a unit step gives these integrals:

    outer.ise = 1/(2k) + 1/(2K)        inner.ise = K/(2k²)        inner.effort = K/2
"""

import json

import numpy as np
import pytest

from fermloop.api import compare, load_scenario, run, sweep, tune
from fermloop.core.errors import InputError
from fermloop.running.chosen_loop import load_for_loop, with_law
from fermloop.studies.figures_of_merit import instability

CASCADE = """
format: 1
step: 0.01 h
duration: 8 h
plant: {fmu: linear, parameters: {numerator: [1], denominator: [1, 0]}}
sensors: {y: {source: plant.y}}
loops:
  outer: {measure: sensor.y, setpoint: 1, initial: 0, controller: integral}
  inner:
    measure: sensor.y
    setpoint: outer.output
    actuate: plant.u
    initial: 0
    controller: {kind: pid, kp: 4}
controllers:
  integral: {kind: pid, kp: 0, ki: 1}
  fast: {kind: pid, kp: 8}
"""
SHARED = {
    "controllers.both": {"kind": "pid", "kp": 2, "ki": 1},
    "loops.outer.controller": "both",
    "loops.inner.controller": "both",
}
TOP_LEVEL_INNER = {
    "loops.inner": None,
    "loop": {"measure": "sensor.y", "actuate": "plant.u", "initial": 0},
    "setpoint": "outer.output",
    "controller": "fast",
}
QUICK = {"budget": 6, "population": 6, "workers": 1, "check_seeds": 0}


@pytest.fixture
def cascade(tmp_path):
    (tmp_path / "cascade.yaml").write_text(CASCADE)
    return tmp_path / "cascade.yaml"


def gains(scenario):
    return {name: loop.law.parameters["kp"] for name, loop in scenario.control_loops.items()}


def test_a_comparison_swaps_the_chosen_loops_law_with_the_other_loop_closed(cli, cascade, tmp_path):
    done = cli("compare", cascade, "--loop", "inner", "--seeds", 1, "--workers", 1, "--out", "c")
    assert done.returncode == 0, done.stderr
    assert "inner.mae" in done.stdout
    assert "outer.mae" not in done.stdout
    record = json.loads((tmp_path / "c/comparison.json").read_text())
    assert (record["loop"], record["controllers"]) == ("inner", ["inner", "fast"])
    page = (tmp_path / "c/report.html").read_text(encoding="utf-8")
    assert all(name in page for name in ("inner.output_travel", "fast setpoint", "loop inner"))


def test_a_bare_kpi_is_the_chosen_loops_and_any_other_can_be_named(cascade):
    study = compare(cascade, loop="inner", kpis=["ise", "outer.ise"], seeds=1, workers=1)
    assert study.kpis == ["inner.ise", "outer.ise"]
    for row, k in zip(study.cases, (4, 8), strict=True):
        assert row["inner.ise"] == pytest.approx(1 / (2 * k**2), rel=0.03)
        assert row["outer.ise"] == pytest.approx(1 / (2 * k) + 1 / 2, rel=0.03)


def test_a_sweep_varies_the_chosen_loops_controller(cascade, tmp_path):
    given = {"grid": {"controller.ki": [1, 2]}, "seeds": 2, "workers": 1, "out": tmp_path / "s"}
    study = sweep(cascade, loop="outer", **given)
    assert study.kpis == ["outer.mae", "outer.output_travel"]
    errors = [row["outer.ise_mean"] for row in study.summary]
    assert errors == pytest.approx([1 / 8 + 1 / 2, 1 / 8 + 1 / 4], rel=0.03)
    with pytest.raises(InputError, match="another loop"):
        sweep(cascade, loop="inner", **given)


@pytest.mark.slow
def test_a_sweep_without_a_default_loop_shows_every_loop(cascade, tmp_path):
    study = sweep(cascade, seeds=2, kpis=["ise"], workers=1, out=tmp_path / "s")
    assert study.kpis == ["outer.ise", "inner.ise"]


def test_a_tuning_weighs_its_own_loop_against_another(cli, cascade, tmp_path):
    # 1/(2K) + 0.25·K/2 is least at K = 2.
    objective = ["--objective", "ise + 0.25*inner.effort", "--param", "ki=0.5:4"]
    effort = ["--budget", 24, "--population", 6, "--check-seeds", 0, "--workers", 1]
    done = cli("tune", cascade, "--loop", "outer", *objective, *effort, "--out", "t", "--json")
    assert done.returncode == 0, done.stderr
    assert done.json["objective"] == ["outer.ise + 0.25*inner.effort"]
    assert done.json["parameters"] == pytest.approx({"ki": 2}, rel=0.1)
    assert done.json["scores"][1]["cost"] == pytest.approx(1 / 8 + 1 / 2, rel=0.03)
    written = run(tmp_path / "t/scenario.yaml")
    assert written.kpis["outer.ise"] == done.json["scores"][1]["outer.ise"]


def test_tuning_a_shared_law_changes_only_the_chosen_loop(cascade, tmp_path):
    bounds = {"kp": (3, 9)}
    found = tune(cascade, loop="inner", parameters=bounds, set=SHARED, out=tmp_path / "t", **QUICK)
    written = load_scenario(tmp_path / "t/scenario.yaml")
    assert gains(written) == {"outer": 2, "inner": found.parameters["kp"]}
    assert written.control_loop("inner").law_name == "both-inner"


def test_a_setting_of_a_shared_law_changes_only_the_chosen_loop(cascade):
    changed = load_for_loop(cascade, "outer", SHARED | {"controller.kp": 5})
    assert gains(changed) == {"outer": 5, "inner": 2}


def test_the_top_level_loop_is_the_default_and_leaves_a_shared_law_alone(cascade):
    mixed = load_scenario(cascade, set=TOP_LEVEL_INNER | {"loops.outer.controller": "fast"})
    assert gains(load_for_loop(mixed, None, {"controller.kp": 5})) == {"outer": 8, "controller": 5}


@pytest.mark.slow
def test_the_top_level_loops_kpis_can_be_named_from_another_loop(cascade):
    mixed = load_scenario(cascade, set=TOP_LEVEL_INNER)
    study = compare(mixed, loop="outer", kpis=["controller.ise", "ise"], seeds=1, workers=1)
    assert study.kpis == ["ise", "outer.ise"]
    assert study.cases[0]["ise"] == pytest.approx(1 / (2 * 8**2), rel=0.03)


def test_a_law_that_an_event_gives_to_another_loop_counts_as_shared(cascade):
    events = [{"at": "1 h", "set": {"inner": "integral", "outer": "integral"}}]
    scenario = load_scenario(cascade, set={"events": events})
    changed = with_law(scenario, "outer", "integral", {"kind": "pid", "kp": 3})
    assert changed.controllers["integral"] == scenario.controllers["integral"]
    assert changed.events[0].set == {"inner": "integral", "outer": "integral-outer"}


@pytest.mark.parametrize(("kp", "unstable"), [(3, False), (9, True)])
def test_an_inner_loop_is_judged_although_its_setpoint_oscillates_with_it(cascade, kp, unstable):
    # With this delay, the inner loop alone is stable up to a gain of π/(2·0.205) = 7.7.
    changes = {"plant.parameters.delay": 0.2, "loops.inner.controller.kp": kp, "duration": "12 h"}
    assert (instability(run(cascade, set=changes), "inner") > 0) == unstable


def test_the_drifting_error_of_an_overridden_loop_is_no_instability(cascade):
    law = {"measure": "sensor.y", "actuate": "plant.u", "initial": 0, "controller": "fast"}
    ramp = {"0 h": 0, "0.01 h": {"to": 8, "ramp": "8 h"}}
    guard = {"setpoint": 10, "controller": {"kind": "pid", "kp": 2, "ki": 2}}
    loops = {"main": law | {"setpoint": ramp}, "guard": law | guard}
    result = run(cascade, set={"loops": loops, "select": {"plant.u": "min"}})
    assert result["plant.y"][-1] > 7
    assert instability(result, "guard") == 0


def test_the_drifting_error_of_a_loop_in_manual_is_no_instability(cascade):
    main = {"measure": "sensor.y", "actuate": "plant.u", "controller": "fast", "setpoint": 1}
    result = run(cascade, set={"loops": {"main": main | {"initial": 1, "auto_at": "1000 h"}}})
    assert result["plant.y"][-1] > 7
    assert instability(result, "main") == 0


@pytest.mark.slow
def test_peak_sensitivity_is_that_of_the_named_loop_with_the_other_closed(cascade):
    # The outer loop is K·k/(s·(s + k)), so |S|² = w²·(w² + k²)/((K·k − w²)² + k²·w²).
    w, k, gain = np.linspace(0.01, 50, 5000), 4, 2
    expected = np.sqrt(w**2 * (w**2 + k**2) / ((gain * k - w**2) ** 2 + k**2 * w**2)).max()
    given = {"parameters": {"kp": (k, k + 1e-6)}, "set": {"loops.outer.controller.ki": gain}}
    found = tune(cascade, loop="inner", require={"outer.peak_sensitivity": 2}, **given, **QUICK)
    assert found.scores[-1]["outer.peak_sensitivity"] == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["compare"], "outer, inner"),
        (["tune"], "outer, inner"),
        (["sweep", "--grid", "controller.kp=1,2"], "outer, inner"),
        (["sweep", "--seeds", 2, "--loop", "iner"], "Did you mean 'inner'"),
        (["compare", "--loop", "inner", "--controller", "fats"], "Did you mean 'fast'"),
        (["tune", "--loop", "inner", "--require", "outre.mae=1"], "Did you mean 'outer.mae'"),
        (["tune", "--loop", "inner", "--objective", "ritonja"], "needs loops.inner.limits"),
    ],
)
def test_a_mistake_is_refused_before_any_run(cli, cascade, tmp_path, arguments, words):
    done = cli(arguments[0], cascade, *arguments[1:])
    assert (done.returncode, words in done.stderr) == (2, True), done.stderr
    assert not list(tmp_path.glob("runs/*"))
