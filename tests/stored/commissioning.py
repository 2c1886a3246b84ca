"""Writes and resumes a run on a plant, through the command line alone, so with any version."""

import json
import os
import subprocess
import time
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest

from fermloop.api import load_run
from support import FERMLOOP, free_port, wait_for
from support.plc import NAMESPACE, Plc, T

TOKEN = "0123456789abcdef"
COMMAND = ["commission", "scenario.yaml", "--tags", "tags.yaml", "--write", "--out", "run"]
SCENARIO = {
    "format": 1,
    "step": "50 ms",
    "duration": "10 h",
    "plant": {"fmu": "fedbatch"},
    "sensors": {"our": {"source": "plant.our"}, "weight": {"source": "plant.w"}},
    "estimator": {"kind": "our", "x0": 3},
    "loop": {"measure": "estimator.mu", "actuate": "plant.feed", "limits": [0, 2], "initial": 0.1},
    "setpoint": 0.5,
    "controllers": {"mfa": {"kind": "mfa", "gain": 0.4, "eta": 0.1}},
}
TAGS = {
    "sensor.our": "s=OUR",
    "sensor.weight": "s=Weight",
    "controller.output": "s=Feed",
    "plc.batch": "s=Batch",
    "plc.time": "s=Age",
}


class Fermenter(Plc):
    """A PLC on a given port, because the saved state is valid for one endpoint only."""

    def __init__(self, port, hours, feed):
        self.wanted_port = port
        tags = {"OUR": (T.Double, 5.0), "Weight": (T.Double, 5.0), "Feed": (T.Double, feed, "w")}
        super().__init__(tags | {"Batch": (T.String, "B-17"), "Age": (T.Double, hours)})

    def start(self):
        self.port, self.url = self.wanted_port, f"opc.tcp://127.0.0.1:{self.wanted_port}"
        wait_for(self._listen)

    def _listen(self):
        try:
            super().start()
        except OSError:  # A parallel test run holds the port for the moment.
            return False
        return True


def request(port, path, arguments=None, token=TOKEN):
    """The live page's status and JSON answer. The status is None until the page is served."""
    connection = HTTPConnection("127.0.0.1", port, timeout=60)
    method, body = ("GET", None) if arguments is None else ("POST", json.dumps(arguments))
    try:
        connection.request(method, path, body, {"Authorization": f"Bearer {token}"})
        response = connection.getresponse()
        is_json = "json" in response.getheader("Content-Type", "")
        return response.status, json.load(response) if is_json else {}
    except ConnectionError:
        return None, {}
    finally:
        connection.close()


def write_sample(folder, port, env=os.environ):
    """Control a batch from its second hour, move the setpoint as an operator, and stop."""
    folder.mkdir()
    plc, page = Fermenter(port, hours=2.0, feed=0.25), free_port()
    tag_map = {"format": 1, "endpoint": plc.url, "namespace": NAMESPACE, "security": "none"}
    tag_map |= {"timeout": "30 s", "tags": TAGS}
    for name, data in (("scenario.yaml", SCENARIO), ("tags.yaml", tag_map)):
        (folder / name).write_text(json.dumps(data, indent=2) + "\n")
    command = [*FERMLOOP, *COMMAND, "--endless", "--live", "--live-at", f"127.0.0.1:{page}"]
    process = subprocess.Popen(command, cwd=folder, env={**env, "FERMLOOP_LIVE_TOKEN": TOKEN})
    try:
        wait_for(lambda: request(page, "/act/set_setpoint", {"value": 0.45})[1].get("accepted"))
        enough = len(plc.written("Feed")) + 5
        wait_for(lambda: len(plc.written("Feed")) >= enough)
        process.terminate()
        assert process.wait(60) == 0
    finally:
        process.kill()
        plc.close()


def assert_resumes(folder, cli):
    """Resume the sample in ``folder`` ten seconds of batch time after its last row."""
    before = load_run(folder / "run")
    old_files = {
        name: (folder / "run" / name).read_bytes() for name in ("signals.csv", "events.jsonl")
    }
    # Old state is refused, so this one value is brought up to date.
    state = folder / "run" / "state.json"
    state.write_text(json.dumps(json.loads(state.read_text()) | {"utc_s": time.time()}))
    port = urlsplit(json.loads((folder / "tags.yaml").read_text())["endpoint"]).port
    seconds = round(before["time_h"][-1] * 3600) + 10
    plc = Fermenter(port, hours=seconds / 3600, feed=1.5)
    try:
        with pytest.MonkeyPatch.context() as patch:
            patch.chdir(folder)
            outcome = cli(*COMMAND, "--resume", "--set", f"duration={seconds + 0.3}s")
    finally:
        plc.close()
    assert outcome.returncode == 0, outcome.stderr
    for name, content in old_files.items():
        assert (folder / "run" / name).read_bytes().startswith(content)
    after, first = load_run(folder / "run"), len(before["time_h"])
    # The estimator takes an Euler step of dx/dt = (OUR/w − m_ox·x)/y_ox from the saved x.
    x, hours = before["estimator.x"][-1], after["time_h"][first] - before["time_h"][-1]
    assert after["estimator.x"][first] == pytest.approx(x + hours * (1 - 0.05 * x) / 0.7, rel=1e-9)
    # The law keeps what it has learnt, and starts from the actuator.
    weight = after["controller.h1"]
    assert weight[first] == weight[first - 1] != weight[0]
    assert plc.written("Feed")[0] == 1.5
    assert after["setpoint"][first] == 0.45
