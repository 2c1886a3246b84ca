"""Several loops, in one controller service and in services of their own."""

import signal
from random import Random

import pytest

from fermloop.api import load_run, run
from support import rows_in, wait_for
from support.loops_example import LOOPS


def test_one_service_runs_all_loops_with_the_same_bytes(stack, loops_example):
    expected = stack.reference(loops_example())
    run(stack.folder / "embedded", mode="lockstep", out=stack.out)
    assert (stack.out / "signals.csv").read_bytes() == expected


def test_waiting_for_an_unknown_loop_is_refused(cli, loops_example, monkeypatch):
    monkeypatch.setattr("fermloop.cli.serve_scheduler._LATE_JOIN_SECONDS", 0)
    path = loops_example().folder / "vessel.yaml"
    outcome = cli("serve", "scheduler", path, "--port", 0, "--wait-for", "oxygn")
    assert outcome.returncode == 2
    assert "--wait-for: the scenario has no loop 'oxygn'. Did you mean 'oxygen'?" in outcome.stderr


@pytest.mark.slow
def test_a_process_for_each_loop_gives_the_same_bytes(stack, loops_example):
    expected = stack.reference(loops_example())
    stack.services("plant", "estimator")
    for name in LOOPS:
        stack.loop(name)
    stack.scheduler()
    assert stack.signals() == expected
    assert {process.wait(60) for process in stack.processes.values()} == {0}


@pytest.mark.slow
def test_random_kills_of_every_service(stack, loops_example):
    expected = stack.reference(loops_example())
    scheduler = ("--resume", "--speed", 2000, "--wait-for", "cutback")
    starts = {role: lambda role=role: stack.service(role) for role in ("plant", "estimator")}
    starts |= {
        "controller": lambda: stack.service("controller", "--law", "pid"),
        "cutback": lambda: stack.loop("cutback"),
        "scheduler": lambda: stack.scheduler(*scheduler),
    }
    for start in starts.values():
        start()
    random = Random(0)
    rows = sorted(random.sample(range(1, 800), len(starts)))
    for victim, row in zip(random.sample(list(starts), len(starts)), rows, strict=True):
        wait_for(lambda row=row: rows_in(stack.out) >= row)
        stack.processes[victim].kill()
        assert stack.processes[victim].wait() == -signal.SIGKILL
        starts[victim]()
        # The next kill waits for this recovery, so that each one shows in the record.
        target = rows_in(stack.out) + 10
        stack.await_log("listening" if victim == "scheduler" else "joined", victim)
        wait_for(lambda target=target: rows_in(stack.out) >= target)
    assert stack.signals() == expected
    rejoined = {entry["role"] for entry in load_run(stack.out).record["rejoined"]}
    assert rejoined == {"plant", "estimator", *LOOPS}


@pytest.mark.slow
def test_a_late_service_takes_one_loop_over_with_its_own_law(stack, loops_example):
    stack.reference(loops_example({"controllers.held": {"kind": "manual"}}))
    stack.services()
    scheduler = stack.scheduler("--speed", 100)
    wait_for(lambda: rows_in(stack.out) > 2)
    stack.loop("jacket", "--law", "manual")
    stack.await_log("the controller of the loop 'jacket' joined with")
    target = rows_in(stack.out) + 10
    wait_for(lambda: rows_in(stack.out) > target)
    scheduler.terminate()
    scheduler.wait(60)

    result = load_run(stack.out)
    (swap,) = result.record["swaps"]
    assert (swap["loop"], swap["name"]) == ("jacket", "held")
    row = round(swap["time_h"] * 360)
    assert set(result["jacket.output"][row:]) == {result["jacket.output"][row - 1]}
    again = run(stack.out, out=stack.folder / "again").folder / "signals.csv"
    assert again.read_bytes().startswith((stack.out / "signals.csv").read_bytes())


@pytest.mark.slow
def test_a_loop_whose_law_nobody_has_is_named(stack, loops_example):
    stack.reference(loops_example({"duration": "1 min", "events": []}))
    stack.services()
    scheduler = stack.scheduler("--set", "loops.cutback.controller.kind=rust-pi")
    stack.await_log("waiting for a service for the loop 'cutback'")
    assert stack.loop("cutbak").wait(60) == 1
    assert "no loop 'cutbak'. Did you mean 'cutback'?" in stack.log("cutbak")
    scheduler.terminate()  # This shortens the deadline.
    assert scheduler.wait(60) == 2
    assert "loops.cutback.controller.kind: unknown kind 'rust-pi', and no service" in stack.log()
