"""Laws, estimators and FMUs that hang, exit, or save what JSON cannot hold."""

import signal
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from fermloop.api import InputError, load_run, resume, run
from fermloop.core.errors import RunError
from fermloop.core.ticks import SECOND
from fermloop.core.watchdog import Watchdog
from support import wait_for
from support.scenarios import brief
from support.stopping import assert_same, stopped_after

LAWS = """\
import ctypes, pathlib, sys, time
import numpy as np
from fermloop.api import Estimator, Law

def misbehave(how):
    pathlib.Path("reached").touch()
    if how == "exit":
        sys.exit(0)
    if how == "native":  # No signal ends the wait for a mutex that is never released.
        mutex = ctypes.create_string_buffer(256)
        for _ in range(2):
            ctypes.CDLL(None).pthread_mutex_lock(mutex)
    while True:
        try:
            time.sleep(3600 if how == "sleep" else 0)
        except Exception:
            pass

class Bad(Law):
    def __init__(self, how: str):
        self.how = how

    def update(self, sample):
        if sample.time > 0.05:
            misbehave(self.how)
        return sample.output

class BadEstimator(Estimator):
    def __init__(self, how: str):
        self.how = how

    def update(self, time, values):
        misbehave(self.how)

class Arrays(Law):
    def __init__(self):
        self.sum = np.zeros(1)

    def update(self, sample):
        self.sum = self.sum + 1e-4
        return float(self.sum[0])

    def save(self):
        return {"sum": self.sum}

    def restore(self, state):
        self.sum = state["sum"]
"""


@pytest.fixture(autouse=True)
def laws(tmp_path, monkeypatch):
    (tmp_path / "bad_laws.py").write_text(LAWS)
    monkeypatch.chdir(tmp_path)


def bad(how):
    return ("fedbatch", "--controller", "bad_laws:Bad", "--set", f"controller.how={how}")


@pytest.mark.parametrize("how", ["sleep", "spin"])
def test_a_law_that_hangs_fails_the_run_and_the_rows_are_kept(how, cli, monkeypatch):
    monkeypatch.setenv("FERMLOOP_STEP_TIMEOUT", "1")
    ended = cli("run", *bad(how), "--out", "out")
    assert ended.returncode == 1
    assert "Bad.update at bad_laws.py:25 did not return within 1 s" in ended.stderr
    assert load_run("out").status == "failed"
    assert load_run("out")["time_h"][-1] == pytest.approx(0.05)


def test_sys_exit_in_a_law_or_an_estimator_fails_the_run(cli):
    ended = cli("run", *bad("exit"))
    assert ended.returncode == 1 and "Bad raised SystemExit at bad_laws.py:8" in ended.stderr
    changes = {"estimator": {"kind": "bad_laws:BadEstimator", "how": "exit"}}
    result = run("fedbatch", controller="manual", set=changes | {"loop.measure": "plant.mu"})
    assert result.status == "failed" and "BadEstimator raised SystemExit" in result.cause


def test_a_law_that_saves_an_array_resumes_by_replay(tmp_path):
    scenario = brief("bad_laws:Arrays")
    run(scenario, out="whole")
    stopped_after(40, scenario, tmp_path / "parts")
    resume("parts")
    assert_same(tmp_path / "parts", tmp_path / "whole")


def test_progress_renews_the_limit_and_other_threads_are_interrupted_too():
    steps = []

    def work():
        while len(steps) < 12:
            steps.append(0)
            seen = len(polls)
            wait_for(lambda: len(polls) > seen)  # noqa: B023
        wait_for(lambda: False)

    def progress():
        polls.append(0)
        return len(steps)

    def watched():
        with Watchdog(0.8, progress=progress) as watchdog:
            watchdog.call(work)

    polls = []
    with ThreadPoolExecutor(1) as pool, pytest.raises(RunError, match="a step did not return"):
        pool.submit(watched).result()
    assert len(steps) == 12


@pytest.mark.parametrize("text", ["soon", "-1", "nan"])
def test_a_bad_limit_is_refused(text, monkeypatch):
    monkeypatch.setenv("FERMLOOP_STEP_TIMEOUT", text)
    with pytest.raises(InputError, match="FERMLOOP_STEP_TIMEOUT"):
        run(brief())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("how", "mode"), [("native", "embedded"), ("native", "lockstep"), ("sleep", "lockstep")]
)
def test_a_hang_in_native_code_or_in_a_service_ends_the_command(how, mode, spawn, monkeypatch):
    monkeypatch.setenv("FERMLOOP_STEP_TIMEOUT", "2")
    process = spawn("run", *bad(how), "--mode", mode, "--out", "out")
    assert process.wait(120) == 1
    assert "Bad.update at bad_laws.py:25 did not return within 2 s" in process.log.read_text()
    assert load_run("out").status == "failed"
    assert load_run("out")["time_h"][-1] == pytest.approx(0.05)


@pytest.mark.slow
@pytest.mark.parametrize("how", ["sleep", "native"])
def test_sigterm_ends_a_hang_without_a_limit(how, spawn, tmp_path, monkeypatch):
    monkeypatch.setenv("FERMLOOP_STEP_TIMEOUT", "0")
    process = spawn("run", *bad(how), "--out", "out")
    wait_for((tmp_path / "reached").exists)
    process.send_signal(signal.SIGTERM)
    assert process.wait(120) == 1
    assert "did not return after the request to stop" in load_run("out").cause


@pytest.mark.slow
def test_a_study_goes_on_after_cases_that_hang(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("FERMLOOP_STEP_TIMEOUT", "2")
    cli("sweep", *bad("exit"), "--grid", "controller.how=native,sleep,exit", "--out", "out")
    text = "".join(path.read_text() for path in (tmp_path / "out").glob("*.csv"))
    assert text.count("did not return within 2 s") == 2 and "raised SystemExit" in text


@pytest.mark.slow
def test_another_tools_fmu_that_hangs_is_named_and_its_process_ended(plant, fmu_factory):
    tank = plant(fmu_factory.tank(), ["pid"])
    worker = psutil.Process(int(tank.at(SECOND)["pid"]))
    worker.suspend()
    with Watchdog(0.3) as watchdog, pytest.raises(RunError, match="the FMU did not return"):
        watchdog.call(tank.at, 2 * SECOND)
    assert not worker.is_running()
