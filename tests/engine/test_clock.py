import math

import pytest

from fermloop.core.ticks import SECOND
from fermloop.engine import clock as module
from fermloop.engine.clock import Clock


@pytest.fixture
def now(monkeypatch):
    class Wall:
        seconds = 100.0

        @classmethod
        def monotonic(cls):
            return cls.seconds

    monkeypatch.setattr(module, "time", Wall)
    return Wall


def test_paces_from_its_origin_so_that_lateness_does_not_add_up(now):
    clock = Clock(10)
    assert clock.wait(0) == 0
    now.seconds += 0.6
    assert clock.wait(5 * SECOND) == 0
    assert clock.wait(10 * SECOND) == pytest.approx(0.4)


def test_does_not_sprint_after_a_stall(now):
    clock = Clock(10)
    clock.wait(0)
    now.seconds += 60
    assert clock.wait(5 * SECOND) == 0
    assert clock.wait(10 * SECOND) == pytest.approx(0.5)


def test_a_paused_clock_gives_one_step_per_request():
    clock = Clock()
    clock.pause()
    assert clock.wait(0) == math.inf
    clock.single_step()
    assert (clock.wait(0), clock.take(SECOND, 100), clock.wait(SECOND)) == (0, 1, math.inf)
    clock.resume()
    assert (clock.wait(SECOND), clock.take(SECOND, 100)) == (0, 100)
