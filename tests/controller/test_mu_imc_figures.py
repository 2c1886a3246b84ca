"""The figures of docs/background/growth-rate.md, on seeds that no tuning saw."""

import pytest

from fermloop.api import run

SEEDS = range(2000, 2010)
STOPPED_PUMP = [{"at": "8 h", "for": "20 min", "scale": {"plant.feed": 0}}]
UNREACHABLE = {"setpoint": {"0 h": 0.5, "6 h": 0.8, "7 h": 0.3}, "duration": "8 h", "events": []}


def runs(scenario, changes, seeds=SEEDS):
    for seed in seeds:
        result = run(scenario, controller="mu-imc", set=changes | {"seed": seed})
        assert result.status == "finished", result.cause
        yield result


def test_one_seed_of_the_scenario():
    (result,) = runs("fedbatch-analyser", {}, SEEDS[:1])
    assert result.kpis["mae"] <= 0.007


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "bound"),
    [
        ({}, 0.007),
        ({"plant.parameters.y_xs": 0.9 * 0.46}, 0.015),
        ({"plant.parameters.y_xs": 1.1 * 0.46}, 0.015),
        ({"sensors.our.period": "5 min"}, 0.01),
        ({"sensors.our.delay": "2 min"}, 0.01),
    ],
    ids=str,
)
def test_the_mean_error(changes, bound):
    errors = [result.kpis["mae"] for result in runs("fedbatch-analyser", changes)]
    assert sum(errors) / len(errors) <= bound


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "bound"),
    [
        ({"setpoint": 0.3, "events": STOPPED_PUMP}, 0.5),
        (UNREACHABLE, 2),
        (UNREACHABLE | {"plant.inputs.temperature": 30}, 2),
    ],
    ids=["stopped pump", "unreachable", "unreachable and cold"],
)
def test_the_highest_glucose(changes, bound):
    assert max(result["plant.s"].max() for result in runs("fedbatch-analyser", changes)) < bound


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "seeds"),
    [
        ({}, SEEDS),
        ({"controller.y_xs": 0.9 * 0.51}, SEEDS[:1]),
        ({"controller.y_xs": 1.1 * 0.51}, SEEDS[:1]),
        ({"controller.y_ox": 0.9 * 0.81, "estimator.y_ox": 0.9 * 0.81}, SEEDS[:1]),
        ({"controller.y_ox": 1.1 * 0.81, "estimator.y_ox": 1.1 * 0.81}, SEEDS[:1]),
    ],
    ids=["nominal", "y_xs low", "y_xs high", "y_ox low", "y_ox high"],
)
def test_biomass_and_acetate_of_the_stirred_tank(changes, seeds):
    for result in runs("stirred-tank", changes | {"setpoint": 0.45}, seeds):
        assert result["plant.biomass"][-1] >= 540
        assert result["plant.acetate"].max() <= 3
