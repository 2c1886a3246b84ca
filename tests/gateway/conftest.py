import json
import threading
import time
from concurrent.futures import Future
from types import SimpleNamespace

import pytest

from fermloop.engine import clock, services, wall_clock
from fermloop.engine.handle import Observer
from fermloop.gateway import process, writer
from fermloop.gateway.tag_map import load_tag_map
from fermloop.running import commissioning
from fermloop.running.commissioning import Commissioning
from fermloop.scenario.loading import load_scenario
from support import wait_for
from support.plc import NAMESPACE, Plc, T

# With Level at 1, the output rises by 0.1 a second.
SCENARIO = {
    "format": 1,
    "step": "40 ms",
    "duration": "10 min",
    "plant": {"fmu": "linear"},
    "sensors": {"y": {"source": "plant.y"}},
    "loop": {"measure": "sensor.y", "actuate": "plant.u", "limits": [0, 20], "initial": 5},
    "setpoint": 2,
    "controllers": {"pi": {"kind": "pid", "kp": 0.5, "ki": 360}},
}
PLC_TAGS = {
    "Level": (T.Float, 1.0),
    "Valve": (T.Float, 0.75, "w"),
    "Enable": (T.Boolean, True),
    "Alive": (T.Int16, 0),
    "Remote": (T.Int16, 0, "w"),
}
TAGS = {"sensor.y": "s=Level", "controller.output": "s=Valve"}


@pytest.fixture
def steady_time(monkeypatch):
    """The run's clock moves only while the run sleeps, so no load can make a step late."""
    now = [1000.0]

    def sleep(seconds):
        time.sleep(seconds)
        now[0] += max(seconds, 1e-6)

    for module in (clock, wall_clock, process, writer, commissioning):
        monkeypatch.setattr(module, "monotonic", lambda: now[0])
    for module in (services, process, commissioning):
        monkeypatch.setattr(module, "time", SimpleNamespace(sleep=sleep, time=time.time))


@pytest.fixture
def make_plc():
    made = []

    def make(tags=None, **habits):
        made.append(Plc(PLC_TAGS | (tags or {}), **habits))
        return made[-1]

    yield make
    for plc in made:
        plc.close()


@pytest.fixture
def plc(make_plc):
    return make_plc()


@pytest.fixture
def files(tmp_path):
    """Writes ``loop.yaml`` and ``tags.yaml``. A tag of None is left out."""

    def write(server, tags=None, **keys):
        tags = {name: tag for name, tag in (TAGS | (tags or {})).items() if tag}
        head = {"format": 1, "endpoint": server.url, "namespace": NAMESPACE, "security": "none"}
        # The deadline is generous, so that a busy machine is no fault of the link.
        data = head | {"timeout": "30 s", "tags": tags} | keys
        (tmp_path / "tags.yaml").write_text(json.dumps(data, indent=1))
        (tmp_path / "loop.yaml").write_text(json.dumps(SCENARIO))
        return tmp_path / "loop.yaml", tmp_path / "tags.yaml"

    return write


class Running(Observer):
    """A run on a thread of its own."""

    def __init__(self, scenario, tag_map, credentials, **how):
        self.seen, self.out, self._outcome = [], how["out"], Future()
        self._how = Commissioning(observers=[self], **{"deadline": 30, **how})

        def go():
            try:
                security = tag_map.client_security(credentials)
                self._outcome.set_result(self._how.run(scenario, tag_map, security))
            except BaseException as error:
                self._outcome.set_exception(error)

        threading.Thread(target=go, daemon=True).start()

    def begin(self, handle):
        self.handle = handle

    def rows(self, rows):
        names = [port.name for port in self.handle.ports]
        self.seen += [dict(zip(names, row, strict=True)) for row in rows]

    def until(self, condition):
        def met():
            ended = self._outcome.done()
            value = condition()
            assert value or not ended, f"the run has ended: {self.result().cause}"
            return value

        return wait_for(met)

    def steps(self, count):
        """Wait for so many steps that began after this call, and give their rows."""
        start = len(self.seen) + 1
        self.until(lambda: len(self.seen) >= start + count)
        return self.seen[start : start + count]

    def mode(self, word):
        self.until(lambda: [entry["mode"] for entry in self.events("mode")][-1:] == [word])

    def events(self, kind):
        log = self.out / "events.jsonl"
        lines = log.read_text().split("\n")[:-1] if self.seen else []
        return [entry for entry in map(json.loads, lines) if entry["event"] == kind]

    def faults(self):
        return [entry["text"] for entry in self.events("fault") if entry["source"] != "timing"]

    def result(self):
        return self._outcome.result(120)

    def stop(self):
        self._how.stop()
        return self.result()


@pytest.fixture
def commission(files, tmp_path, make_plc):
    """Starts a run that writes. It asks for ``make_plc`` so as to end before the servers."""
    runs = []

    def start(server, tags=None, *, set=None, keys=None, scenario=None, credentials=None, **how):
        loop, tag_map = files(server, tags, **(keys or {}))
        how = {"write": True, "out": tmp_path / f"run-{len(runs)}", **how}
        checked = load_scenario(scenario or loop, set=set)
        runs.append(Running(checked, load_tag_map(tag_map), credentials, **how))
        return runs[-1]

    yield start
    for run in runs:
        run._how.stop()
        run._outcome.exception(120)
