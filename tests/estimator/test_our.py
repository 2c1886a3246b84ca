import math

import pytest

from fermloop.api import InputError, run
from fermloop.estimator.estimators.our import OxygenUptake
from support.scenarios import brief


def culture(hours):
    """Uptake and weight of 2.5 g of cells that grow at 0.3 /h while the broth rises."""
    return (0.7 * 0.3 + 0.05) * 2.5 * math.exp(0.3 * hours), 5 + 0.1 * hours


@pytest.mark.parametrize("gap", [range(0), range(700, 900)])
def test_recovers_exponential_growth_also_across_a_gap(gap):
    estimator = OxygenUptake(x0=0.5)
    for k in range(1441):
        mu, x = estimator.update(k / 720, (math.nan, 5) if k in gap else culture(k / 720))
        assert math.isnan(mu) == (k in gap)
    assert mu == pytest.approx(0.3, rel=0.002)
    assert x == pytest.approx(2.5 * math.exp(0.6) / 5.2, rel=0.002)


def test_a_missing_sensor_is_named():
    with pytest.raises(InputError, match=r"it reads 'sensor\.weight', and there is no such"):
        run(brief(sensors__weight=None))
