"""Writes a stopped run of each law and estimator into a folder. It runs under the release only."""

import sys
from pathlib import Path

from fermloop.scheduler.desk import Observer

from fermloop.api import load_scenario
from fermloop.running.embedded import Embedded
from fermloop.running.launch import Launch

# By scenario: its controllers, and the hour after which each run is stopped.
RUNS = {
    "fedbatch": (["gs-pi", "mfa", "pid", "manual"], 7.52),
    "fedbatch-offline": (["ff-pi"], 7.52),
    "haldane-noisy": (["gs-pid", "mrac-mit"], 35),
    "kefir": (["mrac"], 5),
}


class StopAt(Observer):
    def __init__(self, launch, hours):
        self.launch, self.hours = launch, hours

    def rows(self, rows):
        if rows[-1][0] >= self.hours:
            self.launch.stop()


for name, (controllers, hours) in RUNS.items():
    for controller in controllers:
        launch = Launch()
        launch.observers = [StopAt(launch, hours)]
        folder = Path(sys.argv[1]) / name / controller
        launch.start(load_scenario(name, controller=controller), Embedded(), folder)
