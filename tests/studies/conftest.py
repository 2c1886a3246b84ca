import csv

import pytest

INTEGRATOR = """
format: 1
step: 0.01 h
duration: 4 h
plant: {fmu: linear, parameters: {numerator: [1], denominator: [1, 0]}}
sensors: {y: {source: plant.y}}
loop: {measure: sensor.y, score: plant.y, actuate: plant.u, initial: 0}
setpoint: {0 h: 0, 0.01 h: 1}
controllers:
  slow: {kind: pid, kp: 2}
  fast: {kind: pid, kp: 10}
"""

LAWS = '''
import os, pathlib, time
from fermloop.api import Law


class Moody(Law):
    """Proportional, unless it is told to misbehave."""

    def __init__(self, gain: float = 2.0, mood: str = "fine", gate: str = ""):
        self.gain, self.mood, self.gate = gain, mood, gate

    def update(self, sample):
        if self.mood == "raises":
            raise ValueError("=out of sorts")
        if self.mood == "crashes":
            os._exit(7)
        if self.mood == "talks" and sample.time < 0.015:
            print("chatter")
        if self.mood == "waits" and not pathlib.Path(self.gate).exists():
            pathlib.Path(f"{self.gate}-{os.getpid()}-{os.getppid()}").touch()
            while not pathlib.Path(self.gate).exists():
                time.sleep(0.02)
        return self.gain * sample.error
'''


@pytest.fixture
def integrator(tmp_path):
    """A unit step on 1/s under P control: IAE = 1/k, ISE = 1/(2k) and ∫u² = k/2."""
    (tmp_path / "integrator.yaml").write_text(INTEGRATOR)
    return tmp_path / "integrator.yaml"


@pytest.fixture
def moody(tmp_path):
    """The same loop under a law of the user's."""
    (tmp_path / "moody_laws.py").write_text(LAWS)
    own = '  moody: {kind: "moody_laws:Moody"}\ncontroller: moody\n'
    (tmp_path / "moody.yaml").write_text(INTEGRATOR + own)
    return tmp_path / "moody.yaml"


@pytest.fixture
def table():
    def read(path):
        with path.open(newline="", encoding="utf-8") as file:
            return list(csv.DictReader(file))

    return read
