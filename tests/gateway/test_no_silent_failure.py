"""Ways in which a run can lose the actuator, each against a server that really behaves so."""

import json
import resource
import signal
import sys
import threading
import time

import numpy as np
import pytest

from fermloop.controller.laws.pid import Pid
from fermloop.core.errors import InputError
from support import wait_for
from support.plc import S, T

ALL = {"controller.heartbeat": "s=Remote", "plc.enable": "s=Enable"}
# The output rises by 0.5 a second, and may differ from the read-back by 0.1.
NARROW = {"loop.limits": [0, 2], "loop.initial": 1, "loop.fallback": 0.25, "controller.ki": 1800}
QUICK = {"readback_within": "200 ms"}
ALARM = "gateway.actuator.controller.output"


def alarms(result):
    return [alarm["name"] for alarm in result.record["alarms"] if "gateway" in alarm["name"]]


def test_a_loop_in_local_is_an_alarm_and_ends_the_heartbeat(steady_time, make_plc, commission):
    plc = make_plc({"Flow": (T.Float, 0.75)})
    run = commission(plc, ALL | {"plc.readback": "s=Flow"}, set=NARROW, keys=QUICK)
    run.until(lambda: any("in local" in fault for fault in run.faults()))
    rows = run.steps(20)
    assert max(row["controller.output"] for row in rows) == pytest.approx(0.8)
    beats = [e["time_h"] for e in run.events("write") if e["tag"] == "controller.heartbeat"]
    assert not [hour for hour in beats if rows[0]["time_h"] <= hour <= rows[-1]["time_h"]]
    result = run.stop()
    assert max(plc.written("Valve")) < 1 and alarms(result) == [ALARM]
    assert result.status == "failed" and "does not follow" in result.cause


@pytest.mark.parametrize("setpoint", [2, 1])
def test_a_dropped_write_fails_the_run_even_if_only_the_fallback_shows_it(
    steady_time, plc, commission, setpoint
):
    plc.on_write["Valve"] = lambda value: (0.75, S.Good)
    settings = NARROW | {"duration": "600 ms", "setpoint": setpoint}
    result = commission(plc, ALL, set=settings, keys=QUICK).result()
    assert result.status == "failed" and "the fallback could not be written" in result.cause
    assert ("does not keep it" in result.cause) == (setpoint == 2)


def test_it_integrates_through_two_decimals(steady_time, plc, commission):
    plc.on_write["Valve"] = lambda value: (round(value, 2), S.Good)
    run = commission(plc, set=NARROW | {"controller.ki": 90, "duration": "1.2 s"}, keys=QUICK)
    result = run.result()
    assert list(result["controller.output"]) == pytest.approx(0.75 + 90 * result["time_h"])
    assert (result.status, run.faults(), plc["Valve"]) == ("finished", [], 0.25)


def test_a_clamped_write_is_an_alarm_and_winds_nothing_up(steady_time, plc, commission):
    plc.on_write["Valve"] = lambda v: (0.875, S.GoodClamped) if v > 0.875 else (v, S.Good)
    run = commission(plc, ALL, set=NARROW | {"duration": "1 s"}, keys=QUICK)
    result = run.result()
    assert max(plc.written("Valve")) < 0.9 and alarms(result) == [ALARM]
    assert "GoodClamped" in run.faults()[0] and result.status == "finished"
    assert "GoodClamped" in {entry["status"] for entry in run.events("write")}


@pytest.mark.parametrize(
    ("tag", "value", "why"), [("Valve", 100.0, "far above"), ("Enable", False, "not enabled")]
)
def test_a_writing_run_that_never_closed_its_loop_fails(plc, commission, tag, value, why):
    plc[tag] = value
    result = commission(plc, ALL, set={"duration": "80 ms"}).result()
    assert result.status == "failed" and "never closed" in result.cause and why in result.cause


def test_a_heartbeat_tag_that_cannot_be_read_is_still_written(plc, commission):
    plc.statuses["Remote"] = S.BadWaitingForInitialData
    run = commission(plc, ALL)
    run.until(lambda: plc.written("Remote")[:3] == [1, 2, 3])
    assert run.faults() == []


def test_a_second_fermloop_is_refused_and_a_shadow_is_not(plc, commission):
    first = commission(plc, ALL, set=NARROW)
    first.mode("auto")
    # It watches for two of its steps, so a long one leaves a busy machine time.
    with pytest.raises(InputError, match="another fermloop is writing"):
        commission(plc, ALL, set=NARROW | {"step": "60 s"}).result()
    commission(plc, ALL, write=False).steps(1)
    assert 0.25 not in plc.written("Valve") and first.faults() == []
    plc.on_write["Remote"] = lambda value: (value + 20_000, S.Good)
    first.until(lambda: "second writer" in "".join(first.faults()))


