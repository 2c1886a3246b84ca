"""One of several loops, with the others closed: against closed forms, python-control and runs."""

import math
import pickle

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq

from fermloop.analysis.analyze import analyze
from fermloop.analysis.robustness import loop_margins, loop_points
from fermloop.api import InputError, load_scenario, run
from fermloop.core.values import validate
from fermloop.scenario.loading import save_scenario
from fermloop.scenario.schema import Scenario

FREQUENCIES = 1j * np.geomspace(0.03, 30, 9)


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def pid(kp, ti=None, **more):
    return {"kind": "pid", "kp": kp} | ({"ti": ti} if ti else {}) | more


def cascade(changes=None):
    """The inner loop holds 2·exp(−0.1 s)/(s + 1), and the outer one a slow, late reading of it."""
    plant = {"numerator": [2], "denominator": [1, 1], "delay": 0.1}
    outer = {"measure": "sensor.slow", "setpoint": 1, "initial": 0, "controller": pid(2, 4)}
    inner = {"measure": "sensor.fast", "setpoint": "outer.output", "actuate": "plant.u"}
    data = {
        "format": 1,
        "step": "0.05 h",
        "duration": "60 h",
        "plant": {"fmu": "linear", "parameters": plant},
        "sensors": {
            "fast": {"source": "plant.y", "delay": "0.05 h"},
            "slow": {"source": "plant.y", "lag": "4 h", "delay": "0.3 h"},
        },
        "loops": {"outer": outer, "inner": inner | {"controller": pid(1, 1, setpoint_weight=0.5)}},
    }
    return load_scenario(validate(Scenario, data), set=changes)


def cascade_loop_gain(name, s):
    plant = 2 * np.exp(-0.1 * s) / (s + 1)
    fast, slow = np.exp(-0.05 * s), np.exp(-0.3 * s) / (4 * s + 1)
    outer, inner, weighted = 2 + 0.5 / s, 1 + 1 / s, 0.5 + 1 / s
    if name == "outer":
        return outer * slow * plant * weighted / (1 + inner * plant * fast)
    return plant * (inner * fast + weighted * outer * slow)


def chemostat(loops, **keys):
    changes = {"loops": loops, "step": "0.05 h", "duration": "150 h"} | keys
    return load_scenario("haldane-open", set=changes)


def loop_on(variable, setpoint, actuate, law, **more):
    keys = {"setpoint": setpoint, "actuate": actuate, "controller": law}
    return {"measure": f"plant.{variable}"} | keys | more


def growth(s):
    return 0.53 * s / (0.12 + s + 0.4545 * s**2)


def interacting(**keys):
    substrate = loop_on("s", 0.2, "plant.dilution", pid(0.5, 1))
    biomass = loop_on("x", 1.6, "plant.feed_substrate", pid(4, 3))
    return chemostat({"substrate": substrate, "biomass": biomass}, **keys)


def override(most_substrate):
    biomass = loop_on("x", 1.5, "plant.dilution", pid(-0.5, 2), limits=[0, 0.6])
    cutback = loop_on("s", most_substrate, "plant.dilution", pid(0.5, 2), limits=[0, 0.6])
    return chemostat({"biomass": biomass, "cutback": cutback}, select={"plant.dilution": "min"})


@pytest.mark.parametrize("name", ["outer", "inner"])
def test_a_cascades_margins_are_those_of_its_closed_form(name):
    (loop,) = analyze(cascade(), loop=name).loops

    def gain(frequency):
        return cascade_loop_gain(name, 1j * frequency)

    crossover = brentq(lambda w: abs(gain(w)) - 1, 0.1, 5)
    bracket = (1, 3) if name == "outer" else (8, 14)
    phase_crossover = brentq(lambda w: gain(w).imag, *bracket)
    margins = loop.margins
    assert (margins.verdict, loop.linearization.inputs["u"]) == ("stable", approx(0.5))
    assert margins.phase_margin == approx(math.degrees(np.angle(-gain(crossover))))
    assert margins.gain_margin == approx(1 / abs(gain(phase_crossover)))
    peak = np.max(1 / abs(1 + gain(np.geomspace(0.1, 50, 20_000))))
    assert margins.peak_sensitivity == approx(peak, rel=1e-4)


PERIODS = [
    {},
    {"loops.outer.period": "1 h"},
    {"loops.outer.period": "30 min", "loops.inner.period": "6 min"},
]


@pytest.mark.parametrize("periods", [PERIODS[0], *(slow(each) for each in PERIODS[1:])])
def test_the_outer_step_response_is_that_of_a_run(periods):
    scenario = cascade(periods | {"loops.outer.setpoint": {"0 h": 0, "1 h": 1}})
    step = analyze(scenario, loop="outer").loops[-1].step
    result = run(scenario)
    for curve, column in ((step.measurement, "sensor.slow"), (step.output, "outer.output")):
        assert curve == approx(np.interp(step.time + 1, result["time_h"], result[column]), abs=2e-3)
    assert step.final == 1


