"""How the services learn that a run has ended."""

import json
import time
import urllib.request

import pytest

from fermloop.core.component import LocalComponent
from fermloop.core.watchdog import Watchdog
from fermloop.lockstep.component_proxy import ComponentProxy
from fermloop.lockstep.protocol import Order
from fermloop.opcua.server import Listen
from fermloop.scheduler.server import Lockstep
from support import wait_for
from support.scenarios import brief

ROLES = ("plant", "estimator", "controller")


@pytest.mark.slow
def test_all_exit_well_when_a_page_was_polled_shortly_before_the_end(stack):
    stack.reference(brief(duration="1 min"))
    scheduler = stack.scheduler("--live", "--speed", 20, "--deadline", 120)
    stack.services()
    address, token = stack.await_log(r"(http://\S+/)#token=(\S+)").groups()
    request = urllib.request.Request(
        f"{address}state", headers={"Authorization": f"Bearer {token}"}
    )
    wait_for((stack.out / "run.json").exists)
    urllib.request.urlopen(request).close()
    assert [stack.processes[role].wait(120) for role in ROLES] == [0, 0, 0]
    assert scheduler.wait(120) == 0


@pytest.mark.slow
def test_services_are_stopped_though_the_scheduler_was_busy_past_their_call_timeout(stack):
    stack.services()
    with Lockstep(Listen(port=stack.port), 120) as services:
        services.gather(brief())
        services.idle(0.2)
        time.sleep(4.5)  # as in writing a large report
        services.stop_services("finished", "the run has finished")
    assert [stack.processes[role].wait(120) for role in ROLES] == [0, 0, 0]


def test_a_state_too_large_for_a_request_is_left_to_replay():
    component, proxy = LocalComponent(), ComponentProxy("controller", None, Watchdog(60))
    proxy._components[""] = component
    for size, kept in ((4_000_000, True), (4_200_000, False)):
        component.save = lambda size=size: "x" * size
        assert bool(json.loads(proxy.execute(Order(1, "save"))[1])["state"]) is kept
