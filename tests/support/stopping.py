"""Stops a run after an exact number of rows."""

from fermloop.api import load_run
from fermloop.engine.handle import Observer
from fermloop.running.embedded import Embedded
from fermloop.running.launch import Launch
from support import rows_in


class Stopper(Observer):
    def __init__(self, after):
        self.after, self.launch = after, Launch(1e9, [self])

    def begin(self, handle):
        self.clock = handle.clock
        self.clock.single_step()

    def rows(self, rows):
        self.after -= len(rows)
        self.launch.stop() if self.after <= 0 else self.clock.single_step()


def stopped_after(rows, scenario, folder):
    result = Stopper(rows).launch.start(scenario, Embedded(), folder)
    assert (result.status, rows_in(folder)) == ("stopped", rows)


def assert_same(folder, reference):
    for name in ("signals.csv", "kpis.json"):
        assert (folder / name).read_bytes() == (reference / name).read_bytes()
    assert load_run(folder).status == "finished"
    assert not (folder / "checkpoint.json").exists()
