import numpy as np
import pytest

from fermloop.analysis.linearization import Channel
from fermloop.core.values import validate
from fermloop.scenario.schema import Scenario


@pytest.fixture
def channel():
    """A transfer function in controller form, which the code under test does not use."""

    def build(numerator, denominator, delay=0.0):
        top, bottom = (np.array(p, float) / denominator[0] for p in (numerator, denominator))
        top = np.pad(top, (len(bottom) - len(top), 0))
        a = np.eye(len(bottom) - 1, k=-1)
        a[0] = -bottom[1:]
        return Channel(a, np.eye(len(a))[0], top[1:] - top[0] * bottom[1:], top[0], delay)

    return build


@pytest.fixture
def linear():
    """A scenario with the linear FMU in a loop."""

    def build(numerator, denominator, delay=0, law=None, **keys):
        parameters = {"numerator": numerator, "denominator": denominator, "delay": delay}
        data = {
            "format": 1,
            "step": "0.01 h",
            "duration": "30 h",
            "plant": {"fmu": "linear", "parameters": parameters},
            "loop": {"measure": "plant.y", "actuate": "plant.u", "initial": 0},
            "setpoint": 1,
            "controllers": {"law": {"kind": "pid"} | law if law else {"kind": "manual"}},
        }
        return validate(Scenario, data | keys)

    return build
