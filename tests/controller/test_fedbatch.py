"""The paper's laws on the fed-batch, against an independent scipy simulation."""

import pytest

from fermloop.api import run


def fedbatch(controller, step="5 s", variance=0.005, seed=0):
    changes = {"step": step, "sensors.our.noise_variance": variance}
    return run("fedbatch", controller=controller, seed=seed, set=changes)


@pytest.mark.parametrize(
    ("controller", "step", "variance", "mae"),
    [
        ("gs-pi", "5 s", 0, 0.00109),
        ("mfa", "5 s", 0, 0.0020),
        ("gs-pi", "1 s", 0.005, 0.0027),
        ("mfa", "1 s", 0.005, 0.0046),
        ("gs-pi", "5 s", 0.05, 0.016),
        ("mfa", "5 s", 0.05, 0.015),
        ("gs-pi", "15 s", 0.005, 0.074),
        ("mfa", "15 s", 0.005, 0.0095),
        ("pid", "5 s", 0.005, 0.0055),
    ],
)
def test_mean_error(controller, step, variance, mae):
    assert fedbatch(controller, step, variance).kpis["mae"] == pytest.approx(mae, rel=0.1)


@pytest.mark.parametrize(
    ("controller", "low", "high"), [("gs-pi", 0.0045, 0.0049), ("mfa", 0.0061, 0.0066)]
)
@pytest.mark.slow
def test_every_seed_meets_the_papers_bound(controller, low, high):
    errors = [fedbatch(controller, seed=seed).kpis["mae"] for seed in range(10)]
    assert len(set(errors)) == 10
    assert 0.9 * low < min(errors) <= max(errors) < 1.1 * high < 0.01


def test_final_state_without_noise():
    result = fedbatch("gs-pi", variance=0)
    assert result["plant.x"][-1] == pytest.approx(15.58, abs=0.005)
    assert result["plant.w"][-1] == pytest.approx(6.475, abs=0.0005)
    assert result["plant.p"][-1] == pytest.approx(50.5, abs=0.05)
    for fault in ("event_1", "event_2"):
        assert 0.08 <= result.kpis[f"{fault}_peak_error"] <= 0.18


def test_manual_profile_gives_the_open_loop_state():
    changes = {"duration": "4 h", "events": [], "controller.profile": 0.05}
    result = run("fedbatch", controller="manual", set=changes)
    assert result["plant.x"][-1] == pytest.approx(3.0818376, abs=5e-8)
    assert result["plant.p"][-1] == pytest.approx(34.987259, abs=5e-7)
