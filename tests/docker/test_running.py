"""A paced stack: watched, disturbed and stopped."""

import json
import re
import urllib.request

import pytest

from fermloop.api import load_run, run
from support import rows_in
from support.compose import OWNER, PATIENCE, docker, until

pytestmark = [pytest.mark.docker, pytest.mark.timeout(3000)]

FOUR = ("scheduler", "plant", "estimator", "controller")
BRIEF = 12


def start(stack):
    stack.set(SPEED=60)
    stack.compose("up", "--detach")
    (folder,) = until(stack.folders)
    go_on(folder)
    return folder


def go_on(folder):
    rows = rows_in(folder)
    until(lambda: rows_in(folder) > rows + 10)


def test_a_run_is_watched_rejoined_swapped_stopped_and_resumed(stack, tmp_path):
    folder = start(stack)
    for service in FOUR:
        until(lambda service=service: stack.health(service) == "healthy")
    ports = stack.inspect("scheduler")["NetworkSettings"]["Ports"].values()
    assert [binding["HostIp"] for port in ports for binding in port] == ["127.0.0.1"] * 2
    status = docker("exec", stack.container("scheduler"), "cat", "/proc/1/status")
    assert re.search(rf"^Uid:(\t{OWNER[0]}){{4}}$", status, re.MULTILINE)
    assert re.search(r"^CapPrm:\t0+$", status, re.MULTILINE)
    assert docker("exec", stack.container("controller"), "ls", "/credentials") == "service"

    link = re.search(r"(http://127\.0\.0\.1:\d+)/#token=(\S+)", stack.log("scheduler"))
    request = urllib.request.Request(
        f"{link[1]}/state", None, {"Authorization": f"Bearer {link[2]}"}
    )
    with urllib.request.urlopen(request, timeout=60) as answer:
        assert "gs-pi" in json.dumps(json.load(answer))

    docker("kill", stack.container("plant"))
    docker("start", stack.container("plant"))
    until(lambda: "the plant joined again" in stack.log("scheduler"))
    go_on(folder)

    stack.set(CONTROLLER="mfa")
    stack.compose("up", "--detach", "controller")
    (swap,) = until(lambda: stack.record().get("swaps"))
    assert swap["kind"] == "mfa"
    go_on(folder)

    stack.compose("stop")
    assert stack.exit_codes(*FOUR) == [1, 0, 0, 0]
    assert stack.record()["status"] == "stopped"

    rows = rows_in(folder)
    stack.set(SPEED=600, OPTIONS=f"--resume --out runs/{folder.name}")
    stack.compose("up", "--detach")
    until(lambda: rows_in(folder) > rows + 100)
    stack.compose("stop")

    # The run's own scenario has the swap as an event, and none of the upsets left a trace.
    recorded = (folder / "signals.csv").read_bytes()
    assert (run(folder, out=tmp_path).folder / "signals.csv").read_bytes().startswith(recorded)
    output = load_run(folder).signals["controller.output"]
    at = round(swap["time_h"] * 720)
    assert output[at] == output[at - 1]


@pytest.mark.parametrize(
    ("victim", "codes", "witness", "message"),
    [
        ("controller", [1, 0, 0, 137], "scheduler", "the controller was lost and did not return"),
        ("scheduler", [137, 1, 1, 1], "plant", "cannot reach the scheduler"),
    ],
)
def test_a_killed_container_ends_the_stack(stack, victim, codes, witness, message):
    # Only those who will wait for the victim get a short deadline, and they start last.
    if victim == "scheduler":
        stack.set(SPEED=60, DEADLINE=BRIEF, OPTIONS=f"--deadline {PATIENCE}")
        stack.compose("up", "--detach", "--no-deps", "scheduler")
        until(lambda: stack.health("scheduler") == "healthy")
    else:
        stack.set(OPTIONS=f"--deadline {BRIEF}")
    start(stack)
    docker("kill", stack.container(victim))
    assert stack.exit_codes(*FOUR) == codes
    assert message in stack.log(witness)


def test_sigterm_while_starting_ends_a_container_cleanly(stack):
    stack.compose("up", "--detach", "plant")
    docker("stop", "--time", 60, stack.container("plant"))
    assert stack.exit_codes("plant") in ([0], [143])
    assert "Traceback" not in stack.log("plant")
