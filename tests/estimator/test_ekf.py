import json
import math

import numpy as np
import pytest

from fermloop.api import run
from fermloop.estimator.estimators.ekf import ExtendedKalman

MU, YIELD, STEP = 0.4, 0.77, 1 / 120
"""A culture of 5 kg that grows exponentially from 0.5 g/kg, read every 30 s."""


def biomass(step):
    return 0.5 * math.exp(MU * step * STEP)


def feed(ekf, steps, samples=None):
    for step in steps:
        our = (YIELD * MU + 0.05) * biomass(step) * 5
        estimates = ekf.update(step * STEP, [our, 5.0, (samples or {}).get(step, math.nan)])
    return dict(zip((port.name for port in ekf.outputs), estimates, strict=True))


def hourly(late):
    return {step + late: biomass(step) for step in range(120, 721, 120)}


def test_with_the_right_yield_it_follows_the_culture():
    found = feed(ExtendedKalman(0.5, y_ox=YIELD), range(721))
    assert (found["mu"], found["x"]) == pytest.approx((MU, biomass(720)), rel=1e-3)


def test_oxygen_uptake_alone_says_nothing_about_the_yield():
    found = feed(ExtendedKalman(0.5, y_ox_drift=0), range(721))
    assert (found["y_ox"], found["y_ox_sd"]) == pytest.approx((0.7, 0.07))


def test_exact_samples_give_the_yield():
    found = feed(ExtendedKalman(0.5, sample_error=0.002, x_drift=0), range(721), hourly(0))
    assert found["y_ox"] == pytest.approx(YIELD, rel=0.005)
    assert found["mu"] == pytest.approx(MU, rel=0.005)


def test_a_sample_is_weighed_as_bayes_says():
    # 10 % prior error against 5 % sample error: the sample gets 4/5 of the say.
    found = feed(ExtendedKalman(0.5, x0_error=0.1), [0], {0: 0.55})
    assert (found["x"], found["x_sd"]) == pytest.approx((0.54, 0.05 / math.sqrt(5)))


@pytest.mark.parametrize("late", [40, 300])
def test_a_late_sample_counts_as_if_it_had_come_at_once(late):
    prompt = feed(ExtendedKalman(0.5), range(1100), hourly(0))
    assert feed(ExtendedKalman(0.5, delay=late * STEP), range(1100), hourly(late)) == pytest.approx(
        prompt
    )


def test_a_held_result_counts_once():
    held = {step: biomass(120) for step in range(120, 240)}
    once = {120: biomass(120)}
    assert feed(ExtendedKalman(0.5), range(240), held) == feed(
        ExtendedKalman(0.5), range(240), once
    )


def test_a_slipped_decimal_point_does_little_harm():
    found = feed(ExtendedKalman(0.5, y_ox=YIELD), range(361), {360: 10 * biomass(360)})
    assert found["x"] == pytest.approx(biomass(360), rel=0.02)


def test_a_gap_gives_no_estimate_and_is_bridged():
    ekf = ExtendedKalman(0.5, y_ox=YIELD)
    feed(ekf, range(120))
    for step in range(120, 180):
        sample = biomass(step) if step == 150 else math.nan
        assert np.isnan(ekf.update(step * STEP, [math.nan, 5.0, sample])).all()
    found = feed(ekf, [180])
    assert (found["mu"], found["x"]) == pytest.approx((MU, biomass(180)), rel=0.01)


def test_broth_that_is_drawn_off_concentrates_nothing():
    ekf = ExtendedKalman(0.5, y_ox=YIELD, delay=40 * STEP, withdrawn="sensor.withdrawn")
    samples = hourly(40)
    for step in range(721):
        gone = 0.3 * (step // 125)
        our = (YIELD * MU + 0.05) * biomass(step) * (5 - gone)
        mu, x, *_ = ekf.update(step * STEP, [our, 5 - gone, samples.get(step, math.nan), gone])
        assert (mu, x) == pytest.approx((MU, biomass(step)), rel=1e-3)


def test_a_restored_filter_still_expects_its_sample():
    whole, second = ExtendedKalman(0.5, delay=40 * STEP), ExtendedKalman(0.5, delay=40 * STEP)
    feed(whole, range(140))
    second.restore(json.loads(json.dumps(whole.save())))
    assert feed(second, range(140, 200), hourly(40)) == feed(whole, range(140, 200), hourly(40))


@pytest.mark.parametrize("our", [0.0, -5.0, 1e6])
def test_a_broken_analyser_leaves_the_estimates_finite(our):
    ekf = ExtendedKalman(0.5)
    for step in range(2000):
        estimates = ekf.update(step * STEP, [our, 5.0, 0.5 + step if step % 120 == 0 else math.nan])
    assert np.isfinite(estimates).all()


@pytest.mark.slow
@pytest.mark.parametrize("y_ox", [0.63, 0.77])
def test_it_halves_the_biomass_error_and_knows_its_own(y_ox):
    def runs(seeds, **changes):
        changes["plant.parameters.y_ox"] = y_ox
        return [run("fedbatch-offline", seed=seed, set=changes) for seed in seeds]

    def error(results):
        return np.mean([abs(r["estimator.x"] - r["plant.x"]) for r in results])

    ours = runs(range(1000, 1004))
    assert error(ours) <= error(runs([1000], estimator={"kind": "our", "x0": 0.5})) / 2
    for name in ("x", "mu"):
        off = [
            abs(r[f"estimator.{name}"] - r[f"plant.{name}"]) / r[f"estimator.{name}_sd"]
            for r in ours
        ]
        assert np.mean(np.array(off) < 2) > 0.85
        assert np.mean(np.array(off) < 0.5) < 0.6
