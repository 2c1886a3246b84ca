"""The nonlinear closed loops, against the calculations in tests/oracles."""

import numpy as np
import pytest
from pytest import approx

from fermloop.api import load_scenario, run
from oracles import haldane, kefir

UNSTABLE, STABLE = (-0.5499, -0.0638, -0.2018), (-0.5612, -2.0712, 0.0133)
PRASAD = (-5.2, -5.2 / 0.8272, 0)


@pytest.mark.parametrize(
    ("controller", "gains", "iae"),
    [
        ("gs-pid", (UNSTABLE, STABLE), 1.68),
        ("pid-unstable", (UNSTABLE, UNSTABLE), 2.43),
        ("pid", (PRASAD, PRASAD), 0.417),
    ],
)
def test_iae_of_the_continuous_culture(controller, gains, iae):
    expected = haldane.scheduled_iae(*gains)
    assert expected == approx(iae, rel=0.003)
    assert run("haldane-scheduled", controller=controller).kpis["iae"] == approx(
        expected, rel=0.003
    )


@pytest.mark.parametrize("name", ["kefir", "kefir-modified"])
@pytest.mark.parametrize("controller", ["manual", "pid", "mrac"])
def test_iae_of_the_kefir_batch(name, controller):
    expected = kefir.iae(name, controller)
    assert run(name, controller=controller).kpis["iae"] == approx(expected, rel=0.003)


def test_the_unstable_point_is_held():
    result = run("haldane-unstable", set={"events": []})
    assert result["plant.x"][-1] == approx(0.9951, abs=1e-6)
    assert result["plant.s"][-1] == approx(4 - 0.9951 / 0.4, abs=1e-5)
    assert result["plant.dilution"][-1] == approx(0.3, abs=1e-5)


@pytest.mark.parametrize(("x0", "end"), [(0.99, 0), (1.0, 1.530163)])
def test_the_unstable_point_is_lost_without_control(x0, end):
    changes = {"plant.parameters": {"x0": x0, "s0": 1.512243}, "step": "1 h", "duration": "300 h"}
    result = run("haldane-unstable", controller="manual", set=changes | {"events": []})
    assert result["plant.x"][-1] == approx(end, abs=1e-5)


def test_the_printed_gains_never_settle_behind_the_delay():
    result = run("haldane-delay", controller="pid-printed", set={"duration": "45 h"})
    assert np.ptp(result["plant.dilution"][-1000:]) == approx(0.6)


def offered():
    for name in ("unstable", "scheduled", "noisy", "delay"):
        yield from (
            (f"haldane-{name}", each) for each in load_scenario(f"haldane-{name}").controllers
        )
    for name in ("kefir", "kefir-modified"):
        yield from ((name, each) for each in load_scenario(name).controllers)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "controller"), [pair for pair in offered() if pair[1] not in ("manual", "pid-printed")]
)
def test_each_offered_law_tracks(name, controller):
    result = run(name, controller=controller)
    loop, tail = result.scenario.loop, slice(-len(result["time_h"]) // 10, None)
    ratio = result[loop.score or loop.measure][tail] / result["setpoint"][tail]
    assert np.abs(ratio - 1).mean() < (
        0.005 if "kefir" not in name and "noisy" not in name else 0.05
    )


@pytest.mark.slow
@pytest.mark.parametrize(("name", "controller"), [("kefir", "mrac"), ("haldane-delay", "gs-pid")])
def test_a_law_with_a_further_input_is_the_same_in_lockstep(name, controller):
    changes = {"duration": "6 h", "step": "3 min", "loop.auto_at": "1 h"}
    together, apart = (
        run(name, controller=controller, set=changes, mode=mode)
        for mode in ("embedded", "lockstep")
    )
    assert np.ptp(together["controller.output"]) > 0
    for signal, values in together.signals.items():
        np.testing.assert_array_equal(apart[signal], values, signal)
