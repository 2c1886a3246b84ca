"""Logs come from closed forms, and gas fractions from a forward balance of moles."""

import json

import numpy as np
import pytest

from fermloop.api import RunFiles, TableOptions, calibrate, load_scenario, replay
from fermloop.core.errors import InputError

HOURS = np.linspace(0, 6, 61)
DRAWN = np.arange(0, 6.1, 0.5)


def culture(hours, x0=0.5, y_ox=0.9, m_ox=0.08):
    """OUR, weight and x, in 5 kg with a steady feed and μ = 0.4 − 0.06 t."""
    biomass, weight = 5 * x0 * np.exp(0.4 * hours - 0.03 * hours**2), 5 + 0.1 * hours
    return (y_ox * (0.4 - 0.06 * hours) + m_ox) * biomass, weight, biomass / weight


def offgas(our, rq=1.1, flow=2.0):
    """The fractions of O2 and CO2 that leave, for air at ``flow`` normal litres a minute."""
    air, taken = flow * 60 / 22.414, our / 31.998
    out = air + (rq - 1) * taken
    return (0.2095 * air - taken) / out, (0.0004 * air + rq * taken) / out


OUR, WEIGHT, X = culture(HOURS)
O2, CO2 = offgas(OUR)
TRUE = {"y_ox": 0.9, "m_ox": 0.08}


def run_files(save, name="a", seed=0, scale=1.0, noise=0.005, **truth):
    our, weight, _ = culture(HOURS, **truth)
    x = culture(DRAWN, **truth)[2] * np.random.default_rng(seed).normal(1, noise, len(DRAWN))
    log = save(f"{name}.csv", {"time_h": HOURS, "our [g/h]": our, "weight [kg]": weight})
    return RunFiles(log, save(f"{name}-cdw.csv", {"time_h": DRAWN, "x [g/kg]": scale * x}))


def test_gas_fractions_in_their_own_units_give_the_uptake(save):
    gas = {"O2 [Vol.%]": 100 * O2, "CO2 [ppm]": 1e6 * CO2, "flow [L/h]": 120 + 0 * HOURS}
    path = save("log.csv", {"time_h": HOURS, "weight": WEIGHT, **gas})
    result = replay(path, x0=0.5, parameters=TRUE)
    assert result.signals["estimator.our"] == pytest.approx(OUR)
    assert result.signals["estimator.rq"] == pytest.approx(1.1)
    assert result.signals["estimator.x"] == pytest.approx(X, rel=2e-3)
    assert result.warnings == []


def test_co2_alone_from_a_second_file_calibrates_and_replays(cli, save):
    minutes = np.arange(0, 331, 3.0)
    co2 = offgas(culture(minutes / 60)[0], rq=1)[1]
    gas = save("gas.csv", {"time [min]": minutes, "CO2 [%]": 100 * co2})
    files = save("log.csv", {"time_h": HOURS, "weight": WEIGHT}), gas, "--set", "offgas.flow=2"
    assert "one mole of CO2" in cli("replay", *files, "--x0", 0.5, "--json").json["warnings"][0]
    own = run_files(save)
    done = cli("replay", *files, "--samples", own.samples, "--calibrate", "--out", "c", "--json")
    for name, value in {"y_ox": 0.9 * 44 / 32, "m_ox": 0.08 * 44 / 32, "x0": 0.5}.items():
        assert (
            done.json["calibration"][name]["low"] < value < done.json["calibration"][name]["high"]
        )
    assert done.json["kpis"]["samples"] == 12  # The analyser stops before the last sample.
    again = cli("replay", *files, "--calibration", "c", "--json").json
    assert again["kpis"]["final_x"] == pytest.approx(X[55], rel=0.01) and not again["warnings"]
    warm = cli("replay", *files, "--calibration", "c", "--set", "offgas.flow_temperature=21")
    assert "was 0.0 in the calibration" in warm.stderr
    assert "is for CO2 evolution" in cli("replay", own.log, "--calibration", "c").stderr
    with pytest.raises(InputError, match="is for CO2 evolution"):
        load_scenario("stirred-tank", set={"estimator.calibration": "c"})


