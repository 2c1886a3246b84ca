"""Services that are late, killed, cut off or replaced."""

import json
import os
import signal
from random import Random

import pytest

from fermloop.api import load_run, resume, run
from support import rows_in, wait_for
from support.scenarios import brief

ROLES = ("plant", "estimator", "controller", "scheduler")
KILLS = int(os.environ.get("FERMLOOP_TEST_KILLS", 8))


def test_missing_services_are_named(stack):
    stack.reference(brief())
    scheduler = stack.scheduler("--deadline", 0.2)
    assert scheduler.wait(60) == 1
    assert "the plant and the estimator and the controller did not join within 0.2 s" in stack.log()


def test_a_service_without_a_scheduler_gives_up(cli, stack):
    outcome = cli("serve", "plant", "--scheduler", stack.url, "--deadline", 0.2)
    assert outcome.returncode == 1
    assert f"cannot reach the scheduler at {stack.url}" in outcome.stderr


def further(stack, rows=2):
    target = rows_in(stack.out) + rows
    wait_for(lambda: rows_in(stack.out) >= target)


@pytest.mark.slow
@pytest.mark.timeout(600 + 30 * KILLS)
def test_random_kills(stack):
    """FERMLOOP_TEST_KILLS sets how many. Each service is killed equally often."""
    kills, random = KILLS, Random(0)
    victims = random.sample(ROLES * (kills // 4), kills)
    steps = sorted(random.sample(range(1, 100 * kills), kills))
    expected = stack.reference(brief("mfa", duration=f"{5 * (100 * kills + 400)} s"))
    scheduler = ("--resume", "--speed", 500)
    stack.services()
    stack.scheduler(*scheduler)
    for victim, step in zip(victims, steps, strict=True):
        wait_for(lambda step=step: rows_in(stack.out) >= step)
        stack.processes[victim].kill()
        assert stack.processes[victim].wait() == -signal.SIGKILL
        stack.scheduler(*scheduler) if victim == "scheduler" else stack.service(victim)
        stack.await_log("listening" if victim == "scheduler" else "joined", victim)
    assert stack.signals() == expected
    assert {entry["role"] for entry in load_run(stack.out).record["rejoined"]} == set(ROLES[:3])


@pytest.mark.slow
def test_a_service_that_is_cut_off_for_a_while(stack):
    expected = stack.reference(brief())
    stack.services()
    scheduler = stack.scheduler("--speed", 200)
    further(stack)
    for process in (stack.processes["estimator"], scheduler):
        process.send_signal(signal.SIGSTOP)
        # Longer than a call's deadline, so that the clients have to connect again.
        with pytest.raises(Exception, match="timed out"):
            process.wait(5)
        process.send_signal(signal.SIGCONT)
    assert stack.signals() == expected


@pytest.mark.slow
def test_a_service_that_never_returns_fails_the_run_by_name(stack):
    expected = stack.reference(brief())
    stack.services()
    scheduler = stack.scheduler("--speed", 20, "--deadline", 10)
    further(stack)
    stack.processes["estimator"].kill()
    assert [scheduler.wait(60), stack.processes["plant"].wait(60)] == [1, 0]
    result = load_run(stack.out)
    assert result.status == "failed"
    assert "the estimator was lost and did not return within 10 s" in result.cause
    resume(stack.out)
    assert (stack.out / "signals.csv").read_bytes() == expected


@pytest.mark.slow
def test_hot_swap(stack):
    for_the_old_law = {"at": "10 min", "set": {"controller.kp": 1, "plant.temperature": 30}}
    stack.reference(brief("pid", events=[for_the_old_law]))
    stack.services("plant", "estimator")
    old = stack.service("controller", "--law", "pid")
    stack.scheduler("--speed", 200)
    further(stack)
    old.terminate()
    assert old.wait(60) == 0
    stack.service("controller", "--law", "mfa")
    signals = stack.signals()

    record = json.loads((stack.out / "run.json").read_text())
    (swap,) = record["swaps"]
    assert (record["controller"]["kind"], swap["kind"]) == ("pid", "mfa")
    output, row = load_run(stack.out)["controller.output"], round(swap["time_h"] * 720)
    assert output[row] == output[row - 1]
    assert len(set(output[row:])) > 2
    assert load_run(stack.out).scenario.events[0].set == {"plant.temperature": 30}
    run(stack.out, out=stack.folder / "again")
    assert (stack.folder / "again" / "signals.csv").read_bytes() == signals
