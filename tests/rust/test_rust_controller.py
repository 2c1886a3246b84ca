"""The example on async-opcua, against the built-in PID as an independent implementation."""

import json
import os
import subprocess
from pathlib import Path

import pytest

from fermloop.api import load_run, run
from fermloop.scenario.loading import save_scenario
from support import free_port, rows_in, wait_for
from support.cargo import cargo_build
from support.scenarios import brief

pytestmark = [pytest.mark.cargo, pytest.mark.timeout(1800)]

MANIFEST = Path(__file__).resolve().parents[2] / "examples" / "rust-controller" / "Cargo.toml"
GAINS = {"kp": 0.1, "ki": 20}
EVENTFUL = {
    "duration": "20 min",
    "loop.limits": [0.012, 0.03],
    "loop.rate_limit": 1.0,
    "loop.hold": "30 s",
    "loop.fallback": 0.015,
    "events": [
        {"at": "1 min", "for": "4 min", "set": {"controller.ki": 40}},
        {"at": "6 min", "for": "1 min", "dropout": "sensor.our"},
        {"at": "9 min", "for": "1 min", "set": {"controller.mode": "manual"}},
        {"at": "12 min", "set": {"controller.output": 0.025}},
        {"at": "14 min", "set": {"controller.mode": "auto"}},
    ],
}


class Stack:
    def __init__(self, spawn, folder, program):
        self.spawn, self.folder, self.program = spawn, folder, program
        self.out, self.port, self.started = folder / "run", free_port(), []
        self.env = os.environ | {
            "FERMLOOP_SCHEDULER": f"opc.tcp://127.0.0.1:{self.port}",
            "FERMLOOP_DEADLINE": "300",
            "TMPDIR": str(folder),
        }

    def start(self, parameters, *options, changes=EVENTFUL):
        scenario = brief("mine", controllers={"mine": {"kind": "rust-pi", **parameters}}, **changes)
        save_scenario(scenario, self.folder)
        self.services()
        return self.scheduler(*options), self.controller()

    def services(self):
        for role in ("plant", "estimator"):
            self.spawn("serve", role, "--deadline", 300, env=self.env)

    def scheduler(self, *options):
        place = ("--port", self.port, "--out", self.out, "--deadline", 300)
        return self.spawn("serve", "scheduler", "scenario.yaml", *place, *options, env=self.env)

    def controller(self, **env):
        self.started.append(
            subprocess.Popen(self.program, env=self.env | env, stderr=subprocess.PIPE, text=True)
        )
        return self.started[-1]

    def assert_same_as_pid(self):
        pid = run(brief("pid", controllers={"pid": {"kind": "pid", **GAINS}}, **EVENTFUL)).signals
        assert set(pid["controller.mode"]) == {0, 1, 2, 3}
        assert min(pid["controller.output"]) == 0.012
        ours = load_run(self.out).signals
        for name in ("controller.output", "controller.mode", "plant.mu"):
            assert list(ours[name]) == pytest.approx(list(pid[name]), rel=1e-12)


@pytest.fixture(scope="module")
def program():
    return cargo_build(MANIFEST)


@pytest.fixture
def stack(spawn, tmp_path, program):
    stack = Stack(spawn, tmp_path, program)
    yield stack
    for process in stack.started:
        process.kill()
        print(process.communicate()[1])


@pytest.mark.parametrize("encrypted", [False, True])
def test_it_gives_the_signals_of_the_built_in_law(stack, encrypted):
    if encrypted:
        stack.env["FERMLOOP_CREDENTIALS"] = str(stack.folder / "credentials")
    scheduler, controller = stack.start(GAINS)
    assert scheduler.wait(300) == 0, scheduler.log.read_text()
    assert controller.wait(30) == 0
    stack.assert_same_as_pid()
    joined = json.loads((stack.out / "run.json").read_text())["controller"]
    assert joined == {"name": "mine", "kind": "rust-pi", "parameters": GAINS, "language": "Rust"}