@pytest.mark.parametrize(
    ("name", "periods"),
    [("inner", {}), ("outer", PERIODS[2]), *(slow("outer", each) for each in PERIODS[:2])],
)
def test_a_run_turns_unstable_at_the_gain_margin(name, periods):
    scenario = cascade(periods | {"loops.outer.setpoint": {"0 h": 0, "1 h": 1}})
    points = pickle.loads(pickle.dumps(loop_points(scenario, name)[:1]))
    (margins,) = loop_margins(scenario, points, name)
    kp = scenario.control_loop(name).law.parameters["kp"]
    for factor in (0.97, 1.03):
        changes = {f"loops.{name}.controller.kp": factor * margins.gain_margin * kp}
        changed = load_scenario(scenario, set=changes)
        y = run(changed)["plant.y"]
        assert (np.ptp(y[-300:]) < np.ptp(y[-600:-300])) == (factor < 1)
        assert loop_margins(changed, points, name)[0].stable == (factor < 1)


@pytest.mark.slow
def test_a_very_short_step_gives_the_step_figures_of_a_moderate_one():
    steps = [
        analyze(cascade({"step": step}), loop="outer").loops[0].step for step in ("1 s", "18 s")
    ]
    fine, moderate = ((step.overshoot, step.settling_time, step.iae) for step in steps)
    assert fine == approx(moderate, rel=0.01)


def test_an_inner_loop_that_its_period_makes_unstable_makes_the_cascade_unstable():
    analysis = analyze(cascade({"loops.inner.period": "2 h"}), loop="outer")
    assert analysis.loops[0].verdict == "unstable"
    assert any("approximate" in note for note in analysis.notes)
    assert np.abs(run(analysis.scenario)["plant.y"]).max() > 1e3


def test_an_inner_loop_can_stabilise_the_plant_for_the_outer_one():
    unstable = {"plant.parameters.denominator": [1, -0.5], "loops.outer.controller.kp": 0.5}
    for kp, poles in ((2, 0), (0.1, 2)):
        scenario = cascade(unstable | {"loops.inner.controller.kp": kp})
        assert analyze(scenario, loop="outer").loops[0].sampled.unstable_poles == poles
        assert (abs(run(scenario)["plant.y"][-1] - 1) < 0.01) == (not poles)


@pytest.mark.slow
def test_rules_tune_a_cascade_from_the_inside_out():
    tuned = analyze(cascade(), loop="inner", rule="simc")
    # SIMC for 2·exp(−0.15 s)/(s + 1).
    assert tuned.scenario.control_loop("inner").law.parameters == approx(
        {"kp": 1 / 0.6, "ti": 1}, rel=1e-5
    )
    assert tuned.loops[0].step.final == 1
    both = analyze(tuned.scenario, loop="outer", rule="simc")
    assert both.loops[0].sampled.peak_sensitivity < 2
    assert run(both.scenario)["sensor.slow"][-1] == approx(1, abs=1e-3)


def chemostat_matrices(x, s):
    """The balances' slopes at the steady state, by the dilution and by the feed's substrate."""
    dilution, slope = growth(s), (growth(s + 1e-6) - growth(s - 1e-6)) / 2e-6
    a = [[0, slope * x], [-dilution / 0.4, -slope * x / 0.4 - dilution]]
    return np.array(a), np.array([[-x, 0], [x / 0.4, dilution]])


def test_two_interacting_loops():
    (point,) = loop_points(interacting(), "biomass")
    assert point.linearization.inputs == approx({"dilution": growth(0.2), "feed_substrate": 4.2})
    a, b = chemostat_matrices(1.6, 0.2)
    g = np.transpose([np.linalg.solve(s * np.eye(2) - a, b) for s in FREQUENCIES], (1, 2, 0))
    other = 0.5 + 0.5 / FREQUENCIES
    expected = g[0, 1] - g[0, 0] * other * g[1, 1] / (1 + other * g[1, 0])
    assert point.continuous.plant.response(FREQUENCIES) == approx(expected, rel=1e-6)


@pytest.mark.slow
def test_two_interacting_loops_against_python_control():
    import control

    signals = {"inputs": ["d", "f"], "outputs": ["x", "s"]}
    plant = control.ss(*chemostat_matrices(1.6, 0.2), np.eye(2), 0, **signals)
    lag = control.ss(control.tf(1, [0.5, 1]), inputs="s", outputs="read")
    other = control.ss(control.tf([-4, -4 / 3], [1, 0]), inputs="x", outputs="f")
    seen = control.interconnect([plant, lag, other], inputs="d", outputs="read")
    _, phase, distance, _, crossover, _ = control.stability_margins(
        seen * control.tf([0.5, 0.5], [1, 0])
    )
    sensors = {"s": {"source": "plant.s", "lag": "0.5 h"}}
    scenario = load_scenario(
        interacting(sensors=sensors), set={"loops.substrate.measure": "sensor.s"}
    )
    (loop,) = analyze(scenario, loop="substrate").loops
    found = loop.margins.phase_margin, loop.margins.crossover, loop.margins.peak_sensitivity
    assert found == approx((phase, crossover, 1 / distance), rel=1e-4)


