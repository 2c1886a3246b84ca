"""The live page's server, without a browser."""

import asyncio
import re
import socket

import numpy as np
import pytest

from fermloop.api import run
from fermloop.core.component import Port
from fermloop.core.errors import InputError
from fermloop.engine.clock import Clock
from fermloop.engine.handle import RunHandle
from fermloop.engine.operator import Operator
from fermloop.running.attachments import attachments
from fermloop.running.embedded import Embedded
from support import wait_for
from support.scenarios import brief

STEP = 5 / 3600


def test_each_action_is_an_event_at_the_next_step_and_the_run_replays(live, tmp_path):
    page = live(brief("pid", events=[]))
    actions = [
        ("set_setpoint", {"value": 0.45}),
        ("manual", {}),
        ("set_output", {"value": 0.03}),
        ("auto", {}),
        ("retune", {"parameters": {"kp": 0.3, "ki": 100}}),
        (
            "inject_fault",
            {"kind": "scale", "target": "plant.feed", "size": 0.5, "duration": "10 s"},
        ),
        ("inject_fault", {"kind": "dropout", "target": "sensor.our", "duration": "15 s"}),
    ]
    for number, (name, arguments) in enumerate(actions, 1):
        page.steps(4)
        answer = page.act(name, **arguments)
        assert answer == {"accepted": True, "time": pytest.approx(4 * number * STEP)}
    assert {one["name"]: one["value"] for one in page.state()["tuning"]}["ki"] == 100
    result = page.finish()
    output = result["controller.output"]
    assert list(result["setpoint"][3:5]) == [0.5, 0.45]
    assert list(result["controller.mode"][[7, 8, 15, 16]]) == [1, 0, 0, 1]
    assert list(output[8:17]) == [output[7]] * 4 + [0.03] * 5, "no bump either way"
    np.testing.assert_array_equal(result["plant.feed"][23:27], output[23:27] * [1, 0.5, 0.5, 1])
    assert list(np.flatnonzero(np.isnan(result["sensor.our"]))) == [28, 29, 30]
    run(page.folder / "scenario.yaml", out=tmp_path / "again")
    signals = (page.folder / "signals.csv").read_bytes()
    assert (tmp_path / "again" / "signals.csv").read_bytes() == signals


def test_the_faceplate_and_trends_show_the_newest_row(live):
    page = live(brief())
    assert page.state()["faceplate"]["pv"]["value"] is None
    page.steps(40)
    state, window = page.state(), page.lines(f"hours={10.5 * STEP}")
    result, plate = page.finish(), state["faceplate"]
    for reading, name in {
        "pv": "estimator.mu",
        "sp": "setpoint",
        "mv": "controller.output",
    }.items():
        assert plate[reading]["value"] == result[name][39]
    assert (plate["mode"], plate["mv"]["unit"], plate["mv"]["high"]) == ("auto", "kg/h", 2)
    assert [event["text"] for event in state["events"]] == ["scale plant.feed 0.5 for 1 min"]
    np.testing.assert_array_equal(window["true: plant.mu"][1], result["plant.mu"][28:40])


def test_a_refused_action_changes_nothing(live):
    page = live(brief("pid"))
    fault = {"kind": "scale", "target": "plant.feed", "size": 0.5}
    for name, arguments, cause in [
        ("set_output", {"value": 5}, "5 is outside the limits 0 to 2"),
        ("set_setpoint", {"value": "high"}, "value: "),
        ("set_setpoint", {"value": float("nan")}, "setpoint: "),
        ("set_setpoint", {"value": 30}, "outside the default setpoint_limits -2.5 to 2.5"),
        ("set_setpoint", {}, "value: Missing"),
        ("set_speed", {"speed": -1}, "not above zero"),
        ("retune", {"parameters": {"kpp": 1}}, "Did you mean 'kp'"),
        ("retune", {"parameters": {"output": 1}}, "law's parameters"),
        ("inject_fault", fault | {"kind": "scael"}, "Did you mean 'scale'"),
        ("inject_fault", fault | {"target": "sensor.ph"}, "no such sensor"),
        ("inject_fault", fault | {"target": "setpoint"}, "cannot have a fault"),
        ("inject_fault", fault | {"size": None}, "needs a size"),
        ("inject_fault", fault | {"duration": "6"}, "6 has no unit"),
        ("_act", {}, "is not an action"),
    ]:
        answer = page.act(name, **arguments)
        assert not answer["accepted"]
        assert cause in answer["message"]
    for body in (b"[1]", b"{", b" " * 20_000):
        assert page.ask("act/resume", body)[0] == 400
    for query in ("hours=0", "hours=nan", "end=inf", "trend=x"):
        assert page.ask(f"state?{query}")[0] == 400
    assert page.state()["status"] == "paused"
    assert page.finish().scenario.events == brief().events


