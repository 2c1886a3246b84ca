"""Logs are made from closed forms: the biomass x·w is exp(∫μ), whatever is fed."""

import json

import numpy as np
import pytest

from fermloop.core.errors import InputError
from fermloop.identification.replay import replay
from fermloop.identification.withdrawals import find_withdrawals
from fermloop.results.signals_file import read_signals
from fermloop.running.launch import run
from fermloop.tables.options import TableOptions

HOURS = np.linspace(0, 6, 121)


def culture(hours, slowing=0.0, y_ox=0.7, m_ox=0.05):
    """OUR, weight and x, from 0.5 g/kg in 5 kg with a steady feed and μ = 0.4 − slowing·t."""
    biomass, weight = 2.5 * np.exp(0.4 * hours - slowing * hours**2 / 2), 5 + 0.1 * hours
    return (y_ox * (0.4 - slowing * hours) + m_ox) * biomass, weight, biomass / weight


def log(save, hours=HOURS, **terms):
    our, weight, _ = culture(hours, **terms)
    return save("log.csv", {"time [h]": hours, "our [g/h]": our, "weight [kg]": weight})


def test_irregular_times_and_gaps_keep_the_estimate(save):
    hours = np.sort(np.r_[0, np.random.default_rng(0).uniform(0, 6, 200)])
    our, weight, x = culture(hours)
    gap = (hours > 3) & (hours < 3.5)
    our[gap], weight[1:-1:2] = np.nan, np.nan
    result = replay(save("log.csv", {"time": hours, "our": our, "weight": weight}), x0=0.5)
    assert np.isnan(result.signals["estimator.x"][gap]).all()
    assert result.signals["estimator.x"][~gap] == pytest.approx(x[~gap], rel=3e-3)
    assert result.signals["estimator.mu"][~gap] == pytest.approx(0.4, abs=2e-3)
    assert any("the longest 0.5" in note for note in result.notes)


@pytest.mark.parametrize(
    ("unit", "factor"),
    [("mmol/h", lambda w: 1000 / 31.998), ("mmol/L/h", lambda w: 1000 / 31.998 / (w / 1.05))],
)
def test_molar_uptake_beside_a_volume(save, unit, factor):
    our, weight, x = culture(HOURS)
    columns = {"t [min]": HOURS * 60, "O2": our * factor(weight), "V [mL]": weight / 1.05 * 1000}
    options = TableOptions(columns={"our": "O2", "volume": "V"}, units={"our": unit})
    result = replay(save("log.csv", columns), x0=0.5, density=1.05, options=options)
    assert result.signals["sensor.our"] == pytest.approx(our)
    assert result.signals["estimator.x"] == pytest.approx(x, rel=2e-3)


def test_a_sample_lowers_the_weight_and_not_the_concentration(save):
    hours = np.linspace(0, 6, 721)
    _, weight, _ = culture(hours)
    biomass = 2.5 * np.exp(0.4 * hours)
    for row in (240, 480):
        biomass[row:] *= 1 - 0.4 / weight[row]
        weight[row:] -= 0.4
    logged = weight + np.random.default_rng(0).normal(0, 0.001, len(hours))
    path = save("log.csv", {"time_h": hours, "our": 0.33 * biomass, "weight": logged})
    result = replay(path, x0=0.5)
    assert result.signals["estimator.x"] == pytest.approx(biomass / weight, rel=4e-3)
    assert result.kpis["weight_drops"] == 2


@pytest.mark.parametrize(
    "change",
    [
        np.random.default_rng(0).normal(0, 0.01, 121),
        0.5 * (HOURS == 3),
        -0.5 * (HOURS == 3),
        -0.2 * HOURS,
        -0.1 * np.maximum(HOURS - 3, 0),
        -0.1 * HOURS + 0.01 * (np.random.default_rng(0).random(121) < 0.1),
    ],
    ids=["noise", "knock", "lift", "evaporation", "the feed stops", "the last digit flickers"],
)
def test_what_is_no_sample_is_not_taken_for_one(change):
    assert find_withdrawals(HOURS, 5 + 0.1 * HOURS + change).times == []


def test_a_sample_that_takes_a_minute_is_one_sample():
    hours = np.arange(3600) / 3600
    withdrawal_times = find_withdrawals(
        hours, 5 + 0.1 * hours - 0.05 * np.clip((hours - 0.5) * 60, 0, 1)
    )
    assert len(withdrawal_times.times) == 1 and withdrawal_times.total[-1] == pytest.approx(
        0.05, rel=0.05
    )


def test_a_runs_own_signals_give_its_own_estimates(tmp_path):
    live = run("fedbatch", set={"duration": "20 min"}, out=tmp_path / "run")
    replayed = replay(tmp_path / "run/signals.csv", x0=0.5)
    assert replayed.signals["estimator.mu"] == pytest.approx(live["estimator.mu"], rel=1e-9)


def offline(save, **terms):
    hours = np.arange(0.5, 8, 0.5)
    noise = np.random.default_rng(1).normal(1, 0.005, len(hours))
    return save("cdw.csv", {"t [h]": hours, "CDW [g/kg]": culture(hours, **terms)[2] * noise})


