"""Data come from scipy's solver on equations written here, not from the FMUs."""

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp

from fermloop.core import builtin
from fermloop.identification.experiment import Experiment
from fermloop.identification.fit import fit
from fermloop.identification.uncertainty import Unknown, estimates
from fermloop.running.launch import run
from fermloop.scenario.loading import load_scenario

TRUE = {"mu_max": 0.6, "k_m": 0.2, "y_xs": 0.45}
HOURS = np.linspace(0, 16, 33)
DILUTION = np.where(HOURS < 8, 0.1, 0.3)


def chemostat(x0=1.0, dilution=lambda t: 0.1 if t < 8 else 0.3):
    def rates(time, state):
        x, s = state
        mu = TRUE["mu_max"] * s / (TRUE["k_m"] + s + 0.4545 * s * s)
        return [(mu - dilution(time)) * x, dilution(time) * (4 - s) - mu * x / TRUE["y_xs"]]

    return solve_ivp(rates, (0, 16), [x0, 1], "LSODA", HOURS, rtol=1e-10, atol=1e-12).y


def noisy(save, seed=0, x0=1.0, name="run.csv", relative=False):
    clean = chemostat(x0)
    sizes = 0.03 * clean if relative else [[0.03], [0.005]]
    x, s = clean + np.random.default_rng(seed).normal(size=clean.shape) * sizes
    return save(name, {"time [h]": HOURS, "dilution [1/h]": DILUTION, "x [g/L]": x, "s [g/L]": s})


def assert_within(parameters, true, width=0.15):
    for name, value in true.items():
        found = parameters[name]
        assert found.low < value < found.high < found.low + width * value, name


def test_intervals_are_those_of_a_linear_regression():
    x = np.linspace(-1, 1, 21)
    y = 3 + 2 * x + 0.1 * (-1) ** np.arange(21) * (1.1 - x**2)
    line = stats.linregress(x, y)
    values, basis = np.array([line.intercept, line.slope]), np.column_stack([x * 0 + 1, x])
    unknowns = [Unknown("offset", 1), Unknown("slope", 1)]
    found, _ = estimates(unknowns, values, basis, y - basis @ values, scales=1.0)
    assert found["slope"].high - line.slope == pytest.approx(stats.t.ppf(0.975, 19) * line.stderr)


def test_exact_data_give_the_true_values_and_a_scenario_that_runs(save, tmp_path):
    x, s = chemostat()
    path = save(
        "run.csv", {"t [min]": HOURS * 60, "dilution": DILUTION, "X": x, "s [mg/L]": s * 1e3}
    )
    result = fit("haldane", path, list(TRUE), out=tmp_path / "fitted")
    assert {n: e.value for n, e in result.parameters.items()} == pytest.approx(TRUE, rel=1e-5)
    assert result.warnings == []
    again = run(tmp_path / "fitted", set={"plant.inputs.dilution": 0.1, "duration": "8 h"})
    assert again["plant.x"][-1] == pytest.approx(x[16], rel=1e-5)
    assert len((tmp_path / "fitted/residuals.csv").read_text().splitlines()) == 1 + 2 * 33


def test_known_parameters_come_back_from_two_noisy_experiments(save):
    files = [noisy(save, 1, 0.6, "a.csv"), noisy(save, 2, 1.2, "b.csv")]
    result = fit("haldane", files, list(TRUE), each={"x0": (0.1, 3)})
    assert_within(result.parameters, TRUE | {"x0@a": 0.6, "x0@b": 1.2})
    assert result.warnings == []


def test_a_swarm_finds_the_least_iae_from_a_start_that_washes_out(save):
    path, bounds = noisy(save, 1), {"mu_max": (0.01, 3), "k_m": (0.01, 3), "y_xs": (0.1, 1)}
    start = {"plant.parameters": {"mu_max": 0.02, "k_m": 2.5}}
    swarm = fit("haldane", path, bounds, method="pso", budget=300, measure=["s"], set=start)
    squares = fit("haldane", path, bounds, measure=["s"])
    assert_within(swarm.parameters, TRUE, width=0.5)
    assert swarm.comparisons[0].scores()["iae"] < squares.comparisons[0].scores()["iae"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("relative", "options"),
    [
        (False, {}),
        (True, {}),
        (True, {"noise": {"x": "3%", "s": "3%"}}),
        (False, {"method": "pso", "budget": 24}),
    ],
    ids=["even noise", "relative noise", "declared relative noise", "swarm"],
)
def test_95_percent_intervals_hold_about_that_often(save, relative, options):
    """Of 120 intervals, 114 should hold; under 106 is a chance of about one in a hundred."""
    held, bounds = 0, {name: (value / 3, value * 3) for name, value in TRUE.items()}
    for seed in range(40):
        found = fit("haldane", noisy(save, seed, relative=relative), bounds, **options).parameters
        held += sum(found[name].low < value < found[name].high for name, value in TRUE.items())
    print(f"{held} of 120 held")
    assert held >= 106


def test_what_the_data_cannot_identify_is_named(save):
    """In fedbatch, OUR is x·w·(...), and without feed only x0·w0 counts. p plays no part."""
    hours = np.linspace(0, 1, 11)
    made = run("fedbatch", set={"duration": "1 h", "step": "6 min", **BATCH})
    path = save(
        "our.csv", {"time_h": hours, "our": made["plant.our"] * (1 + 0.002 * np.sin(hours * 30))}
    )
    result = fit("fedbatch", path, ["y_ox", "m_ox", "w0", "k_m"], set=BATCH)
    assert not any(found.identifiable for found in result.parameters.values())
    assert "k_m cannot be identified: it has no effect on these data" in result.warnings
    assert any(w.startswith("w0") and "made up for by y_ox" in w for w in result.warnings)


