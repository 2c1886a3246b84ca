"""Boluses, samples and a model's own events, against closed forms."""

import math

import numpy as np
import pytest
from sympy import Piecewise

from fermloop.analysis.operating import along_run
from fermloop.analysis.plant_model import PlantModel
from fermloop.api import InputError, Model, fit, load_scenario, optimize, resume, run
from fermloop.core.ticks import HOUR
from fermloop.export.build import export_fmu
from fermloop.fmi.archive import open_fmu
from fermloop.fmi.equations import Equations
from support.stopping import assert_same, stopped_after

INTERFACES = ["co-simulation", "model-exchange"]
EVENTS = [
    {"at": "0 h", "dose": {"plant.bolus": 0.5}},
    {"at": "1 h", "dose": {"plant.bolus": 0.125}},
    {"at": "50 min", "dose": {"plant.bolus": 0.375}},
    {"at": "2 h", "dose": {"plant.sample": 0.25}},
]


def vessel():
    """Four parts that do not affect each other."""
    model = Model("vessel", "A vessel with every kind of event")
    # A mass that decays, is fed, and takes doses.
    m, v = model.state("m", 1, "g"), model.state("v", 1, "L", low=0)
    feed, k = model.input("feed", 0, "g/h"), model.parameter("k", 1, "1/h")
    bolus, sample = model.dose("bolus", "L"), model.dose("sample", "L")
    model.rate(m, feed - k * m)
    model.rate(v, 0)
    model.when(bolus, {v: v + bolus, m: m + 10 * bolus})
    model.when(sample, {v: v - sample, m: m * (1 - sample / v)})
    # A level between 0 and 1, with a pump that starts at 0.6 h and stops at 1.6 h.
    level, on = model.state("level", 0.6), model.discrete("on", 0)
    model.rate(level, 2 * on - 1)
    model.when(level < 0, {on: 1})
    model.when(level > 1, {on: 0})
    # A pulse of 3 min, and a jump, between the rows.
    salt, time = model.state("salt", 0), model.time
    model.rate(salt, Piecewise((20, (time >= 1.3) & (time < 1.35)), (0, True)))
    model.when(time >= 2.1, {salt: salt + 5})
    model.output("salty", Piecewise((1, salt > 3), (0, True)))
    model.unknown("root", lambda root: root**2 - v, low=0, high=10)
    return model


@pytest.fixture(scope="module")
def fmu(tmp_path_factory):
    return export_fmu(vessel(), tmp_path_factory.mktemp("vessel") / "vessel.fmu")


@pytest.fixture
def scenario(fmu, tmp_path):
    text = f"format: 1\nstep: 15 min\nduration: 3 h\nplant: {{fmu: '{fmu}', tolerance: 1.0e-9}}\n"
    (tmp_path / "vessel.yaml").write_text(text)
    return lambda **keys: load_scenario(tmp_path / "vessel.yaml", set={"events": EVENTS} | keys)


def mass(hours, k=1):
    diluted = np.where(hours >= 2, 1 - 0.25 / 2, 1)
    return (6 * np.exp(-k * hours) + 5 * np.exp(k * (1 - hours)) * (hours >= 1)) * diluted


@pytest.mark.parametrize("interface", INTERFACES)
def test_doses_and_the_models_own_events_agree_with_closed_forms(scenario, interface):
    result = run(scenario(**{"plant.interface": interface}))
    hours = result["time_h"]
    volume = 1.5 + 0.5 * (hours >= 1) - 0.25 * (hours >= 2)
    expected = {
        "m": mass(hours),
        "v": volume,
        "root": np.sqrt(volume),
        "bolus": 0.5 + 0.5 * (hours >= 1),
        "level": np.interp(hours, [0, 0.6, 1.6, 2.6, 3.6], [0.6, 0, 1, 0, 1]),
        "on": 1.0 * ((hours - 0.6) % 2 < 1),
        "salt": 1.0 * (hours > 1.3) + 5 * (hours > 2.1),
    }
    assert len(hours) == 13
    for name, values in expected.items():
        assert result[f"plant.{name}"] == pytest.approx(values, rel=1e-6, abs=1e-6), name