@pytest.mark.parametrize(
    ("columns", "given", "message"),
    [
        ({"o2": 100 * O2, "co2": CO2, "flow": 2}, {}, "--unit o2=%"),
        ({"co2": 100 * CO2, "flow": 2}, {}, "--unit co2=%"),
        ({"co2": CO2}, {}, "offgas.flow"),
        ({"co2": CO2, "flow": 0}, {}, "dead channel"),
        ({"o2": 0.3, "co2": CO2, "flow": 2}, {"offgas": {"humdity": 1}}, "--set offgas.humdity"),
        ({"co2": CO2, "flow": 2}, {"parameters": {"our": "estimator.our"}}, "no column 'o2'"),
        ({"our": OUR}, {"parameters": {"x0": 1}}, "differs from --x0"),
        ({"our": OUR}, {"parameters": {"kind": "ekf"}}, "Use --estimator"),
        ({"our": OUR}, {"od_factor": 0.4}, "needs offline samples"),
    ],
)
def test_what_cannot_be_used_is_refused(save, columns, given, message):
    columns = {name: values + 0 * HOURS for name, values in columns.items()}
    with pytest.raises(InputError, match=message):
        replay(save("log.csv", {"time_h": HOURS, "weight": WEIGHT, **columns}), x0=0.5, **given)


def test_an_impossible_growth_rate_late_in_the_run_is_named(save):
    our = np.where((HOURS > 3.95) & (HOURS < 4.25), 100 * OUR, OUR)
    result = replay(save("log.csv", {"time_h": HOURS, "our": our, "weight": WEIGHT}), x0=0.5)
    assert "at 4 h, which no culture has" in result.warnings[0]


def test_samples_as_total_grams_and_as_optical_density(save):
    log, (_, weight, x) = run_files(save).log, culture(DRAWN)
    grams = save("g.csv", {"time_h": DRAWN, "Biomass (g)": x * weight})
    assert replay(log, x0=0.5, samples=grams).samples["measured"] == pytest.approx(x)
    od = save("od.csv", {"time_h": DRAWN, "OD600": x * 1.05 / 0.4})
    found = replay(log, x0=0.5, samples=od, od_factor=0.4, density=1.05)
    assert found.samples["measured"] == pytest.approx(x)
    for options in (None, TableOptions(columns={"x": "OD600"})):
        with pytest.raises(InputError, match="--od-factor"):
            replay(log, x0=0.5, samples=od, samples_options=options)
    with pytest.raises(InputError, match="not an optical density"):
        replay(log, x0=0.5, samples=grams, od_factor=0.4, density=1)


def test_repeated_rows_do_not_narrow_the_intervals(save):
    files = run_files(save)
    once = replay(files.log, samples=files.samples, calibrate=True)
    twice = {"time_h": np.repeat(DRAWN, 2), "x": np.repeat(once.samples["measured"], 2)}
    again = replay(files.log, samples=save("twice.csv", twice), calibrate=True)
    assert again.calibration["y_ox"].high == pytest.approx(once.calibration["y_ox"].high)


def test_the_uncertain_term_is_named_at_any_scale(save):
    """At slow growth, most of the oxygen goes to maintenance."""
    hours, drawn = np.arange(25.0), np.arange(0, 25.0, 3)

    def biomass(t):
        return 2 * np.exp(0.02 * t + 0.5 * (1 - np.exp(-t / 4)))

    our = (0.5 * (0.02 + 0.125 * np.exp(-hours / 4)) + 0.17) * biomass(hours)
    log = save("log.csv", {"time_h": hours, "our": our})
    x = biomass(drawn) * (1 + 0.1 * (-1) ** np.arange(9))
    found = []
    for scale in (1, 1.5, 20):
        samples = save("x.csv", {"time_h": drawn, "x": scale * x})
        result = replay(log, weight=1, x0=2 * scale, samples=samples, calibrate=True)
        assert [warning.split()[0] for warning in result.warnings] == ["y_ox"]
        found.append(scale * result.estimator["m_ox"])
    assert found == pytest.approx([found[0]] * 3, rel=1e-3)
    assert found[0] == pytest.approx(0.17, rel=0.15)


