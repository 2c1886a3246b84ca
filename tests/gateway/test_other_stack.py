"""A loop against a server on async-opcua, which shares no code with our client."""

import shutil
import socket
import subprocess
import time
from pathlib import Path
from types import SimpleNamespace

import pytest

from fermloop.opcua.certificates import generate, read_certificate, thumbprint
from fermloop.opcua.connection import Refusal
from fermloop.opcua.credentials import Identity
from support import free_port, wait_for
from support.cargo import cargo_build

pytestmark = [pytest.mark.cargo, pytest.mark.timeout(1800)]

TAGS = {
    "sensor.y": "s=MAIN.Level",
    "controller.output": {"node": "s=MAIN.Valve", "scale": 0.001},
    "controller.heartbeat": "s=MAIN.RemoteAlive",
    "plc.heartbeat": "s=MAIN.Alive",
}
KEYS = {"namespace": "urn:example:rust-plc", "watchdog": "30 s"}
LOOP = {"step": "100 ms", "setpoint": 1, "controllers.pi.kp": 0.25, "controllers.pi.ki": 1800}


@pytest.fixture
def rust_plc(tmp_path):
    program, started = cargo_build(Path(__file__).parent / "rust-plc/Cargo.toml"), []

    # An unoptimised build can take a minute to find a key of its own.
    certificate, key = generate("rust-plc", "urn:example:rust-plc:server", ["127.0.0.1"])
    for name, data in (("own/cert.der", certificate), ("private/private.pem", key)):
        (tmp_path / "pki" / name).parent.mkdir(parents=True)
        (tmp_path / "pki" / name).write_bytes(data)

    def start(*password):
        port = free_port()
        started.append(subprocess.Popen([program, str(port), tmp_path / "pki", *password]))

        def listening():
            with socket.socket() as probe:
                return probe.connect_ex(("127.0.0.1", port)) == 0

        wait_for(listening, 300)
        return SimpleNamespace(url=f"opc.tcp://127.0.0.1:{port}")

    yield start
    for process in started:
        process.kill()
        process.wait()


def settles(run):
    """The process has a gain of 2, so a level of 1 takes a valve of 0.5."""
    run.steps(1)
    renewed_twice = time.monotonic() + 7
    run.until(lambda: time.monotonic() > renewed_twice and abs(run.seen[-1]["sensor.y"] - 1) < 0.01)
    assert run.seen[0]["controller.output"] == pytest.approx(0.1)
    assert run.seen[-1]["controller.output"] == pytest.approx(0.5, abs=0.02)
    assert run.stop().status == "stopped" and run.faults() == []


def test_plain(rust_plc, commission, cli, tmp_path):
    server = rust_plc()
    settles(commission(server, TAGS, set=LOOP, keys=KEYS))
    assert cli("probe", "--tags", tmp_path / "tags.yaml").returncode == 0
    found = cli("probe", server.url, "--insecure", "--search", "main.", "--json").json["variables"]
    assert [one["type"] for one in found] == ["Byte", "Float", "UInt16", "Int16"]


def test_encrypted_after_each_side_has_refused_the_other(
    rust_plc, commission, tmp_path, monkeypatch
):
    server, ours = rust_plc("sesame"), Identity(tmp_path / "ours")
    ours.create("client")

    def start(password):
        monkeypatch.setenv("FERMLOOP_USER", "engineer")
        monkeypatch.setenv("FERMLOOP_PASSWORD", password)
        keys = KEYS | {"security": "Basic256Sha256"}
        return commission(server, TAGS, set=LOOP, keys=keys, credentials=ours.folder)

    with pytest.raises(Refusal, match="fermloop cert trust"):
        start("sesame").result()
    ours.trust(read_certificate(*ours.folder.glob("rejected/*")))
    with pytest.raises(Refusal, match=thumbprint(ours.load()[0])):
        start("sesame").result()
    shutil.move(*tmp_path.glob("pki/rejected/*"), tmp_path / "pki/trusted")
    with pytest.raises(Refusal, match="the user or the password"):
        start("wrong").result()
    settles(start("sesame"))
