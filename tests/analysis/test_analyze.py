"""``analyze`` as users call it."""

import json
import math

import numpy as np
import pytest
from pytest import approx

from fermloop.analysis.analyze import analyze
from fermloop.analysis.gains import Equilibrium, Gains, gains_of
from fermloop.analysis.plots import frequency_plots
from fermloop.analysis.robustness import loop_margins, loop_points
from fermloop.api import load_scenario, run
from fermloop.core import builtin
from fermloop.scenario.loading import save_scenario


def test_step_figures_of_a_first_order_closed_loop(linear):
    (loop,) = analyze(linear([2], [3, 1], law={"kp": 1.5, "ti": 3}, step="1 s")).loops
    step = loop.step
    assert (step.final, step.overshoot) == approx((1, 0), abs=0.05)
    assert (step.rise_time, step.settling_time) == approx((math.log(9), math.log(50)), rel=0.01)
    assert (step.iae, step.ise, step.itae) == approx((1, 0.5, 1), rel=0.01)


def test_step_figures_of_prasads_first_row(linear):
    scenario = linear([5.8644], [-5.888, 1], law={"kp": -5.2, "ti": 0.8272}, step="2 s")
    step = analyze(scenario).loops[0].step
    figures = step.iae, step.ise, step.itae, step.overshoot
    assert figures == approx((0.3073, 0.1003, 0.2113, 15.4), rel=0.01)


def test_an_offset_has_no_integrals(linear):
    step = analyze(linear([1], [1, 1], law={"kp": 3})).loops[0].step
    assert (step.final, step.iae) == (approx(0.75, abs=1e-3), None)


def test_a_sensor_is_part_of_the_loop(linear):
    sensors = {"y": {"source": "plant.y", "lag": "1 h", "delay": "15 min"}}
    loop = {"measure": "sensor.y", "actuate": "plant.u"}
    through = linear([1], [2, 1], 0.25, {"kp": 2, "ti": 2}, sensors=sensors, loop=loop)
    within = linear([1], [2, 3, 1], 0.5, {"kp": 2, "ti": 2})
    first, second = (analyze(each).loops[0].margins for each in (through, within))
    assert first.phase_margin == approx(second.phase_margin)
    assert first.gain_margin == approx(second.gain_margin)


@pytest.mark.parametrize(("step", "stable"), [("0.18 h", True), ("0.22 h", False)])
def test_too_long_a_step_is_found_and_the_run_agrees(linear, step, stable):
    scenario = linear([1], [1, 0], law={"kp": 10}, step=step, setpoint={"0 h": 0, "1 h": 1})
    analysis = analyze(scenario)
    assert analysis.loops[0].margins.stable
    assert (analysis.loops[0].verdict == "stable") == stable
    assert any("step is too long" in note for note in analysis.notes) != stable
    assert (run(scenario).kpis["offset"] < 1e-3) == stable


def test_an_unstable_mode_behind_a_zero_is_not_overlooked(linear):
    assert (
        analyze(linear([1, -1], [1, 0, -1], law={"kp": 1, "ti": 1})).loops[0].verdict == "unstable"
    )


def test_every_law_of_the_delay_scenario_is_stable_but_the_printed_one():
    scenario = load_scenario("haldane-delay")
    points = loop_points(scenario)
    assert [point.label for point in points] == ["x = 0.9951", "x = 1.1"]
    for name in scenario.controllers.keys() - {"manual"}:
        margins = loop_margins(load_scenario(scenario, controller=name), points)
        assert [each.stable for each in margins] == [name != "pid-printed"] * 2


def test_adaptive_laws_are_a_pi_for_small_errors():
    def gains(name, controller, rest):
        scenario = load_scenario(name, controller=controller)
        return vars(gains_of(scenario, scenario.control_loop(), rest))

    # At rest the regressor is (0, kr/0.16, 0, kr).
    gain = 1e8 * 0.0045**2 * (1 / 0.16**2 + 1)
    found = gains("kefir", "mrac", Equilibrium(0.0045, 80, {"setpoint.command": 0.0045}))
    assert found == approx(vars(Gains(gain, gain, leak=0.95)), rel=1e-3)
    found = gains("fedbatch", "gs-pi", Equilibrium(0.5, 0.1, {"sensor.our": 6, "sensor.weight": 5}))
    assert found == approx(vars(Gains(0.7, 0.7 * 2 / 0.008)), rel=1e-3)