BATCH = {
    "plant.parameters.s0": 20,
    "controller": "manual",
    "controllers.manual.profile": 0,
    "loop.initial": 0,
}


def test_a_bound_that_holds_the_value_back_is_named(save):
    result = fit("haldane", noisy(save), {"y_xs": (0.1, 0.42), "mu_max": None, "k_m": None})
    assert result.parameters["y_xs"].value == pytest.approx(0.42, abs=1e-4)
    assert result.warnings[0].startswith("y_xs ends at a bound")
    assert any("follow a pattern" in warning for warning in result.warnings)


def test_inputs_from_a_second_file_may_be_interpolated(save):
    x, s = chemostat(dilution=lambda time: 0.1 + time / 80)
    log = save("log.csv", {"time [d]": [0, 1], "dilution [1/d]": [2.4, 9.6]})
    experiment = Experiment(save("run.csv", {"time_h": HOURS, "x": x, "s": s}), inputs=log)
    result = fit("haldane", experiment, list(TRUE), interpolate=True)
    assert {n: e.value for n, e in result.parameters.items()} == pytest.approx(TRUE, rel=2e-3)


def test_stacked_reactors_with_known_starts_in_a_users_fmu(cli, tmp_path):
    lines = ["=vessel;Age (h);D;CDW"]
    for name, x0 in (("<b>A", 0.6), ("=B", 1.2)):
        rows = zip(HOURS, DILUTION, chemostat(x0)[0], strict=True)
        lines += [f"{name};{t};{d};{x}".replace(".", ",") for t, d, x in rows]
    (tmp_path / "all.csv").write_text("\n".join(lines), encoding="utf-16")
    (tmp_path / "mine.fmu").write_bytes((builtin.FMUS / "fmi2/haldane.fmu").read_bytes())
    flags = "--by #1 --known x0=0.6,1.2 --column dilution=D --column x=CDW --out f --json"
    done = cli("fit", "mine.fmu", "all.csv", "-p", "mu_max", "-pk_m=0:", "-py_xs", *flags.split())
    found = {name: estimate["value"] for name, estimate in done.json["parameters"].items()}
    assert found == pytest.approx(TRUE, rel=1e-4)
    assert load_scenario(tmp_path / "f").plant.parameters == found | {"x0": 0.6}
    assert "\n'=B,x," in (tmp_path / "f/residuals.csv").read_text()
    assert "<b>A" not in (tmp_path / "f/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "no parameter is named"),
        ("-p mumax", "Did you mean 'mu_max'"),
        ("-p x", "Did you mean 'x0'"),
        ("-p k_m=2:1", "2 is not below 1"),
        ("-p k_m=0,1", "not a range"),
        ("-p k_m=-1:1", "below the limit"),
        ("-p k_m --method pso", "needs both bounds of k_m"),
        ("-p k_m --method simplex", "is unknown"),
        ("-p k_m --each k_m", "under --parameter too"),
        ("-p k_m --known x0=1,2", "has 2 for 1 experiments"),
        ("-p k_m --known x00=1", "Did you mean 'x0'"),
        ("-p k_m --measure x --measure mu", "no experiment measures 'mu'"),
        ("-p k_m --noise x=-1", "not above zero"),
        ("-p k_m --column biomass=x", "'biomass' is not used here"),
        ("-p k_m --unit x=g/kg", "--density"),
        ("-p unheard --out run.csv/fitted", "cannot be written"),
        ("-p k_m -p k1 --to 0.1h", "2 measurements cannot determine 2"),
    ],
)
def test_bad_input_names_its_cause(cli, save, flags, message):
    done = cli("fit", "haldane", noisy(save), *flags.split())
    assert done.returncode == 2 and message in done.stderr


def test_inputs_without_data_are_held_where_their_loops_start(save, tmp_path):
    # A Monod chemostat at rest, with a dilution of 0.2 /h, 3 g/L in the feed and a yield of 0.5.
    s = 0.12 * 0.2 / (0.53 - 0.2)
    x = 0.5 * (3 - s)
    (tmp_path / "two.yaml").write_text(f"""
format: 1
step: 6 min
duration: 10 h
plant: {{fmu: haldane, parameters: {{k1: 0, x0: {x}, s0: {s}}}}}
loops:
  substrate:
    measure: plant.s
    setpoint: 0.1
    actuate: {{plant.dilution: {{over: [0, 1], to: [0, 0.4]}}}}
    initial: 0.5
    controller: {{kind: pid, kp: 1}}
  biomass:
    measure: plant.x
    setpoint: 1.5
    actuate: plant.feed_substrate
    initial: 3
    controller: {{kind: pid, kp: 1}}
""")
    data = save("rest.csv", {"time [h]": np.arange(10.0), "x [g/L]": np.full(10, x)})
    result = fit(tmp_path / "two.yaml", data, ["y_xs"], out=tmp_path / "out")
    assert result.parameters["y_xs"].value == pytest.approx(0.5, rel=1e-4)
    assert "the input dilution is not in the data: held at 0.2 1/h" in result.notes
    assert "the scenario's loops and events take no part in a fit" in result.notes
    assert list(load_scenario(tmp_path / "out").control_loops) == ["substrate", "biomass"]
