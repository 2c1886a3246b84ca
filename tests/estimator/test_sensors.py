import json
import math
import statistics

import pytest

from fermloop.core.ticks import SECOND
from fermloop.estimator.sensor import Sensor
from fermloop.scenario.schema import SensorSection


def sensor(name="sensor.y", seed=0, **spec):
    return Sensor(name, SensorSection(source="plant.y", **spec), seed)


def read(instrument, values, start=0):
    return [instrument.read(k * SECOND, value) for k, value in enumerate(values, start)]


def test_noise_has_its_variance():
    readings = read(sensor(noise_variance=0.09, noise_relative=0.04), [10.0] * 20_000)
    assert statistics.mean(readings) == pytest.approx(10, abs=0.02)
    assert statistics.variance(readings) == pytest.approx(0.09 + 0.16, rel=0.05)


def test_noise_depends_on_seed_and_name_alone():
    def noise(**who):
        return read(sensor(noise_variance=1, **who), [0.0] * 3)

    assert noise() == noise() != noise(seed=1)
    assert noise() != noise(name="sensor.z")


def test_delay_starts_from_rest():
    assert read(sensor(delay="2 s"), [5, 6, 7, 8, 9]) == [5, 5, 5, 6, 7]


def test_lag_follows_a_ramp_exactly():
    readings = read(sensor(lag="4 s"), range(10))
    assert readings == pytest.approx([t - 4 * (1 - math.exp(-t / 4)) for t in range(10)])


def test_bias_drift_and_resolution():
    assert read(sensor(bias=1, drift=360), [0, 0, 0]) == pytest.approx([1, 1.1, 1.2])
    assert read(sensor(resolution=0.5), [0.2, 0.3, -1.1]) == [0, 0.5, -1]


def test_period_holds_its_sample():
    assert read(sensor(period="3 s"), range(7)) == [0, 0, 0, 3, 3, 3, 6]


def test_an_offline_sample_shows_once_and_late():
    readings = read(sensor(period="3 s", delay="1 s", hold=False), range(6))
    assert {k: value for k, value in enumerate(readings) if not math.isnan(value)} == {1: 0, 4: 3}


def test_restored_state_goes_on_identically():
    flaws = {"noise_variance": 1, "lag": "2 s", "delay": "5 s", "period": "2 s"}
    first, second = sensor(**flaws), sensor(**flaws)
    read(first, range(9))
    second.restore(json.loads(json.dumps(first.save())))
    assert read(second, range(20), 9) == read(first, range(20), 9)