@pytest.mark.slow
def test_a_growing_batch_is_not_an_unstable_loop():
    analysis = analyze("fedbatch", at="0.5 h", set={"duration": "1 h"})
    (loop,) = analysis.loops
    assert loop.verdict == "stable"
    assert loop.rules["zn"].controller is None
    (phase,) = frequency_plots(loop)[0].panels[1].traces
    shown = np.interp(loop.margins.crossover, phase.x, phase.y)
    assert shown == approx(loop.margins.phase_margin - 180, abs=0.1)
    too_high = {"duration": "1 h", "controller.kappa0": 0.14 * 1.3 * loop.sampled.gain_margin}
    assert analyze("fedbatch", at="0 h", set=too_high).loops[0].verdict == "unstable"


def test_a_rule_gives_a_scenario_that_runs(cli, linear, tmp_path):
    save_scenario(linear([2], [5, 1], 1, duration="60 h"), tmp_path)
    outcome = cli("analyze", "scenario.yaml", "--rule", "simc", "--json")
    (loop,) = outcome.json["loops"]
    assert loop["rules"]["simc"]["controller"] == {"kind": "pid", "kp": 1.25, "ti": 5}
    # Skogestad 2003, Table 2.
    assert loop["margins"]["gain_margin"] == approx(3.14, abs=0.005)
    assert loop["margins"]["phase_margin"] == approx(61.4, abs=0.05)
    assert loop["step"]["iae"] == approx(2.17, rel=0.01)
    tuned = analyze(tmp_path / "scenario.yaml", rule="imc", lam="2 h").scenario
    assert run(tuned).kpis["offset"] < 1e-3


def test_an_fmu_alone_is_analysed_open_loop(cli, tmp_path):
    (tmp_path / "mine.fmu").write_bytes((builtin.FMUS / "fmi2/haldane.fmu").read_bytes())
    found = cli("analyze", "mine.fmu", "--at", "10h", "--set", "duration=10h", "--json").json
    assert found["along_run"][0]["states"] == approx({"x": 1.512902, "s": 0.192851}, abs=2e-6)
    assert (len(found["steady_states"]), found["loops"]) == (3, [])


@pytest.mark.slow
def test_the_folder(cli, tmp_path):
    outcome = cli("analyze", "haldane-delay", "--rule", "zn", "--out", "out")
    assert outcome.returncode == 0
    assert "0.3612628" in outcome.stdout
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert all(name in page for name in ("Bode", "Nyquist", "Nichols", "Root locus"))
    assert json.loads((tmp_path / "out" / "analysis.json").read_text())["controller"] == "zn"
    assert load_scenario(tmp_path / "out").controller == "zn"
    again = cli("analyze", "haldane-open", "--out", "out")
    assert (again.returncode, "--overwrite" in again.stderr) == (2, True)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["haldane-open", "--over", "dilutoin"], "Did you mean 'dilution'"),
        (["haldane-open", "--range", "0.5", "0.1"], "--range"),
        (["haldane-open", "--range", "0", "inf"], "finite"),
        (["haldane-open", "--at", "41 h"], "ends at 40 h"),
        (["haldane-open", "--at", "4"], "has no unit"),
        (["haldane-open", "--at", "1 h", "--rule", "imc"], "no loop"),
        (["haldane-open", "--set", "plant.parameters.mu=1"], "mu"),
        (["haldane-unstable", "--rule", "smic"], "Did you mean 'simc'"),
        (["haldane-unstable", "--lambda", "0"], "cannot be zero"),
        (["haldane-unstable", "--rule", "simc"], "unstable plants. Use imc"),
    ],
)
def test_mistakes(cli, arguments, words):
    outcome = cli("analyze", *arguments)
    assert outcome.returncode == 2
    assert words in outcome.stderr
