import json

import pytest

from fermloop.api import load_run
from support import wait_for
from support.plc import NAMESPACE, Plc, T

SCENARIO = """\
format: 1
step: 100 ms
duration: 1 h
plant: {fmu: linear}
sensors: {y: {source: plant.y}}
loop: {measure: sensor.y, actuate: plant.u, limits: [0, 20]}
setpoint: 2
controllers: {pi: {kind: pid, kp: 0.5, ki: 360}}
"""


@pytest.fixture
def plc(tmp_path):
    server = Plc({"Level": (T.Float, 1.0), "Valve": (T.Float, 0.75, "w")})
    tags = {"format": 1, "endpoint": server.url, "namespace": NAMESPACE, "security": "none"}
    tags |= {"timeout": "30 s", "tags": {"sensor.y": "s=Level", "controller.output": "s=Valve"}}
    (tmp_path / "tags.yaml").write_text(json.dumps(tags))
    (tmp_path / "loop.yaml").write_text(SCENARIO)
    yield server
    server.close()


@pytest.mark.slow
@pytest.mark.parametrize("write", [False, True])
def test_the_page_causes_a_write_only_with_write(plc, spawn, live_page, report, tmp_path, write):
    options = ("--tags", "tags.yaml", "--out", "run", "--deadline", 60, *["--write"] * write)
    process = spawn("commission", "loop.yaml", *options, "--live", "--live-at", live_page.address)
    wait_for(lambda: "mode: auto" in process.log.read_text(), 120)
    assert live_page.state()["shadow"] is not write
    assert live_page.act("set_setpoint", value=3)["accepted"]
    assert live_page.act("set_output", value=12.5)["accepted"]
    wait_for(lambda: live_page.state()["faceplate"]["mv"]["value"] == 12.5)
    process.terminate()
    process.wait(60)
    assert load_run(tmp_path / "run")["controller.output"][-1] == 12.5
    assert plc.written("Valve")[-1] == 12.5 if write else plc.writes == []
    page = report(tmp_path / "run" / "report.html")
    assert ("A shadow run" in page.text) is not write
    assert ["operator", "set controller.output 12.5"] in [row[2:] for row in page.rows]