@pytest.mark.parametrize(
    ("how", "cause"),
    [("limit", "time_limit of 2 s"), ("stop", "when the run was stopped"), ("exit", "exit")],
)
def test_a_law_that_hangs_or_exits_leaves_the_fallback(plc, commission, monkeypatch, how, cause):
    inside, released = threading.Event(), threading.Event()

    def misbehave(law, sample):
        inside.set()
        return sys.exit(0) if how == "exit" else released.wait()

    run = commission(plc, set=NARROW, keys={"time_limit": "2 s" if how == "limit" else "1 h"})
    run.mode("auto")
    for method in ("update", "track"):
        monkeypatch.setattr(Pid, method, misbehave)
    try:
        wait_for(inside.is_set)
        result = run.stop() if how == "stop" else run.result()
    finally:
        released.set()
    assert result.status == "failed" and cause in result.cause.lower() and plc["Valve"] == 0.25
    assert run.faults() == [result.cause]


def test_a_numpy_array_in_a_laws_state_does_not_end_the_run(plc, commission, monkeypatch):
    monkeypatch.setattr(Pid, "save", lambda law: {"weights": np.ones(2)})
    run = commission(plc, set={"duration": "80 ms"})
    assert run.result().status == "finished"
    state = json.loads((run.out / "state.json").read_text())
    assert state["components"]["controller"] is None
    assert "cannot be saved" in run.events("warning")[-1]["text"]


def test_a_setpoint_outside_its_limits_never_reaches_the_law(make_plc, commission):
    plc = make_plc({"Wanted": (T.Double, 30.0)})
    run = commission(plc, set={"setpoint": 0.3})
    run.steps(1)
    for value in (30, 3, -0.3, -1e300):
        with pytest.raises(InputError, match=r"default setpoint_limits 0 to 1\.5"):
            run.handle.act({"set": {"setpoint": value}}).result(60)
    run.handle.act({"set": {"setpoint": 0.6}}).result(60)
    run.stop()
    plc.writes.clear()
    run = commission(plc, {"setpoint": "s=Wanted"}, set={"loop.setpoint_limits": [0, 3]})
    run.steps(2)
    assert plc.writes == [] and run.faults() == ["setpoint: outside the setpoint_limits 0 to 3"]


PHASES = [
    {"name": "batch", "set": {"controller.output": 0}, "until": "sensor.y > 1.5"},
    {"name": "feed", "set": {"controller.mode": "auto", "setpoint": 3}},
]


def test_phases_and_alarms_survive_a_restart(plc, commission, tmp_path):
    settings = {"phases": PHASES, "alarms": {"high": {"when": "sensor.y > 1.5"}}}
    how = {"set": settings, "out": tmp_path / "batch", "resume": True}
    first = commission(plc, **how)
    first.until(lambda: plc["Valve"] == 0)
    plc["Level"] = 2.0
    first.until(lambda: plc["Valve"] > 0 and first.events("alarm"))
    began = first.stop().record["phases"]
    plc["Level"], plc["Valve"], plc.writes = 1.0, 4.0, []
    second = commission(plc, **how)
    assert {(row["phase"], row["setpoint"]) for row in second.steps(2)} == {(1, 3)}
    record = second.stop().record
    assert plc.written("Valve")[0] == 4 and record["phases"] == began
    assert [alarm["name"] for alarm in record["alarms"]] == ["high"]


def test_a_batch_under_way_is_joined_only_in_a_named_phase(plc, commission):
    minute, settings = 60 * 10**6, {"phases": PHASES}
    with pytest.raises(InputError, match="Add --phase with one of batch, feed"):
        commission(plc, set=settings, at=5 * minute).result()
    run = commission(plc, set=settings, at=5 * minute, phase="feed", phase_at=2 * minute)
    run.mode("auto")
    row = run.seen[0]
    assert row["time_h"] - row["phase.feed"] == pytest.approx(2 / 60)
    assert (row["setpoint"], plc.written("Valve")[0]) == (3, 0.75)


@pytest.mark.slow
def test_files_that_cannot_grow_leave_a_valid_record_to_resume(plc, files, spawn, tmp_path):
    scenario, tags = files(plc, ALL)
    command = ["commission", scenario, "--tags", tags, "--write", "--out", "run", "--resume"]
    log, record = tmp_path / "run/events.jsonl", tmp_path / "run/run.json"
    first = spawn(*command)
    wait_for(lambda: log.exists() and log.stat().st_size > 8000, 120)
    size = log.stat().st_size + 1001
    resource.prlimit(first.pid, resource.RLIMIT_FSIZE, (size, size))
    wait_for(lambda: "Control goes on" in first.log.read_text())
    since = time.monotonic()
    wait_for(lambda: plc.writes[-1][0] > since + 0.5)
    first.send_signal(signal.SIGTERM)
    assert first.wait(120) == 1 and json.loads(record.read_text())["status"] == "failed"

    full = spawn(
        *command, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size,) * 2)
    )
    assert full.wait(120) == 1 and "the run folder cannot be written" in full.log.read_text()

    with log.open("a") as file:
        file.write('{"utc": "20')
    last = spawn(*command)
    wait_for(lambda: "mode: auto" in last.log.read_text(), 120)
    last.send_signal(signal.SIGTERM)
    last.wait(120)
    assert json.loads(record.read_text())["status"] == "stopped"
    assert json.loads(log.read_text().splitlines()[-1])["event"] == "end"
    assert all(map(json.loads, log.read_text().splitlines()))