def test_acting_needs_the_token_and_another_site_cannot_watch(live):
    page = live(brief())
    for token in ("", "a-token-for-the-test", "é"):
        assert page.ask("act/resume", b"{}", token)[0] == 401
    assert page.ask("act/resume")[0] == 405
    status, state = page.ask("state", token="")
    assert (status, state["may_act"], state["status"]) == (200, False, "paused")
    assert page.ask("state", token="", Host="other.example")[0] == 401


def test_a_client_that_never_reads_holds_neither_the_clock_nor_the_exit(live):
    page = live(brief())
    with socket.create_connection(("127.0.0.1", int(page.address.split(":")[1]))) as client:
        client.sendall(b"GET /plotly.js HTTP/1.1\r\nHost: localhost\r\n\r\n" * 5)
        assert client.recv(12) == b"HTTP/1.1 200"
        assert page.finish().status == "finished"


def test_without_a_speed_the_run_is_paced_to_two_minutes(live):
    assert live(brief(), speed=None).state()["clock"] == {"speed": 5}


def test_the_link_is_printed_with_a_new_token_on_loopback(cli):
    command = ("run", "fedbatch", "--set", "duration=1min", "--live", "--speed", "1e6")
    pattern = r"Live page: http://127\.0\.0\.1:\d+/#token=(\S{20,})"
    assert len({re.search(pattern, cli(*command).stderr)[1] for _ in range(2)}) == 2


def test_a_bad_address_or_token_is_named_before_the_run(cli, monkeypatch, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        busy = f"127.0.0.1:{taken.getsockname()[1]}"
        for address, cause in {busy: "cannot listen", "x": "no port", ":70000": "no port"}.items():
            outcome = cli("run", "fedbatch", "--live", "--live-at", address)
            assert outcome.returncode == 2
            assert cause in outcome.stderr
    monkeypatch.setenv("FERMLOOP_LIVE_TOKEN", "short")
    assert "is not a usable token" in cli("run", "fedbatch", "--live").stderr
    assert not (tmp_path / "runs").exists()


def test_a_real_plant_has_no_clock_to_operate_and_takes_no_faults(live_page):
    ports = [Port("time_h"), Port("estimator.mu")]
    handle = RunHandle(brief(), ports, None, lambda: {"link": "ok", "writing": "shadow"}, None)
    with attachments(Embedded(), live_page.address) as observers:
        assert wait_for(live_page.state)["status"] == "waiting"
        for observer in observers:
            observer.begin(handle)
            observer.rows([[5.0, 0.4], [5.5, np.nan]])
        assert "wall clock" in live_page.act("pause")["message"]
        answer = live_page.act("inject_fault", kind="stuck", target="sensor.our")
        assert "simulations only" in answer["message"]
        state = live_page.state()
        assert (state["shadow"], state["clock"], state["faults"]) == (True, None, None)
        assert state["faceplate"]["pv"]["value"] is None
        assert state["figure"]["panels"][0]["layout"]["xaxis"]["range"] == [5, 5.5]
        observers[-1].end(run(brief(duration="5 s")))
        assert live_page.state()["status"] == "finished"


def test_a_change_that_the_run_does_not_take_in_time_is_withdrawn():
    handle, adopted = RunHandle(brief(), [], Clock(), dict, None), []
    with pytest.raises(InputError, match="nothing changed"):
        asyncio.run(Operator(handle, 0.01).set_setpoint(0.2))
    handle.take_requests(0, adopted.append)
    assert adopted == []
