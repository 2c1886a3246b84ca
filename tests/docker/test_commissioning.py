"""The controller's container against the virtual PLC."""

import json
import os

import pytest

from fermloop.api import load_run
from support import rows_in
from support.compose import OWNER, docker, until

pytestmark = [pytest.mark.docker, pytest.mark.timeout(3000)]

# A grown culture, since the first hour of the fed-batch is too noisy for any law to hold 0.01 /h.
CULTURE = (
    "--set plant.parameters.x0=5 --set estimator.x0=5 --set loop.initial=0.09 --set setpoint=0.3"
    " --set loop.fallback=0.09 --set loop.hold=1min"
)
AUTO, WATCHDOG = 1, 3
SETTLING, JUDGED = 180, 180
"""In the PLC's rows, of 1 s each."""


def events(folder, kind):
    path = folder / "events.jsonl"
    lines = path.read_text().split("\n")[:-1] if path.exists() else []
    return [event for event in map(json.loads, lines) if event["event"] == kind]


def last_mode(plc):
    head, *rows, _ = (plc / "signals.csv").read_text().split("\n")
    return float(rows[-1].split(",")[head.split(",").index("controller.mode")])


def test_the_rehearsal_holds_the_growth_rate_through_a_restart_and_a_cut_link(stack):
    stack.file = "compose.rehearsal.yaml"
    stack.set(CONTROLLER="mfa", BATCH="b1", SPEED=20, OPTIONS=CULTURE)
    plc, controller = stack.runs / "b1/plc", stack.runs / "b1/controller"
    judged = {}

    def control(phase):
        writes = len(events(controller, "write"))
        until(lambda: len(events(controller, "write")) > writes + 2 and rows_in(plc) > 0)
        until(lambda: last_mode(plc) == AUTO)
        start = rows_in(plc) + SETTLING
        until(lambda: rows_in(plc) > start + JUDGED)
        judged[phase] = slice(start, start + JUDGED)

    def link_faults():
        return [event for event in events(controller, "fault") if event["source"] == "link"]

    stack.compose("up", "--detach")
    control("undisturbed")
    assert stack.health("controller") == "healthy"

    faults = len(link_faults())
    docker("kill", stack.container("plc"))
    until(lambda: len(link_faults()) > faults)
    docker("start", stack.container("plc"))
    control("after a restart")

    field, container = f"{stack.project}_field", stack.container("controller")
    docker("network", "disconnect", field, container)
    until(lambda: last_mode(plc) == WATCHDOG)
    until(lambda: stack.health("controller") == "unhealthy")
    docker("network", "connect", field, container)
    control("after a cut link")

    stack.compose("stop")
    assert stack.exit_codes("controller", "plc") == [1, 1]
    commands = [w["value"] for w in events(controller, "write") if w["tag"] == "controller.output"]
    assert commands[-1] == pytest.approx(0.09), "it leaves the feed at its fallback"
    error = abs(load_run(plc).signals["plant.mu"] - 0.3)
    means = {phase: float(error[rows].mean()) for phase, rows in judged.items()}
    print(means)
    assert max(means.values()) < 0.01


@pytest.mark.parametrize("stack", ["newest"], indirect=True)
def test_on_a_plant_it_writes_only_when_told_to(stack):
    stack.file = "compose.plant.yaml"
    assert "name the" in stack.compose("up", check=False).stdout

    site = stack.clone.folder / "site"
    site.mkdir()
    os.chown(site, *OWNER)
    stack.set(SCENARIO="fedbatch", TAGS="site/tags.yaml", CREDENTIALS="./site/keys")
    stack.set(BATCH="b1", OPTIONS=CULTURE)
    stack.compose("up", "--no-start")
    docker(
        *("run", "--detach", "--name", f"{stack.project}-plc", "--user", "{}:{}".format(*OWNER)),
        *("--label", f"com.docker.compose.project={stack.project}", "--volume", f"{site}:/site"),
        *("--network", f"{stack.project}_default", "--network-alias", "plc"),
        *(stack.clone.image("plant"), "plc", "fedbatch", "--speed", 20, *CULTURE.split()),
        *("--host", "0.0.0.0", "--advertise", "opc.tcp://plc:4840", "--out", "/site/run"),
        *("--credentials", "/site/keys", "--tags", "/site/tags.yaml"),
    )
    until((site / "tags.yaml").exists)

    def fed(batch):
        stack.compose("up", "--detach")
        until(lambda: rows_in(stack.runs / batch / "controller") > 15)
        stack.compose("stop")
        head, *rows, _ = (site / "run/signals.csv").read_text().split("\n")
        return {row.split(",")[head.split(",").index("plant.feed")] for row in rows}

    assert len(fed("b1")) == 1
    stack.set(BATCH="b2", OPTIONS=f"{CULTURE} --write")
    assert len(fed("b2")) > 3


def test_the_rust_example_closes_the_loop_behind_the_gateway(stack, rust_image):
    stack.set(COMPOSE_FILE="compose.gateway.yaml:docker/gateway-rehearsal.yaml", BATCH="b1")
    stack.set(CONTROLLER_IMAGE=rust_image, SCENARIO="examples/rust-controller/scenario.yaml")
    # The feed starts a fifth too low, so holding it would miss the setpoint by 0.06 /h.
    stack.set(SPEED=10, OPTIONS=f"{CULTURE} --set loop.initial=0.07")
    plc, gateway = stack.runs / "b1/plc", stack.runs / "b1/commission"
    stack.compose("up", "--detach")
    until(lambda: rows_in(plc) > 600)
    docker("kill", stack.container("controller"))
    until(lambda: events(gateway, "mode")[-1]["mode"] == "fallback")
    docker("start", stack.container("controller"))
    until(lambda: events(gateway, "mode")[-1]["mode"] == "auto")
    stack.compose("stop")
    assert json.loads((gateway / "run.json").read_text())["controller"]["language"] == "Rust"
    signals = load_run(plc).signals
    assert signals["plant.mu"][420:600].mean() == pytest.approx(0.3, abs=0.02)
    assert WATCHDOG not in signals["controller.mode"][:600]
