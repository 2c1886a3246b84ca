"""A controller in another process behind the gateway: late, dead, wild or replaced."""

import json
import math
import signal

import pytest

from fermloop.controller.component import Controller
from fermloop.core.errors import RunError
from fermloop.gateway.remote_controller import NoAnswer, RemoteController
from fermloop.running.embedded import Embedded
from gateway.bench import PI, Rig
from support import free_port, wait_for

LOOP = {"measure": "sensor.y", "actuate": "plant.u", "limits": [0, 10], "initial": 9}


class Service(Embedded):
    """Reaches a controller only by the protocol's orders. ``trouble`` replaces its answers."""

    trouble = None

    def build(self, setup):
        self._inner = Controller(setup.model_copy(update={"rate_limit": None, "applied": None}))
        self.interface, self.check, self._tick = self._inner.interface, self._inner.check, -1
        return RemoteController(self, setup)

    def step(self, tick, inputs, changes):
        assert tick > self._tick
        self._tick = tick
        output, *rest = self._inner.step(tick, inputs, changes)
        if isinstance(self.trouble, Exception):
            raise self.trouble
        return [output if self.trouble is None else self.trouble, *rest]


def remote(tags=None, **loop):
    service = Service()
    given = LOOP | {"hold": "2 s", "fallback": 1} | loop
    scenario = {"loop": given, "setpoint": 2, "controllers": {"pi": PI}}
    rig = Rig(scenario, {"sensor.y": 1, "controller.output": 3} | (tags or {}), services=service)
    return service, rig, lambda count: [rig.scan().get("controller.output") for _ in range(count)]


@pytest.mark.parametrize("trouble", [NoAnswer("is gone"), math.nan, math.inf, -1e300, 11.0])
def test_a_late_or_wild_controller_gets_hold_then_fallback_and_returns_without_a_bump(trouble):
    service, _, steps = remote()
    assert steps(3) == pytest.approx([3.1, 3.2, 3.3], abs=1e-5)
    service.trouble = trouble
    assert steps(4) == [None, None, 1, 1]
    service.trouble = None
    assert steps(2) == pytest.approx([1.1, 1.2], abs=1e-5)


def test_a_controller_that_has_failed_is_not_asked_again_and_the_operator_can_still_act():
    service, rig, steps = remote()
    steps(1)
    service.trouble = RunError("division by zero")
    steps(1)
    service.trouble = None
    assert steps(3) == [None, 1, 1]
    rig.act(controller_output=5)
    assert steps(2) == [5, 5]


def test_the_gateway_keeps_the_rate_limit_and_nothing_winds_up_behind_it():
    _, rig, steps = remote(rate_limit=0.05 * 3600)
    assert steps(40) == pytest.approx([3 + 0.05 * n for n in range(1, 41)])
    rig.plc["sensor.y"] = 2.25
    assert steps(2) == pytest.approx([4.975, 4.95], abs=1e-5)


def test_a_controller_that_does_not_read_the_applied_value_is_made_to_track_it():
    _, rig, steps = remote({"controller.applied": 3}, tracking_time="2 s")
    # Each second it gains 0.1, and loses 1 - exp(-1/2) of its distance from the applied value.
    assert steps(40)[-1] == pytest.approx(3 + 0.1 / -math.expm1(-0.5), abs=1e-3)
    assert rig.faults == {}


@pytest.mark.slow
def test_services_come_and_go_while_the_loop_keeps_its_period(plc, files, spawn, tmp_path):
    scenario, tags = files(plc, {"controller.heartbeat": "s=Remote"})
    port, log = free_port(), tmp_path / "run/events.jsonl"
    settings = ["step=500ms", "loop.hold=1s", "loop.fallback=0.25", "controllers.flat.kind=manual"]
    command = ["commission", scenario, "--tags", tags, "--write", "--out", "run", "--endless"]
    command += ["--lockstep", "--port", port, "--deadline", 300, "--resume"]
    command += [word for setting in settings for word in ("--set", setting)]
    gateway = spawn(*command)

    def serve(law):
        url = f"opc.tcp://127.0.0.1:{port}"
        return spawn("serve", "controller", "--scheduler", url, "--law", law, "--deadline", 300)

    def mode(word):
        def reached():
            assert gateway.poll() is None, gateway.log.read_text()
            lines = log.read_text().split("\n")[:-1] if log.exists() else []
            return [e["mode"] for e in map(json.loads, lines) if "mode" in e][-1:] == [word]

        wait_for(reached, 120)

    def keeps_writing():
        beats = len(plc.written("Remote"))
        wait_for(lambda: plc["Valve"] == 0.25 and len(plc.written("Remote")) > beats + 2)

    first = serve("pid")
    wait_for(lambda: plc["Valve"] > 0.8, 120)
    first.send_signal(signal.SIGSTOP)
    mode("fallback")
    keeps_writing()
    first.send_signal(signal.SIGCONT)
    wait_for(lambda: plc["Valve"] > 0.25)
    first.kill()
    mode("fallback")
    keeps_writing()
    second = serve("manual")
    mode("auto")
    assert plc["Valve"] == 0.25
    gateway.kill()
    gateway.wait()
    record = json.loads((tmp_path / "run/run.json").read_text())
    assert [swap["name"] for swap in record["swaps"]] == ["flat"]

    gateway = spawn(*command)
    wait_for(lambda: gateway.poll() or "mode: auto" in gateway.log.read_text(), 120)
    gateway.send_signal(signal.SIGTERM)
    assert (gateway.wait(120), second.wait(120)) == (0, 0), gateway.log.read_text()