def test_a_stopped_run_resumes_and_a_killed_controller_rejoins(stack):
    scheduler, controller = stack.start(GAINS, "--speed", 60)
    wait_for(lambda: rows_in(stack.out) > 20, 300)
    scheduler.terminate()
    assert (scheduler.wait(60), controller.wait(30)) == (1, 0)
    saved = json.loads((stack.out / "checkpoint.json").read_text())["baselines"]["controller"]
    assert saved["state"]["integral"] is not None

    rows = rows_in(stack.out)
    stack.services()
    scheduler, controller = stack.scheduler("--resume", "--speed", 100), stack.controller()
    wait_for(lambda: rows_in(stack.out) > rows, 300)
    controller.kill()
    stack.controller()
    assert scheduler.wait(300) == 0, scheduler.log.read_text()
    assert "the controller joined again" in scheduler.log.read_text()
    stack.assert_same_as_pid()


def test_it_outlives_a_killed_scheduler(stack):
    scheduler, controller = stack.start(GAINS, "--speed", 60)
    wait_for(lambda: rows_in(stack.out) > 20, 300)
    scheduler.kill()
    scheduler.wait()
    scheduler = stack.scheduler("--resume")
    assert scheduler.wait(300) == 0, scheduler.log.read_text()
    assert controller.wait(30) == 0
    stack.assert_same_as_pid()


@pytest.mark.parametrize(
    ("parameters", "changes", "place"),
    [
        ({"kq": 1}, {}, "controllers.mine.kq"),
        ({}, {"events": [{"at": "1 min", "set": {"controller.kd": 1}}]}, "controller.kd"),
    ],
)
def test_its_refusal_points_into_the_scenario(stack, parameters, changes, place):
    scheduler, controller = stack.start(parameters, changes=changes)
    assert (scheduler.wait(300), controller.wait(30)) == (2, 0)
    error = scheduler.log.read_text().splitlines()[-1]
    assert place in error
    assert "scenario.yaml:" in error
    assert "rust-pi has only the parameters kp and ki" in error


def test_it_serves_an_overridden_loop_without_winding_up(stack, loops_example):
    law = {"kind": "rust-pi", "kp": -0.004, "ki": -0.12}
    # The built-in PID tracks with its integral time, which the scheduler cannot know of this law.
    changes = {"loops.cutback.tracking_time": "2 min", "duration": "2.4 h", "events": []}
    save_scenario(loops_example(changes | {"loops.cutback.controller": law}), stack.folder)
    stack.services()
    stack.spawn("serve", "controller", "--deadline", 300, env=stack.env)
    scheduler = stack.scheduler()
    wait_for(lambda: "waiting for a service for the loop" in scheduler.log.read_text(), 300)
    controller = stack.controller(FERMLOOP_SCHEDULER=stack.env["FERMLOOP_SCHEDULER"] + "/cutback")
    assert (scheduler.wait(300), controller.wait(30)) == (0, 0), scheduler.log.read_text()

    result = load_run(stack.out)
    assert result.record["controllers"]["cutback"]["language"] == "Rust"
    # For half an hour the error is -20, which would take a free integrator to the limit of 1.
    output, feed = result["cutback.output"], result["plant.feed"]
    assert feed[180] < output[180] < 0.5
    # Once selected, it holds the oxygen at 20 %. By the model's balance at full aeration, the
    # feed is then kla (100 - 20) / demand.
    assert output[-1] == feed[-1] == pytest.approx(320 * 80 / 66000, rel=1e-3)
    built_in = run(loops_example(changes))
    assert min(result["plant.do"]) > min(built_in["plant.do"]) - 1


def test_it_gives_up_without_a_scheduler(stack):
    controller = stack.controller(FERMLOOP_DEADLINE="0.5")
    assert controller.wait(60) == 1
    assert "gave up after 0.5 s" in controller.stderr.read()
