import math

import numpy as np
import pytest

from fermloop.api import InputError, optimize, run
from oracles.optimal_control import haldane_least_iae, lee_ramirez, park_ramirez

# y' = u - y, from y = 0.
LAG = "format: 1\nstep: 0.01 h\nduration: 2 h\nplant: {fmu: linear}\n"
PARK = {"maximize": "plant.product", "inputs": {"plant.feed": (0, 2)}}


@pytest.fixture
def lag(tmp_path):
    (tmp_path / "lag.yaml").write_text(LAG)
    return tmp_path / "lag.yaml"


def test_the_command_writes_a_scenario_that_runs_the_profile(cli, lag, tmp_path):
    """The least input that ends at 0.5 is the most, as late as possible: for ln 2 hours."""
    flags = ["--input", "plant.u=0:1", "--constraint", "final(plant.y) == 0.5", "--starts", 2]
    found = cli(
        "optimize", lag, "--minimize", "integral(plant.u)", *flags, "--out", "o", "--json"
    ).json
    assert found["value"] == pytest.approx(math.log(2), rel=1e-3) and found["agreeing"] == 2
    result = run(tmp_path / "o" / "scenario.yaml")
    assert result["plant.y"][-1] == pytest.approx(0.5, abs=1e-5)
    assert result["plant.u"][:-1].sum() * 0.01 == pytest.approx(found["value"])
    assert "All 2 starts agree" in (tmp_path / "o" / "report.html").read_text(encoding="utf-8")


def test_events_act_and_a_path_constraint_holds_between_the_samples(lag):
    """An oscillator peaks between the samples, and its pump delivers half from 1 h on."""
    changes = {"plant.parameters.denominator": [0.01, 0.02, 1]}
    changes["events"] = [{"at": "1 h", "scale": {"plant.u": 0.5}}]
    best = optimize(
        lag,
        maximize="integral(plant.y)",
        inputs={"plant.u": (0, 3)},
        constraints=["plant.y <= 1"],
        intervals=4,
        starts=1,
        set=changes,
    )
    assert not best.cause and 0.99 < best.result["plant.y"].max() <= 1 + 1e-5
    assert best.result["plant.u"][-1] == 0.5 * best.inputs["plant.u"][-1]
    assert best.starts[0] == pytest.approx(best.value, rel=1e-3)


@pytest.mark.slow
def test_the_workers_do_not_change_the_result_and_a_coarse_optimum_is_found():
    one, two = (optimize("park-ramirez", **PARK, intervals=5, starts=2, workers=n) for n in (1, 2))
    assert one.summary() == two.summary()
    feed = one.inputs["plant.feed"]
    assert one.value == pytest.approx(park_ramirez(one.times, feed), rel=1e-6)
    for move in 0.002 * np.vstack([np.eye(5), -np.eye(5)]):
        assert park_ramirez(one.times, np.clip(feed + move, 0, 2)) < one.value + 1e-5


def test_an_fmu_whose_state_cannot_be_set_is_simulated_from_the_start(fmu_factory, tmp_path):
    """dc/dt = u - c from 1. Only the last hour is worth feeding, until c ends at 0.6."""
    plant = f"{{fmu: '{fmu_factory.tank()}', time_unit: h}}"
    (tmp_path / "s.yaml").write_text(f"format: 1\nstep: 1 h\nduration: 2 h\nplant: {plant}\n")
    best = optimize(
        tmp_path / "s.yaml",
        minimize="integral(plant.u)",
        inputs={"plant.u": (0, 1)},
        constraints=["final(plant.bioreactor.c[1]) >= 0.6"],
        starts=1,
    )
    last = (0.6 - math.exp(-2)) / (1 - math.exp(-1))
    assert best.inputs["plant.u"] == pytest.approx([0, last], abs=1e-3)
    assert "state cannot be saved" in best.notes[0]


def test_an_infeasible_problem_names_its_constraint(cli, lag):
    flags = ["--input", "plant.u=0:1", "--intervals", 4, "--starts", 1]
    outcome = cli(
        "optimize", lag, "--maximize", "plant.y", "--constraint", "final(plant.y) >= 1", *flags
    )
    assert outcome.returncode == 1
    assert f"'final(plant.y) >= 1': the nearest reaches {1 - math.exp(-2):.6g}" in outcome.stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"maximize": "plant.prodct"}, "--maximize plant.prodct: .*Did you mean 'plant.product'"),
        ({"maximize": "sensor.x"}, "not a signal of the plant"),
        ({"minimize": "plant.x"}, "either --maximize or --minimize"),
        ({"constraints": ["plant.w <= 3"]}, "--constraint 'plant.w <= 3': the FMU has no variable"),
        ({"constraints": ["plant.v < 3"]}, "is not a bound"),
        ({"constraints": ["plant.v == 3"]}, "only at the end"),
        ({"inputs": {"plant.fed": (0, 1)}}, "--input plant.fed: .*feed"),
        ({"inputs": {"plant.feed": None}}, "needs a low and a high bound"),
        ({"inputs": {"plant.feed": (-1, 1)}}, "beyond the input's own range"),
        ({"inputs": {"plant.feed": (2, 1)}}, "above the high bound"),
        ({"intervals": 0}, "--intervals: 0 is out of range"),
    ],
)
def test_a_mistake_is_named(arguments, words):
    with pytest.raises(InputError, match=words):
        optimize("park-ramirez", **PARK | arguments)


@pytest.mark.slow
@pytest.mark.parametrize(("price", "published"), [(0, 6.15160), (2.5, 5.75711), (5, 5.56789)])
def test_lee_and_ramirez(price, published):
    inputs = dict.fromkeys(["plant.feed", "plant.inducer"])
    changes = {"plant.parameters.price": price}
    best = optimize("lee-ramirez", maximize="plant.profit", inputs=inputs, set=changes)
    assert best.value == pytest.approx(published, rel=5e-4)
    assert lee_ramirez(best.times, *best.inputs.values(), price) == pytest.approx(
        best.value, rel=1e-6
    )


@pytest.mark.slow
def test_park_and_ramirez():
    best = optimize("park-ramirez", **PARK, starts=2)
    assert best.value == pytest.approx(32.686, rel=5e-4)
    assert park_ramirez(best.times, best.inputs["plant.feed"]) == pytest.approx(
        best.value, rel=1e-6
    )


@pytest.mark.slow
def test_the_least_error_on_an_unstable_plant():
    best = optimize("haldane-scheduled", minimize="iae", starts=2)
    assert best.value == pytest.approx(haldane_least_iae(), rel=0.01) and best.agreeing == 2
