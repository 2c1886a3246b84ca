"""Lockstep gives the embedded run's bytes, and leaves no process behind."""

import asyncio
import signal

import psutil
import pytest

from fermloop.api import load_run, resume, run
from support import rows_in, wait_for
from support.scenarios import brief

DAWDLER = """\
import time
from fermloop.controller.laws.pid import Pid

class Dawdler(Pid):
    def update(self, sample):
        if self.dawdle and abs(sample.time - 0.1) < 1e-9:
            time.sleep(2.5)
        return super().update(sample)

    dawdle = property(lambda self: "serve" in __import__("sys").argv)
"""


def test_with_a_slow_service_faults_and_a_swap(cli, tmp_path):
    (tmp_path / "dawdler.py").write_text(DAWDLER)
    events = [
        {"at": "1 min", "for": "20 s", "dropout": "sensor.our"},
        {"at": "2 min", "for": "1 min", "scale": {"plant.feed": 0.5, "plant.temperature": 0.9}},
        {"at": "3 min", "set": {"controller.kp": 0.3}},
        {"at": "8 min", "set": {"controller": "mfa"}},
    ]
    run(brief("pid", controller__kind="dawdler:Dawdler", events=events), out="embedded")
    before = psutil.Process().children()
    outcome = cli("run", "embedded", "--mode", "lockstep", "--out", "lockstep")
    assert outcome.returncode == 0, outcome.stderr
    for name in ("signals.csv", "kpis.json", "scenario.yaml"):
        first, second = (tmp_path / mode / name for mode in ("embedded", "lockstep"))
        assert first.read_bytes() == second.read_bytes()
    assert psutil.Process().children() == before


@pytest.mark.slow
def test_the_whole_fedbatch_from_a_notebook():
    async def notebook_cell():
        return run("fedbatch", mode="lockstep")

    apart, together = asyncio.run(notebook_cell()), run("fedbatch")
    assert apart.kpis == together.kpis
    assert all((apart[name] == together[name]).all() for name in together.signals)


@pytest.mark.parametrize(
    "number", [signal.SIGINT, pytest.param(signal.SIGKILL, marks=pytest.mark.slow)]
)
def test_no_process_outlives_the_command(spawn, tmp_path, number):
    run(brief(), out=tmp_path / "whole")
    process = spawn("run", "whole", "--mode", "lockstep", "--speed", 10, "--out", "cut")
    wait_for(lambda: rows_in(tmp_path / "cut") > 1)
    children = psutil.Process(process.pid).children()
    assert len(children) == 3
    process.send_signal(number)
    process.wait(60)

    def gone(child):
        try:
            return child.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_for(lambda: all(map(gone, children)))
    assert "Traceback" not in process.log.read_text()
    assert number == signal.SIGKILL or load_run(tmp_path / "cut").status == "stopped"
    assert list(resume(tmp_path / "cut")["plant.x"]) == list(
        load_run(tmp_path / "whole")["plant.x"]
    )


@pytest.mark.slow
def test_a_services_refusal_gets_its_file_and_line(cli, tmp_path):
    cli("new", "fedbatch")
    path = tmp_path / "fedbatch.yaml"
    path.write_text(path.read_text().replace("kappa0", "kapa0"))
    apart, together = cli("run", path, "--mode", "lockstep"), cli("run", path)
    assert (apart.returncode, apart.stderr) == (2, together.stderr)
