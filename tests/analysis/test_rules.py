import math

import pytest
from pytest import approx

from fermloop.analysis.reduction import FirstOrder, NoRuleError, first_order
from fermloop.analysis.rules import imc, simc, ziegler_nichols


def lag(gain, tau, delay=0.0):
    return FirstOrder(gain / tau, -1 / tau, delay)


@pytest.mark.parametrize(("lam", "kp", "ti"), [(0.4, -5.2, 0.8272), (0.3, -6.864, 0.6158)])
def test_imc_gives_prasads_table_3(lam, kp, ti):
    assert imc(lag(5.8644, -5.888), lam) == approx((kp, ti, 0), rel=2e-3)


def test_imc_for_a_stable_plant():
    assert imc(lag(2, 10), 2.5) == approx((2, 10, 0))
    assert imc(lag(2, 10, 2), 4) == approx((11 / 10, 11, 10 / 11))


def test_simc():
    assert simc(lag(2, 5, 1), 1) == approx((1.25, 5, 0))
    assert simc(lag(2, 30, 1), 1) == approx((7.5, 8, 0))
    assert simc(FirstOrder(0.2, 0, 1), 1) == approx((2.5, 8, 0))
    with pytest.raises(NoRuleError, match="unstable"):
        simc(lag(1, -1), 1)


def test_ziegler_nichols(channel):
    plant, period = channel([-1], [1, 3, 3, 1]), math.tau / math.sqrt(3)
    assert ziegler_nichols(plant, -1) == approx((-4.8, period / 2, period / 8))
    assert ziegler_nichols(plant, -1, derivative=False) == approx((-3.6, period / 1.2, 0))
    with pytest.raises(NoRuleError, match="oscillate"):
        ziegler_nichols(channel([1], [1, 1]), 1)


@pytest.mark.parametrize(
    ("fraction", "expected"),
    [
        (([2], [4, 1], 0.5), lag(2, 4, 0.5)),
        (([3], [1, 0], 1), FirstOrder(3, 0, 1)),
        # A zero that cancels a pole.
        (([-1, -0.3], [1, 0.1, -0.06]), FirstOrder(-1, 0.2)),
        # The half rule: (1 − 0.3 s)/((2 s + 1)(s + 1)(0.4 s + 1)).
        (([-0.3, 1], [0.8, 3.2, 3.4, 1]), lag(1, 2.5, 0.5 + 0.4 + 0.3)),
        (([1], [1, 3, 3, 1]), lag(1, 1.5, 1.5)),
        # An unstable pole and a lag.
        (([1], [0.1, 0.9, -1]), FirstOrder(1, 1, 0.1)),
    ],
)
def test_reduction_to_first_order(channel, fraction, expected):
    model = first_order(channel(*fraction))
    wanted = expected.slope, expected.pole, expected.delay
    assert (model.slope, model.pole, model.delay) == approx(wanted, rel=1e-3, abs=1e-9)


def test_an_oscillating_plant_is_fitted_through_two_points(channel):
    model = first_order(channel([3], [1, 1, 1]))
    assert -model.slope / model.pole == approx(3)
    for share, time in (
        (0.283, model.delay - 1 / model.pole / 3),
        (0.632, model.delay - 1 / model.pole),
    ):
        angle = time * math.sqrt(0.75)
        true = 1 - math.exp(-time / 2) * (math.cos(angle) + math.sin(angle) / math.sqrt(3))
        assert true == approx(share, abs=0.005)


@pytest.mark.parametrize("fraction", [([1], [1, 0, 0]), ([1, 0], [1, 2, 1]), ([1], [1, -1, 1])])
def test_some_plants_have_no_rule(channel, fraction):
    with pytest.raises(NoRuleError):
        first_order(channel(*fraction))
