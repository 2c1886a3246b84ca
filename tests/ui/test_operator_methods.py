import asyncio
import math

import pytest
from asyncua import ua

from fermloop.api import load_run, run
from fermloop.lockstep.protocol import NAMESPACE
from fermloop.opcua.connection import Security, connect, disconnect
from fermloop.opcua.credentials import Login
from fermloop.opcua.server import Listen, create_server, start_server
from fermloop.scheduler.operator_methods import add_loop_methods, add_operator_methods
from support import free_port, rows_in, wait_for
from support.scenarios import brief

PASSWORD = "for-the-tests-only"
OPERATOR = Security(login=Login("operator", PASSWORD))


@pytest.fixture(autouse=True)
def password(monkeypatch):
    monkeypatch.setenv("FERMLOOP_OPERATOR_PASSWORD", PASSWORD)


async def calls(url, security, *methods):
    client = await connect(url, security, 60)
    try:
        index = await client.get_namespace_index(NAMESPACE)
        answers = []
        for path, *arguments in methods:
            owner, _, name = f"Operator.{path}".rpartition(".")
            node = client.get_node(ua.NodeId(owner, index))
            # A loaded machine may be too slow for a call's patience, and then nothing changed.
            while (
                "Try again" in (answer := await node.call_method(f"{index}:{name}", *arguments))[2]
            ):
                pass
            answers.append(answer)
        return answers
    finally:
        await disconnect(client)


def served(handle, security, *methods):
    async def go():
        server = await create_server("test", Listen())
        index = await server.register_namespace(NAMESPACE)
        node = await add_operator_methods(server.nodes.objects, index, lambda: handle)
        for loop in handle.scenario.control_loops.values() if handle else ():
            await add_loop_methods(node, loop, lambda: handle)
        try:
            return await calls(await start_server(server, Listen()), security, *methods)
        finally:
            await server.stop()

    return asyncio.run(go())


def test_each_method_does_what_the_page_does(live):
    page = live(brief("pid", events=[]))
    page.steps(3)
    *changes, speed, refused, uneven = served(
        page.handle,
        OPERATOR,
        ("SetSetpoint", 0.4),
        ("Manual",),
        ("SetOutput", 0.1),
        ("Auto",),
        ("Retune", ["kp", "ki"], [0.2, 90.0]),
        ("InjectFault", "stuck", "sensor.our", 0.0, "1 min"),
        ("SetSpeed", 7.0),
        ("SetOutput", 3.0),
        ("Retune", ["kp", "ki"], [0.2]),
    )
    assert changes == [[True, 15 / 3600, ""]] * 6
    assert speed[0] and math.isnan(speed[1]) and page.handle.clock.speed == 7
    assert refused[::2] == [False, "controller.output: 3 is outside the limits 0 to 2"]
    assert not uneven[0]
    assert [event.describe() for event in page.finish().scenario.events] == [
        "set setpoint 0.4",
        "set controller.mode manual",
        "set controller.output 0.1",
        "set controller.mode auto",
        "set controller.kp 0.2, set controller.ki 90.0",
        "stuck sensor.our",
    ]


def test_only_an_operator_may_call_and_only_during_a_run():
    with pytest.raises(ua.uaerrors.BadUserAccessDenied):
        served(None, Security(), ("Pause",))
    assert served(None, OPERATOR, ("Pause",))[0][::2] == [False, "no run is going"]


@pytest.mark.slow
def test_four_processes_operated_over_opc_ua_replay_in_one(spawn, tmp_path):
    port, out = free_port(), tmp_path / "run"
    url = f"opc.tcp://127.0.0.1:{port}"
    options = ("--set", "duration=20min", "--speed", 10, "--port", port, "--deadline", 120)
    scheduler = spawn("serve", "scheduler", "fedbatch", *options, "--out", out)
    for role in ("plant", "estimator", "controller"):
        spawn("serve", role, "--scheduler", url, "--deadline", 120)
    wait_for(lambda: rows_in(out) > 1, 120)
    script = [("Pause",), ("SetSetpoint", 0.35), ("Step",), ("SetSpeed", 0.0), ("Resume",)]
    answers = asyncio.run(calls(url, OPERATOR, *script))
    assert [answer[0] for answer in answers] == [True] * 5
    assert scheduler.wait(120) == 0
    result = load_run(out)
    assert result["time_h"][result["setpoint"] == 0.35][0] == answers[1][1]
    run(out / "scenario.yaml", out=tmp_path / "again")
    assert (tmp_path / "again" / "signals.csv").read_bytes() == (out / "signals.csv").read_bytes()


def test_each_loop_has_its_own_methods(live, loops_example):
    page = live(loops_example({"events": []}))
    answers = served(
        page.handle,
        OPERATOR,
        ("Loops.oxygen.SetSetpoint", 55.0),
        ("Loops.broth.SetOutput", 30.0),
        ("Loops.jacket.SetSetpoint", 30.0),
    )
    assert [accepted for accepted, *_ in answers] == [True, True, False]
    assert [event.set for event in page.handle.scenario.events] == [
        {"oxygen.setpoint": 55},
        {"broth.output": 30},
    ]
