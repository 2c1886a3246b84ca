"""Steady states, branches and linearisations, against the equations solved by hand."""

import math

import numpy as np
import pytest
from pytest import approx

from fermloop.analysis.analyze import analyze
from fermloop.analysis.branches import branch_diagram
from fermloop.analysis.linearization import channel_of, linearize
from fermloop.analysis.plant_model import PlantModel
from fermloop.analysis.setpoints import steady_states_at
from fermloop.analysis.steady import steady_states
from fermloop.api import Model, load_scenario
from fermloop.export.build import export_fmu


def steady(name, **changes):
    with PlantModel(load_scenario(name, set=changes)) as model:
        points, continuum = steady_states(model, model.inputs)
        return [linearize(model, point) for point in points], continuum


@pytest.fixture(scope="module")
def haldane():
    return analyze("haldane-open")


def test_the_three_steady_states_to_their_digits(haldane):
    washout, unstable, stable = found = haldane.steady_states
    assert [point.stability for point in found] == ["stable", "unstable", "stable"]
    assert washout.states == {"x": 0, "s": approx(4)}
    assert unstable.states == approx({"x": 0.995103, "s": 1.512243}, abs=5e-7)
    assert stable.states == approx({"x": 1.530163, "s": 0.174593}, abs=5e-7)
    assert unstable.eigenvalues == approx([0.169836, -0.3], abs=5e-7)
    assert stable.eigenvalues == approx([-0.3, -2.262012], abs=5e-7)
    assert channel_of(unstable, "dilution", "x").gain() == approx(5.8592, abs=5e-5)
    assert channel_of(stable, "dilution", "x").gain() == approx(-0.67646, abs=5e-6)


def test_where_the_branches_meet(haldane):
    crossing, fold = haldane.diagram.bifurcations
    assert (crossing.kind, fold.kind) == ("crossing", "fold")
    assert crossing.values["dilution"] == approx(0.53 * 4 / (0.12 + 4 + 0.4545 * 16), abs=1e-6)
    assert fold.values["dilution"] == approx(0.361263, abs=5e-7)
    assert fold.values["x"] == approx(0.4 * (4 - math.sqrt(0.12 / 0.4545)), abs=1e-7)
    assert fold.values["s"] == approx(math.sqrt(0.12 / 0.4545), abs=1e-7)


def test_the_whole_branch_obeys_the_balances(haldane):
    washout, growing = sorted(haldane.diagram.branches, key=lambda b: b.values["x"].max())
    x, s, dilution = (growing.values[name] for name in ("x", "s", "dilution"))
    assert dilution == approx(0.53 * s / (0.12 + s + 0.4545 * s**2))
    assert x == approx(0.4 * (4 - s), abs=1e-8)
    assert (s.min(), s.max()) == approx((0, 4), abs=1e-3)
    assert growing.stable == list(s < math.sqrt(0.12 / 0.4545))
    assert np.ptp(washout.values["dilution"]) == approx(0.6, abs=1e-3)


@pytest.mark.slow
def test_a_linearisation_is_a_python_control_system(haldane):
    system = haldane.steady_states[1].system["x", "dilution"]
    assert system.dcgain() == approx(5.8592, abs=5e-5)


def test_monod_has_two_steady_states():
    (washout, growing), _ = steady("haldane-open", **{"plant.parameters.k1": 0})
    assert (washout.stability, growing.stability) == ("unstable", "stable")
    assert growing.states["s"] == approx(0.12 * 0.3 / 0.23)


def test_close_steady_states_are_told_apart_from_any_start():
    changes = {"plant.inputs.dilution": 0.3612, "plant.parameters": {"x0": 0.01, "s0": 4}}
    found, _ = steady("haldane-open", **changes)
    roots = np.roots([0.4545, 1 - 0.53 / 0.3612, 0.12])
    assert [point.states["s"] for point in found] == approx([4, *sorted(roots, reverse=True)])


@pytest.mark.parametrize(("name", "continuum"), [("kefir", True), ("fedbatch", False)])
def test_a_batch_has_no_isolated_steady_state(name, continuum):
    assert steady(name) == ([], continuum)


def test_the_input_that_holds_a_setpoint():
    with PlantModel(load_scenario("haldane-unstable")) as model:
        (state,) = steady_states_at(model, {"controller": 1.394466})
        assert state.point.inputs["dilution"] == approx(0.361263, abs=1e-6)
        assert steady_states_at(model, {"controller": 1.7}) == []


def test_along_a_run_the_slopes_are_those_of_that_time():
    (point,) = analyze("haldane-open", at="10 h").along_run
    x, s = 1.512902, 0.192851
    assert point.states == approx({"x": x, "s": s}, abs=2e-6)
    assert point.b[:, 0] == approx([-x, 4 - s], abs=2e-6)


def test_what_a_batch_conserves_has_an_eigenvalue_of_zero():
    (point,) = analyze("kefir", at="7.5 h", set={"duration": "8 h"}).along_run
    assert list(point.eigenvalues[:2]) == [0, 0]


def test_along_a_run_events_count():
    events = [{"at": "1 h", "set": {"plant.feed_substrate": 5, "plant.mu_max": 0.4}}]
    changes = {"events": events, "duration": "2 h"}
    (point,) = analyze("haldane-open", at=["2 h"], set=changes).along_run
    s = point.states["s"]
    assert point.b[1, 0] == approx(5 - s)
    assert point.a[0, 0] == approx(0.4 * s / (0.12 + s + 0.4545 * s**2) - 0.3)


@pytest.mark.slow
def test_a_users_model_with_a_hopf_point(tmp_path):
    """The Brusselator rests at (a, b/a), and swings beyond b = 1 + a²."""
    model = Model("brusselator")
    x, y = model.state("x", 1, low=0), model.state("y", 1, low=0)
    b = model.input("b", 3, low=0)
    model.rate(x, 2 - (b + 1) * x + x**2 * y)
    model.rate(y, b * x - x**2 * y)
    fmu = export_fmu(model, tmp_path / "brusselator.fmu")
    with PlantModel(load_scenario("haldane-open", set={"plant": {"fmu": fmu}})) as model:
        diagram = branch_diagram(model, "b", (1, 8))
    (hopf,), (branch,) = diagram.bifurcations, diagram.branches
    assert (hopf.kind, hopf.values) == ("hopf", approx({"b": 5, "x": 2, "y": 2.5}))
    assert branch.stable == list(branch.values["b"] < 5)
