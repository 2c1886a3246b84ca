"""A real dask scheduler on loopback, with two worker processes."""

import os
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from fermloop.api import sweep
from fermloop.core import builtin
from fermloop.core.errors import InputError, RunError
from support import free_port, wait_for

pytestmark = pytest.mark.slow


@pytest.fixture
def dask(tmp_path):
    """The address, the scheduler and the workers. They work in a folder without our files."""
    from distributed import Client

    home, port = tmp_path / "cluster", free_port()
    home.mkdir()
    address, local = f"tcp://127.0.0.1:{port}", ["--host", "127.0.0.1", "--no-dashboard"]
    local += ["--dashboard-address", "127.0.0.1:0"]

    def start(*arguments):
        command = [sys.executable, "-m", "dask", *arguments, *local]
        return subprocess.Popen(command, cwd=home, env=os.environ | {"TMPDIR": str(home)})

    processes = [start("scheduler", "--port", str(port))]
    processes += [start("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]
    try:
        with Client(address, timeout=120, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, processes[0], processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_killed_worker_costs_no_case_and_a_lost_scheduler_no_finished_one(dask, moody, tmp_path):
    address, scheduler, workers = dask
    shutil.copy(builtin.FMUS / "linear.fmu", tmp_path / "mine.fmu")
    gate = tmp_path / "gate"
    study = {
        "grid": {"controller.mood": ["fine", "waits"], "controller.gain": [2, 4, 6, 8]},
        "set": {"plant.fmu": tmp_path / "mine.fmu", "controller.gate": gate},
    }
    study["set"]["sensors.y.noise_variance"] = 0.01
    with ThreadPoolExecutor(1) as background:
        try:
            remote = background.submit(sweep, moody, **study, cluster=address, out=tmp_path / "a")
            for worker in workers:
                wait_for(
                    lambda pid=worker.pid: list(tmp_path.glob(f"gate-*-{pid}")) or remote.done()
                )
            assert not remote.done(), remote.result().cases
            assert len(list((tmp_path / "cluster").rglob("mine.fmu"))) == 2
            workers[0].kill()
        finally:
            gate.touch()
        assert not remote.result().failed
        sweep(moody, **study, workers=1, out=tmp_path / "b")
        assert (tmp_path / "a/cases.csv").read_bytes() == (tmp_path / "b/cases.csv").read_bytes()
        assert len(list((tmp_path / "cluster").rglob("mine.fmu"))) == 1  # the killed worker's

        for file in tmp_path.glob("gate*"):
            file.unlink()
        try:
            remote = background.submit(sweep, moody, **study, cluster=address, out=tmp_path / "c")
            wait_for(lambda: list(tmp_path.glob("gate-*")) or remote.done())
            scheduler.kill()
            with pytest.raises(RunError, match="is lost"):
                remote.result(120)
        finally:
            gate.touch()
    sweep(moody, **study, workers=1, out=tmp_path / "c")
    assert (tmp_path / "c/cases.csv").read_bytes() == (tmp_path / "b/cases.csv").read_bytes()


def test_an_address_without_a_scheduler_is_named(integrator, monkeypatch):
    monkeypatch.setattr("fermloop.studies.cluster.CONNECT_SECONDS", 0.5)
    with pytest.raises(InputError, match="no dask scheduler answers"):
        sweep(integrator, seeds=2, cluster=f"tcp://127.0.0.1:{free_port()}")


def test_sighup_leaves_no_plugin_or_process_on_the_cluster(dask, moody, spawn, tmp_path):
    address, _, workers = dask
    given = ("--set", "controller.mood=waits", "--set", f"controller.gate={tmp_path / 'gate'}")
    study = spawn("sweep", moody, *given, "--seeds", 2, "--cluster", address)
    wait_for(lambda: list(tmp_path.glob("gate-*")), 120)
    assert list((tmp_path / "cluster").rglob("moody_laws.py"))
    study.send_signal(signal.SIGHUP)
    assert study.wait(120) == 1
    assert not list((tmp_path / "cluster").rglob("moody_laws.py"))
    assert not [child for worker in workers for child in psutil.Process(worker.pid).children()]