def test_calibration_finds_both_terms_and_writes_a_run_folder(cli, save, tmp_path):
    terms = {"slowing": 0.06, "y_ox": 0.9, "m_ox": 0.08}
    files = log(save, **terms), "--samples", offline(save, **terms)
    found = cli("replay", *files, "--x0", 0.5, "--calibrate", "--out", "r", "--json").json
    for name in ("y_ox", "m_ox"):
        estimate = found["calibration"][name]
        assert estimate["low"] < terms[name] < estimate["high"] < estimate["low"] + 0.04
    assert found["kpis"]["samples"] == 12 and found["kpis"]["x_mape"] < 1
    assert any("outside the log's time: left out (lines 14, 15, 16)" in n for n in found["notes"])
    record = json.loads((tmp_path / "r/run.json").read_text())
    assert (record["format"], record["status"], record["mode"]) == (1, "finished", "replay")
    x = read_signals(tmp_path / "r/signals.csv")["estimator.x"]
    assert x == pytest.approx(culture(HOURS, **terms)[2], rel=0.01)
    assert "offline sample" in (tmp_path / "r/report.html").read_text(encoding="utf-8")
    assert "already holds a run" in cli("replay", files[0], "--x0", 1, "--out", "r").stderr


def test_steady_growth_calibrates_the_yield_alone(save):
    result = replay(log(save, y_ox=0.9), x0=0.5, samples=offline(save), calibrate=True)
    assert result.estimator["y_ox"] == pytest.approx(0.9, rel=0.01)
    assert result.estimator["m_ox"] == 0.05 and "m_ox cannot be identified" in result.warnings[0]


def test_a_wrong_unit_shows_as_a_warning(save):
    result = replay(log(save), x0=0.5, options=TableOptions(units={"weight": "g"}))
    assert "check --x0 and the units" in result.warnings[0]


def test_a_users_estimator_reads_its_own_columns(cli, save, tmp_path):
    (tmp_path / "base_use.py").write_text(
        "from fermloop.api import Estimator, Port\n"
        "class Titration(Estimator):\n"
        "    inputs, outputs = ('sensor.base',), (Port('x', 'g/kg'),)\n"
        "    def __init__(self, factor: float): self.factor = factor\n"
        "    def update(self, time, signals): return [self.factor * signals[0]]\n"
    )
    path = save("log.csv", {"time_h": HOURS, "base": HOURS})
    done = cli("replay", path, "--estimator", "base_use:Titration", "--set", "factor=3", "--json")
    assert done.json["kpis"]["final_x"] == 18


@pytest.mark.parametrize(
    ("columns", "given", "message"),
    [
        ({"our": 0, "weight": 5}, {}, "'our' is a dead channel"),
        ({"our": 1, "weight": 0}, {}, "'weight' is a dead channel"),
        ({"our": -1, "weight": 5}, {}, "reverse its sign"),
        ({"our": 1, "volume": 5}, {}, "--density"),
        ({"our [mmol/L/h]": 1, "weight": 5}, {}, "--density"),
        ({"our": 1, "volume": 5}, {"density": 1020}, "between 0.5 and 2"),
        ({"our": 1}, {}, "no column 'weight' or 'volume'"),
        ({"our": 1, "weight": 5}, {"x0": None}, "--x0: is missing"),
        ({"our": 1, "weight": 5}, {"calibrate": True}, "needs offline samples"),
        ({"our": 1, "weight": 5}, {"parameters": {"yox": 1}}, "Did you mean 'y_ox'"),
    ],
)
def test_bad_input_names_its_cause(save, columns, given, message):
    path = save("log.csv", {"time_h": HOURS} | {k: v + 0 * HOURS for k, v in columns.items()})
    with pytest.raises(InputError, match=message):
        replay(path, **{"x0": 0.5} | given)


def test_a_message_about_the_samples_names_their_flag(cli, save, tmp_path):
    (tmp_path / "cdw.csv").write_text("Reactor,t [h],x\nA,1,1\nA,2,2\nB,1,3\nB,2,4\n")
    command = "replay", log(save), "--x0", 0.5, "--samples", "cdw.csv", "--json"
    assert "--where 'samples.Reactor=A'" in cli(*command).stderr
    assert cli(*command, "--where", "samples.Reactor=A").json["kpis"]["samples"] == 2


def test_a_late_start_of_the_estimate_is_named(save):
    our, weight, x = culture(HOURS)
    our[:20] = np.nan
    result = replay(save("log.csv", {"time_h": HOURS, "our": our, "weight": weight}), x0=x[20])
    assert any("starts from x0 at 1 h" in note for note in result.notes)
    assert result.kpis["final_x"] == pytest.approx(x[-1], rel=2e-3)


@pytest.mark.parametrize("delay", [0, 0.5])
def test_the_kalman_filter_learns_the_yield_from_the_samples(save, delay):
    given = {"x0": 0.5, "estimator": "ekf", "parameters": {"delay": delay, "y_ox_error": 0.3}}
    result = replay(log(save, y_ox=0.9), samples=offline(save), **given)
    assert HOURS[np.isfinite(result.signals["sensor.biomass"])][0] == pytest.approx(0.5 + delay)
    assert result.kpis["final_y_ox"] == pytest.approx(0.9, rel=0.03)
    assert not any("gap" in note for note in result.notes)
    with pytest.raises(InputError, match="Give --samples"):
        replay(log(save), **given)
    with pytest.raises(InputError, match="Calibrate with --estimator our"):
        replay(log(save), samples=offline(save), calibrate=True, **given)


def test_samples_in_the_log_are_converted(save):
    our, weight, x = culture(HOURS)
    biomass = np.where(HOURS % 1 == 0, 1.05 * x, np.nan)
    path = save("a.csv", {"time_h": HOURS, "our": our, "weight": weight, "biomass [g/L]": biomass})
    result = replay(path, x0=0.5, estimator="ekf", density=1.05)
    assert result.signals["sensor.biomass"][::20] == pytest.approx(x[::20])
