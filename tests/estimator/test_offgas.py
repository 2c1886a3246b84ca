"""The balance against molar flows that are worked out forward from known rates."""

import math
from dataclasses import dataclass

import numpy as np
import pytest

from fermloop.api import InputError, Law, Port, resume, run
from fermloop.core.ticks import SECOND
from fermloop.core.values import validate
from fermloop.estimator.offgas import OffgasBalance
from fermloop.scenario.offgas import OffgasSection
from support.scenarios import brief
from support.stopping import assert_same, stopped_after

SIGNALS = {"o2": "sensor.o2", "co2": "sensor.co2", "flow": "sensor.gas"}
OUR, CER = 0.55, 0.6


def balance(**keys):
    return OffgasBalance(validate(OffgasSection, SIGNALS | keys))


def outlet(normal_litres=7.0, enrichment=0.0, water=0.0):
    """The fractions of O2 and CO2 in the sample, for ``OUR`` and ``CER`` in mol/h."""
    inflow = 60 * normal_litres / 22.414
    o2 = inflow * (0.2095 * (1 - enrichment) + enrichment) - OUR
    co2 = inflow * 0.0004 * (1 - enrichment) + CER
    return np.array([o2, co2]) / (inflow - OUR + CER) * (1 - water)


@pytest.mark.parametrize(
    ("keys", "inputs"),
    [
        ({}, [*outlet(), 7]),
        ({"unit": "%", "flow": 420, "flow_unit": "L/h"}, 100 * outlet()),
        ({"enrichment": "sensor.w"}, [*outlet(enrichment=0.2), 7, 0.2]),
        ({"inlet_o2": "sensor.i", "inlet_co2": 0.00032}, [*outlet(enrichment=0.2), 7, 0.3676]),
        (
            {"flow_temperature": 21.1, "flow_pressure": 100},
            [*outlet(), 7 * 294.25 / 273.15 * 1.01325],
        ),
        # Steam tables give 4.2470 kPa at 30 degC.
        ({"humidity": 0.5, "sample_temperature": 30}, [*outlet(water=0.5 * 4.247 / 101.325), 7]),
        ({"o2_on_air": 0.2075, "co2_on_air": 0.001}, [*(outlet() + np.array([-0.002, 0.0006])), 7]),
    ],
)
def test_it_finds_the_rates_that_made_the_readings(keys, inputs):
    found = balance(**keys).step(0, list(inputs), {})
    assert found == pytest.approx([OUR * 31.998, CER * 44.009, CER / OUR], rel=1e-4)


def test_a_saturated_sample():
    our, cer, _ = balance(humidity=1, sample_temperature=20).step(0, [0.176, 0.029, 7], {})
    assert [our / 31.998 / 7e-3, cer / 44.009 / 7e-3] == pytest.approx([78.578, 78.388], rel=1e-4)


def test_co2_alone():
    (cer,) = balance(o2=None).step(0, [0.0304, 7], {})
    assert cer == pytest.approx(0.03 * 420 / 22.414 * 44.009)


def test_results_hold_between_samples_and_have_no_value_on_bad_data():
    gas = balance()
    first = gas.step(0, [*outlet(), 7], {})
    assert gas.step(SECOND, [*outlet(), 14], {}) == first
    assert np.isnan(gas.step(2 * SECOND, [*outlet(), math.nan], {})).all()
    assert np.isnan(gas.step(3 * SECOND, [17.6, 2.9, 7], {})).all()
    assert math.isnan(gas.step(4 * SECOND, [0.21, 0.0004, 7], {})[2])


def test_a_delayed_inlet_keeps_a_valve_move_out_of_the_uptake():
    def enrichment(second):
        return min(max(second - 100, 0) * 1e-3, 0.2)

    def worst_error(**keys):
        gas, errors = balance(enrichment="sensor.w", **keys), []
        for second in range(600):
            # The exact response of a lag of 40 s to the two ramps, 60 s late.
            ramps = [max(second - 60 - start, 0) for start in (100, 300)]
            up, down = (1e-3 * (t - 40 * (1 - math.exp(-t / 40))) for t in ramps)
            lagged = up - down
            inputs = [*outlet(enrichment=lagged), 7, enrichment(second)]
            errors.append(abs(gas.step(second * SECOND, inputs, {})[0] / 31.998 / OUR - 1))
        return max(errors)

    assert worst_error(lag="40 s", delay="60 s") < 1e-6 and worst_error() > 1


@dataclass
class ShowsAges(Law):
    inputs = ("sensor.our.age", "estimator.cer.age")
    outputs = (Port("our_age"), Port("cer_age"))

    def track(self, sample):
        self.ages = list(sample.signals)
        return sample.output

    update = track

    def report(self):
        return self.ages


def with_analyser(**changes):
    """The glucose level stands in for a CO2 fraction, as any signal of that size would."""
    keys = {
        "sensors__our": {"source": "plant.our", "period": "1 min", "delay": "10 s"},
        "sensors__co2": {"source": "plant.s", "period": "30 s"},
        "offgas": {"co2": "sensor.co2", "flow": 7, "lag": "5 s", "delay": "10 s"},
        "estimator__our": "estimator.cer",
        "controllers__ages": {"kind": f"{__name__}:ShowsAges"},
    }
    return brief("ages", **keys | changes)


def test_a_law_sees_the_age_of_each_sample_also_after_a_resume(tmp_path):
    result = run(with_analyser(), out=tmp_path / "whole")
    seconds = np.arange(121) * 5
    assert result["controller.cer_age"] * 3600 == pytest.approx(seconds % 30)
    assert result["controller.our_age"][14:] * 3600 == pytest.approx((seconds[14:] - 10) % 60)
    assert result["estimator.mu"][0] == pytest.approx(
        (result["estimator.cer"][0] / 2.5 - 0.05) / 0.7
    )
    stopped_after(33, with_analyser(), tmp_path / "cut")
    resume(tmp_path / "cut")
    assert_same(tmp_path / "cut", tmp_path / "whole")


@pytest.mark.parametrize(
    ("keys", "units", "words"),
    [
        ({"humidity": 1}, {}, "sample_temperature: is missing"),
        ({"sample_temperature": 20}, {}, "humidity: is missing"),
        ({"o2_on_air": 20.9}, {}, "outside 0.18 to 0.24"),
        ({"enrichment": 20, "unit": "%"}, {}, "outside 0 to 1"),
        ({}, {"sensor.co2": "vol%"}, "sensor.co2 is in vol%"),
        ({}, {"sensor.gas": "NL/h"}, "Write 'flow_unit: L/h'"),
    ],
)
def test_a_likely_mistake_of_unit_is_refused(keys, units, words):
    with pytest.raises(InputError, match=words):
        validate(OffgasSection, SIGNALS | keys).check_units(units)


def test_a_sensor_that_is_not_there_is_named():
    with pytest.raises(InputError, match=r"offgas\.co2: .*Did you mean 'sensor\.co2'"):
        run(with_analyser(offgas__co2="sensor.c02"))