@pytest.mark.parametrize(
    ("interface", "rows"), [("co-simulation", 4), ("co-simulation", 5), ("model-exchange", 9)]
)
def test_a_resumed_run_gives_each_dose_once(scenario, tmp_path, interface, rows):
    chosen = scenario(**{"plant.interface": interface})
    run(chosen, out=tmp_path / "whole")
    stopped_after(rows, chosen, tmp_path / "parts")
    resume(tmp_path / "parts")
    assert_same(tmp_path / "parts", tmp_path / "whole")
    assert "dose plant.sample 0.25" in (tmp_path / "parts/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("event", "keys", "message"),
    [
        ({"dose": {"plant.bolos": 1}}, {}, "Did you mean 'plant.bolus'"),
        ({"dose": {"plant.feed": 1}}, {}, "is not a dose of the model"),
        ({"dose": {"plant.bolus": 1}}, {"plant.fmu": "haldane"}, "offers no bolus or sample"),
        ({"dose": {"plant.bolus": -1}}, {}, "events.0.dose.plant.bolus"),
        ({"dose": {"plant.bolus": 1}, "for": "1 h"}, {}, "takes no time"),
        ({"dose": {"setpoint_": 1}}, {}, "acts on the plant"),
        ({"dose": {"plant.bolus": 1}}, {"plant.inputs.bolus": {"0 h": 0}}, "profile drives"),
        ({"add": {"plant.bolus": 1}}, {}, "counts the total of a dose"),
    ],
)
def test_a_wrong_dose_is_refused_before_the_run(scenario, event, keys, message):
    with pytest.raises(InputError, match=message):
        run(scenario(events=[{"at": "1 h", **event}], **keys))


def test_a_sample_larger_than_the_vessel_fails_the_run(scenario):
    result = run(scenario(events=[{"at": "1 h", "dose": {"plant.sample": 2}}]))
    assert result.status == "failed" and "would take v to -1" in result.cause


def test_the_optimum_allows_for_doses_up_to_the_last_row(scenario):
    """Only the last hour is worth feeding. The bolus at the end brings 1 g."""
    events = [*EVENTS, {"at": "3 h", "dose": {"plant.bolus": 0.1}}]
    best = optimize(
        scenario(events=events),
        minimize="integral(plant.feed)",
        inputs={"plant.feed": (0, 5)},
        constraints=["final(plant.m) >= 3"],
        intervals=3,
        starts=1,
    )
    last = (3 - 1 - mass(np.array(3.0))) / (1 - 1 / math.e)
    assert best.inputs["plant.feed"] == pytest.approx([0, 0, last], abs=1e-3)
    assert best.result["plant.m"][-1] == pytest.approx(3, rel=1e-4)


@pytest.mark.parametrize("interpolate", [False, True])
def test_a_fit_takes_a_doses_total_from_the_data(fmu, tmp_path, interpolate):
    """A row's measurement is from before its dose."""
    hours = np.arange(0, 3.1, 0.5)
    masses = np.exp(-0.7 * hours) + 5 * np.exp(0.7 * (1 - hours)) * (hours > 1)
    rows = [f"{t},{0.5 if t >= 1 else 0},{m}" for t, m in zip(hours, masses, strict=True)]
    (tmp_path / "run.csv").write_text("\n".join(["time [h],bolus [L],m [g]", *rows]))
    result = fit(fmu, tmp_path / "run.csv", ["k"], interpolate=interpolate)
    assert result.parameters["k"].value == pytest.approx(0.7, rel=1e-5)
    with pytest.raises(InputError, match="is in seconds"):
        fit(fmu, tmp_path / "run.csv", ["k"], set={"plant.time_unit": "h"})


def test_equations_have_the_branches_of_the_point_and_no_memory(fmu):
    with Equations(open_fmu(fmu)) as equations:
        assert [state.name for state in equations.states] == ["m", "v", "level", "salt"]
        for level, rate in [(0.5, -1), (-0.1, 1), (0.5, -1), (1.1, -1)]:
            assert equations.rates([2, 4, level, 0])[2] == pytest.approx(rate)
        x = [2, 4, 0.5, 1]
        for hours, pulse in [(1.32, 20), (3, 0), (1.32, 20), (0, 0)]:
            rates = equations.rates(x, {"on": 1, "bolus": hours}, hours)
            assert rates == pytest.approx([-2, 0, 1, pulse])
        assert equations.values(["salt", "salty", "on"], x, hours=3).tolist() == [1, 0, 0]
        assert equations.linearize(x, of=["root"]).c[0] == pytest.approx([0, 0.25, 0, 0])


def test_an_analysis_takes_discrete_states_from_the_run(scenario):
    with PlantModel(scenario()) as model:
        points = [point for point, _ in along_run(model, [HOUR, 2 * HOUR])[1]]
        rates = [model.equations.rates(p.x, p.inputs, p.hours)[[0, 2]] for p in points]
    masses = mass(np.array([1.0, 2.0]))
    assert np.array(rates) == pytest.approx(np.column_stack([-masses, [1, -1]]), rel=1e-6)