def test_a_given_term_is_not_fitted(save):
    files = run_files(save)
    result = replay(files.log, samples=files.samples, calibrate=True, parameters={"m_ox": 0.02})
    assert result.estimator["m_ox"] == 0.02 and list(result.calibration) == ["y_ox", "x0"]


def test_the_kalman_filters_error_before_each_sample(save):
    """If each result comes one row late, the estimate at its own time cannot know it."""
    files = run_files(save)
    given = {"x0": 0.5, "samples": files.samples, "estimator": "ekf"}
    prompt = replay(files.log, **given)
    late = replay(files.log, parameters={"delay": 0.1}, **given)
    assert prompt.samples["before"] == pytest.approx(late.samples["estimated"])
    assert prompt.kpis["x_mape_before"] > 1.2 * prompt.kpis["x_mape"]


def test_a_run_that_differs_shows_when_it_is_left_out(save):
    runs = [run_files(save, "a", noise=0), run_files(save, "b", noise=0, x0=1.0)]
    runs.append(run_files(save, "c", noise=0, scale=1.25))
    odd = calibrate(runs).runs[2]
    # The others give the true terms, and the excess of x0 then decays by maintenance alone.
    x = culture(DRAWN)[2]
    predicted = x + 0.25 * 0.5 * np.exp(-0.08 / 0.9 * DRAWN) * 5 / (5 + 0.1 * DRAWN)
    expected = 100 * np.mean(np.abs(predicted / (1.25 * x) - 1)[1:])
    assert odd["x_mape_left_out"] == pytest.approx(expected, rel=0.02)
    assert odd["x_mape"] < odd["x_mape_left_out"]


def test_folders_of_runs_give_a_file_that_a_scenario_takes(cli, save, tmp_path):
    for seed, (name, x0) in enumerate({"r1": 0.4, "r2": 0.8}.items()):
        (tmp_path / name).mkdir()
        run_files(save, f"{name}/log", seed, x0=x0)
    flags = "--log", "log.csv", "--samples", "*cdw.csv", "--out", "c", "--json"
    found = cli("calibrate", "r1", "r2", *flags).json
    for name, value in (TRUE | {"x0@r1": 0.4, "x0@r2": 0.8}).items():
        assert found["estimates"][name]["value"] == pytest.approx(value, rel=0.05)

    def estimator(source, **settings):
        settings = {f"estimator.{key}": value for key, value in settings.items()}
        return load_scenario(source, set=settings).estimator.parameters

    fitted = found["parameters"]
    assert estimator("fedbatch", calibration="c") == fitted | {"x0": 0.5}
    assert estimator("stirred-tank", calibration="c")["y_ox"] == fitted["y_ox"]
    assert estimator("fedbatch", calibration="c", y_ox=2)["y_ox"] == 2
    data = load_scenario("fedbatch").as_data()
    data["estimator"] = {"kind": "our", "calibration": "../c/calibration.json"}
    (tmp_path / "r1/s.yaml").write_text(json.dumps(data))
    assert estimator("r1/s.yaml") == fitted
    data["estimator"]["y_ox"] = 1
    (tmp_path / "r1/s.yaml").write_text(json.dumps(data))
    with pytest.raises(InputError, match="is in the calibration too"):
        estimator("r1/s.yaml")
    (tmp_path / "c/calibration.json").write_text(json.dumps(found | {"format": 2}))
    with pytest.raises(InputError, match="reads format 1, not 2"):
        estimator("fedbatch", calibration="c")
