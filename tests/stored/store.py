"""Adds a sample of each stored format: ``python -m stored.store NEW_FOLDER``.

Run it in ``tests`` when a format version changes, or a law gains state. Old samples are
never changed.
"""

import shutil
import sys
from pathlib import Path

from fermloop.api import load_scenario, run
from fermloop.engine.handle import Observer
from fermloop.running.embedded import Embedded
from fermloop.running.launch import Launch
from stored.commissioning import write_sample

EXAMPLES = Path(__file__).parents[2] / "examples"
PLC_PORT = 24840
"""Below the range from which systems hand out free ports, so that no other test takes it."""
STOPPED = {
    "fedbatch": ["gs-pi", "mfa", "pid", "manual"],
    "fedbatch-offline": ["ff-pi"],
    "haldane-noisy": ["gs-pid"],
    "kefir": ["mrac"],
}


class Stop(Observer):
    """After the first two batches of rows, so that each component has a state of its own."""

    def __init__(self, launch):
        self.launch, self.count = launch, 0

    def rows(self, rows):
        self.count += len(rows)
        if self.count > 2:
            self.launch.stop()


def brief(name, controller):
    scenario = load_scenario(name, controller=controller)
    return load_scenario(scenario, set={"duration": f"{20 * scenario.step / 1e6:g} s"})


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir()
    run(brief("fedbatch", "gs-pi"), out=folder / "finished")
    for name, controllers in STOPPED.items():
        for controller in controllers:
            launch = Launch()
            launch.observers = [Stop(launch)]
            launch.start(brief(name, controller), Embedded(), folder / f"stopped-{controller}")
    write_sample(folder / "commissioned", PLC_PORT)
    for report in folder.rglob("report.html"):
        report.unlink()
    shutil.copy(EXAMPLES / "tags" / "siemens.yaml", folder / "tags.yaml")
