"""The scenario `stirred-tank` against a scipy simulation of the same loops."""

from math import inf

import pytest
from pytest import approx

from fermloop.api import run
from oracles import stirred_tank as oracle

UNSEEN_SEEDS = range(101, 111)
"""The scenario was tuned with seed 0 alone."""
FIGURES = ("feed_start", "cutback_start", "x", "biomass", "peak_acetate")
# By the feed's growth rate and whether the cutback acts. From a second scipy calculation.
# A cutback that never starts has the time inf.
PRINTED = {
    (0.25, True): (9.486, 16.417, 51.72, 467.6, 1.24),
    (0.25, False): (9.486, inf, 52.76, 517.4, 10.9),
    (0.45, True): (9.486, inf, 31.95, 391.8, 16.2),
}


def printed(rate, cutback):
    return dict(zip(FIGURES, PRINTED[rate, cutback], strict=True))


def figures(result):
    assert result.status == "finished", result.cause
    time, feeding = result["time_h"], result["phase.feed"]
    cut = time[(result["plant.feed"] < result["controller.output"]) & (feeding > 0.5)]
    return {
        "feed_start": time[-1] - feeding[-1],
        "cutback_start": cut[0] if len(cut) else inf,
        "x": result["plant.x"][-1],
        "biomass": result["plant.biomass"][-1],
        "peak_acetate": result["plant.acetate"].max(),
    }


@pytest.fixture(scope="module")
def shipped():
    return run("stirred-tank")


def test_as_shipped_it_gives_the_printed_figures(shipped):
    assert figures(shipped) == approx(printed(0.25, True), rel=0.03)


def test_the_analyser_gives_the_uptake_and_the_biomass_under_enrichment(shipped):
    late = shipped["time_h"] > 17.5
    assert shipped["plant.oxygen"][late] == approx(0.2)
    for name in ("our", "cer", "x"):
        assert shipped[f"estimator.{name}"][late] == approx(
            shipped[f"plant.{name}"][late], rel=0.03
        )


def test_overflow_raises_its_alarm_only_when_the_feed_is_too_fast(shipped):
    assert [alarm["name"] for alarm in shipped.record["alarms"]] == ["oxygen.at_limit"]
    overfed = run("stirred-tank", set={"setpoint": 0.45, "duration": "10.5 h"})
    assert [alarm["name"] for alarm in overfed.record["alarms"]] == ["overflow"]


@pytest.mark.slow
@pytest.mark.parametrize(("rate", "cutback"), PRINTED)
def test_exponential_feed_over_ten_seeds(rate, cutback):
    expected = oracle.closed_loop(rate, cutback)
    assert expected == approx(printed(rate, cutback), rel=0.01)
    changes = {"setpoint": rate} | ({} if cutback else {"loops.cutback": None, "select": None})
    for seed in UNSEEN_SEEDS:
        found = figures(run("stirred-tank", seed=seed, set=changes))
        assert found == approx(expected, rel=0.03), seed
        assert found == approx(printed(rate, cutback), rel=0.03), seed


@pytest.mark.slow
@pytest.mark.parametrize("law", ["gs-pi", "mfa", "pid", "ff-pi"])
def test_the_retuned_laws_hold_the_setpoint_through_the_analyser(law):
    result = run("stirred-tank", controller=law, seed=UNSEEN_SEEDS[0], set={"duration": "15 h"})
    settled = result["phase.feed"] > 2
    assert result["plant.mu"][settled] == approx(0.25, rel=0.15)
