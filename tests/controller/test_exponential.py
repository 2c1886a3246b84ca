"""The exponential feed against its closed form."""

import numpy as np
from pytest import approx

from fermloop.api import run

LAW = {"kind": "exponential", "biomass": 2.5, "y_xs": 0.5, "m": 0.02, "s_f": 150}


def feed(rate, exponent):
    return (rate / 0.5 + 0.02) * 2.5 * np.exp(exponent) / 150


def simulate(law=LAW, **keys):
    scenario = {"step": "1 min", "duration": "2 h", "plant": {"fmu": "fedbatch"}}
    loop = {"measure": "plant.mu", "actuate": "plant.feed", "limits": [0, 2]}
    scenario |= {"loop": loop, "setpoint": 0.3}
    return run(scenario | {"controllers": {"law": law, "off": {"kind": "manual"}}} | keys)


def test_it_follows_the_setpoints_steps_also_through_manual():
    manual = {"at": "30 min", "for": "40 min", "set": {"controller.mode": "manual"}}
    result = simulate(setpoint={"0 h": 0.3, "1 h": 0.1}, events=[manual])
    time, auto = result["time_h"], result["controller.mode"] == 1
    expected = np.where(time < 1, feed(0.3, 0.3 * time), feed(0.1, 0.2 + 0.1 * time))
    assert result["controller.output"][auto] == approx(expected[auto])
    assert np.count_nonzero(~auto) == 40


def test_it_counts_from_its_phase_also_when_it_is_swapped_in_later():
    phases = [{"name": "batch", "until": "30 min"}, {"name": "feed"}]
    swap = {"at": "1 h", "set": {"controller": "law"}}
    result = simulate(LAW | {"phase": "feed"}, controller="off", phases=phases, events=[swap])
    late = result["time_h"] >= 1
    assert result["controller.output"][late] == approx(feed(0.3, 0.3 * result["phase.feed"][late]))


def test_a_setpoint_that_would_overflow_gives_the_high_limit():
    assert simulate(setpoint=1000, duration="1 h")["controller.output"][-1] == 2