def test_along_a_run_that_has_settled_the_margins_are_those_of_the_steady_state():
    (steady,) = loop_margins(interacting(), loop_points(interacting(), "biomass"), "biomass")
    (late,) = analyze(interacting(), loop="biomass", at="150 h").loops
    assert late.sampled.phase_margin == approx(steady.phase_margin, rel=1e-5)


def test_a_loop_in_manual_is_open():
    events = [{"at": "100 h", "set": {"substrate.mode": "manual"}}]
    analysis = analyze(interacting(events=events), loop="biomass", at="150 h")
    a, b = chemostat_matrices(1.6, 0.2)
    expected = [np.linalg.solve(s * np.eye(2) - a, b)[0, 1] for s in FREQUENCIES]
    assert analysis.loops[0].point.continuous.plant.response(FREQUENCIES) == approx(expected, 1e-4)
    assert any("loop substrate is held" in note for note in analysis.notes)


def test_a_loop_that_cannot_reach_its_setpoint_rests_at_its_limit():
    scenario = load_scenario(interacting(), set={"loops.biomass.limits": [3, 4.1]})
    (point,) = loop_points(scenario, "substrate")
    assert point.linearization.states == approx({"x": 0.4 * (4.1 - 0.2), "s": 0.2})
    assert point.closed_loops == []


def test_an_inner_loop_follows_a_manual_outer_loop():
    scenario = cascade({"loops.outer.controller": {"kind": "manual", "profile": 3}})
    assert loop_points(scenario, "inner")[0].linearization.inputs == approx({"u": 1.5})


def test_each_setpoint_gets_its_own_segment_of_a_split_range():
    actuate = {
        "plant.dilution": {"over": [0, 1], "to": [0.35, 0.3]},
        "plant.feed_substrate": {"over": [1, 3], "to": [4, 8]},
    }
    setpoint = {"0 h": 1.5, "50 h": 2}
    scenario = chemostat({"biomass": loop_on("x", setpoint, actuate, pid(1, 2))})
    # Each setpoint has a second steady state, on the unstable branch.
    low, _, high, _ = loop_points(scenario)
    s = brentq(lambda s: growth(s) - 0.3, 0, 0.5)
    assert low.linearization.inputs == approx({"dilution": growth(0.25), "feed_substrate": 4})
    assert high.linearization.inputs == approx({"dilution": 0.3, "feed_substrate": 5 + s})
    a, b = chemostat_matrices(1.5, 0.25)
    assert low.continuous.plant.gain() == approx(0.05 * np.linalg.solve(a, b)[0, 0])
    assert high.continuous.plant.gain() == approx(0.4 * 2)


@pytest.mark.parametrize(
    ("most", "selected", "other", "s"),
    [slow(0.4, "biomass", "cutback", 0.25), (0.2, "cutback", "biomass", 0.2)],
)
def test_only_the_selected_loop_is_closed(most, selected, other, s):
    scenario = override(most)
    (point,) = loop_points(scenario, selected)
    assert (point.linearization.states["s"], point.closed_loops) == (approx(s), [])
    assert run(scenario)["plant.s"][-1] == approx(s, rel=1e-3)
    statement = f"the selector gives plant.dilution to loop {selected}"
    with pytest.raises(InputError, match=statement):
        loop_points(scenario, other)
    analysis = analyze(scenario, loop=other, at="150 h")
    assert (analysis.loops, len(analysis.along_run)) == ([], 1)
    assert any(statement in note for note in analysis.notes)


def test_the_command(cli, tmp_path):
    save_scenario(cascade(), tmp_path)
    found = cli(
        "analyze", "scenario.yaml", "--loop", "outer", "--set", "controller.kp=3", "--json"
    ).json
    assert found["loops"][0]["gains"]["kp"] == 3
    assert (found["loop"], found["loops"][0]["closed_loops"]) == ("outer", ["inner"])
    for arguments, words in (([], "--loop: outer, inner"), (["--loop", "iner"], "mean 'inner'")):
        outcome = cli("analyze", "scenario.yaml", *arguments)
        assert (outcome.returncode, words in outcome.stderr) == (2, True)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["outer", "inner"])
def test_the_page(tmp_path, name):
    analyze(cascade(), loop=name, out=tmp_path / "out")
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert all(words in page for words in (f"Margins of loop {name}", "Nyquist", "Root locus"))
