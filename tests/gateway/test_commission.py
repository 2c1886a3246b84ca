"""A run on a plant from start to end: shadow, records, operators, shutdown and restarts."""

import asyncio
import errno
import json
import math
import signal
import threading
import time
from contextlib import suppress
from datetime import datetime
from itertools import pairwise

import pytest

from fermloop.controller.laws.pid import Pid
from fermloop.core.errors import InputError, RunError
from fermloop.gateway.plant_link import PlantLink
from fermloop.gateway.plant_session import PlantSession
from fermloop.gateway.tag_map import load_tag_map
from fermloop.gateway.tag_resolution import TagAccess
from fermloop.opcua.connection import Security
from fermloop.results.signals_file import SignalsWriter
from support import free_port, wait_for
from support.plc import S, T

ALL = {"controller.heartbeat": "s=Remote", "plc.heartbeat": "s=Alive", "plc.enable": "s=Enable"}
SAFE = {"loop.fallback": 0.25}
CULTURE = {"OUR": (T.Float, 10.0), "Weight": (T.Float, 5.0), "Batch": (T.String, "B-17")}
CULTURE |= {"Mu": (T.Float, 0.0, "w"), "Fresh": (T.UInt16, 0, "w")}
GROWTH = {"sensor.y": None, "sensor.our": "s=OUR", "sensor.weight": "s=Weight"}
FEDBATCH = {"step": "40 ms", "estimator.x0": 5, "controller": "mfa"}


def test_a_shadow_computes_and_records_and_sends_no_write_at_all(plc, files, cli, tmp_path):
    scenario, tags = files(plc, ALL)
    settings = ("--set", "duration=600ms", "--set", "loop.fallback=0")
    began = time.time()
    outcome = cli("commission", scenario, "--tags", tags, *settings, "--out", "run", "--json")
    assert outcome.returncode == 0 and outcome.json["status"] == "finished"
    assert {service for service, _ in plc.requests} == {"read"}
    record = json.loads((tmp_path / "run/run.json").read_text())
    assert (record["mode"], record["write"], record["writes"]) == ("plant", False, 0)
    assert record["timing"]["period_ms"] == 40 and (tmp_path / "run/report.html").is_file()
    header, first, *_ = (tmp_path / "run/signals.csv").read_text().splitlines()
    row = dict(zip(header.split(","), map(float, first.split(",")), strict=True))
    assert (row["time_h"], row["controller.output"]) == (0, 0.75)
    assert began < row["utc_s"] < time.time()
    again = cli("commission", scenario, "--tags", tags, "--write", "--out", "run")
    assert again.returncode == 2 and plc.writes == []


def test_no_operator_and_no_slip_can_make_a_shadow_write(plc, commission, files):
    run = commission(plc, ALL, write=False, set=SAFE)
    run.steps(1)
    run.handle.act({"set": {"controller.output": 7}}).result(60)
    run.until(lambda: run.seen[-1]["controller.output"] == 7)
    run.stop()
    with PlantLink(load_tag_map(files(plc)[1]), Security(), TagAccess(["sensor.y"])) as link:
        scan = link.first_scan(60, lambda: False)
        with pytest.raises(RunError, match="must not write"):
            link.write(scan, {"controller.output": scan.variables["controller.output"].encode(1)})
    assert {service for service, _ in plc.requests} == {"read"}


@pytest.mark.parametrize("connects", [False, True])
def test_the_link_ends_though_a_call_loses_its_cancellation(plc, files, monkeypatch, connects):
    original, waiting = PlantSession.open, threading.Event()

    async def open_session(*arguments):
        if not waiting.is_set():
            waiting.set()
            with suppress(asyncio.CancelledError):
                await asyncio.Event().wait()
        if not connects:
            raise ConnectionError("connection lost")
        return await original(*arguments)

    def use_link():
        with PlantLink(load_tag_map(files(plc)[1]), Security(), TagAccess(["sensor.y"])):
            waiting.wait()

    monkeypatch.setattr(PlantSession, "open", open_session)
    (thread := threading.Thread(target=use_link, daemon=True)).start()
    thread.join(30)
    assert waiting.is_set() and not thread.is_alive()


def test_the_log_holds_every_write_and_the_end_leaves_the_fallback(plc, commission):
    run = commission(plc, ALL, set=SAFE | {"duration": "400 ms"})
    assert run.result().status == "finished"
    logged = [(entry["tag"], entry["raw"]) for entry in run.events("write")]
    names = {"Valve": "controller.output", "Remote": "controller.heartbeat"}
    assert logged == [(names[name], value) for _, name, value in plc.writes]
    assert (plc.written("Valve")[0], plc["Valve"]) == (0.75, 0.25)
    assert [entry["mode"] for entry in run.events("mode")] == ["auto", "fallback"]
    assert datetime.fromisoformat(run.events("end")[0]["utc"]).utcoffset().total_seconds() == 0


def test_the_enable_tag_rules_even_the_last_write(plc, commission):
    plc["Enable"] = False
    run = commission(plc, ALL, set=SAFE)
    run.steps(3)
    assert plc.written("Valve") == [] and plc.written("Remote")
    plc["Valve"] = 4.5
    plc["Enable"] = True
    run.until(lambda: plc["Valve"] > 4.5)
    assert plc.written("Valve")[0] == 4.5
    plc["Enable"] = False
    run.mode("disabled")
    count = len(plc.written("Valve"))
    run.stop()
    assert len(plc.written("Valve")) == count


def test_simulated_flaws_and_faults_stay_off_the_plant(plc, commission):
    events = [
        {"at": "0 s", "scale": {"plant.u": 0.5}, "set": {"setpoint": 3}},
        {"at": "0 s", "add": {"sensor.y": 1}, "stuck": "plant.u"},
        {"at": "0 s", "dose": {"plant.bolus": 1}},
    ]
    run = commission(
        plc, set={"sensors.y.bias": 9, "sensors.y.noise_variance": 4, "events": events}
    )
    assert {(row["sensor.y"], row["setpoint"]) for row in run.steps(3)} == {(1, 3)}
    assert plc.written("Valve")[0] == 0.75
    with pytest.raises(InputError, match="belongs to the plant"):
        run.handle.act({"set": {"plant.u": 1}}).result(60)
    with pytest.raises(InputError, match="outside the limits"):
        run.handle.act({"set": {"controller.output": 21}}).result(60)


def test_the_setpoint_can_come_from_the_plc(make_plc, commission):
    plc = make_plc({"Wanted": (T.Double, 0.5)})
    run = commission(plc, {"setpoint": "s=Wanted"})
    run.until(lambda: plc["Valve"] < 0.75)
    plc.statuses["Wanted"] = S.BadNoCommunication
    run.mode("hold")


@pytest.mark.parametrize("grace", ["60 s", "0 s"])
def test_a_stop_ramps_to_the_fallback_for_as_long_as_it_may(plc, commission, grace):
    limited = {"loop.fallback": 0.25, "loop.rate_limit": 3600, "setpoint": 1}
    run = commission(plc, set=limited, keys={"shutdown": grace})
    run.mode("auto")
    assert run.stop().status == "stopped" and plc["Valve"] == 0.25
    moves = [before - after for before, after in pairwise(plc.written("Valve"))]
    assert max(moves) == 0.5 if grace == "0 s" else max(moves) < 3 * 0.04 + 1e-6


def test_a_law_that_breaks_leaves_the_fallback(plc, commission, monkeypatch):
    run = commission(plc, set=SAFE)
    run.mode("auto")
    for method in ("update", "track"):
        monkeypatch.setattr(Pid, method, lambda law, sample: math.nan)
    assert "not finite" in run.result().cause and plc["Valve"] == 0.25
    assert all(map(math.isfinite, plc.written("Valve")))


def test_writes_that_never_arrive_fail_the_run(plc, commission):
    plc.refusals["Valve"] = S.BadOutOfRange
    run = commission(plc, ALL, set=SAFE, keys={"shutdown": "0 s"})
    run.steps(3)
    assert "the fallback could not be written" in run.stop().cause
    assert "writing controller.output: BadOutOfRange" in run.faults()


def test_a_full_disk_does_not_end_control(plc, commission, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    run = commission(plc)
    run.mode("auto")
    monkeypatch.setattr(SignalsWriter, "write", full)
    since = time.monotonic()
    run.until(lambda: plc.writes[-1][0] > since + 0.7)
    result = run.stop()
    assert result.status == "failed" and "No space left" in result.cause


def test_an_estimator_of_its_own_hands_over_through_the_plc(make_plc, commission):
    plc = make_plc(CULTURE)
    tags = GROWTH | {"estimator.mu": "s=Mu", "estimator.heartbeat": "s=Fresh"}
    common = {"scenario": "fedbatch", "set": FEDBATCH, "keys": {"watchdog": "1 s"}}
    estimator = commission(plc, tags, duty="estimator", **common)
    estimator.steps(1)
    assert {name for _, name, _ in plc.writes} == {"Mu", "Fresh"}
    assert plc.written("Mu")[0] == pytest.approx((10 / 5 - 0.05 * 5) / (0.7 * 5))
    controller = commission(plc, tags, duty="controller", **common)
    controller.mode("auto")
    assert "estimator.x" not in controller.seen[0]
    assert all(entry["tag"] == "controller.output" for entry in controller.events("write"))
    plc["Weight"] = 0.0
    controller.until(lambda: "estimator.heartbeat: stands still" in controller.faults())
    controller.mode("hold")
    assert all(map(math.isfinite, plc.written("Mu")))


def test_a_read_only_estimate_is_the_plcs_own(make_plc, commission):
    plc = make_plc(CULTURE | {"Mu": (T.Float, 0.25, "w")})
    tags = GROWTH | {"estimator.mu": {"node": "s=Mu", "read_only": True}}
    run = commission(plc, tags, scenario="fedbatch", set=FEDBATCH)
    assert run.steps(1)[0]["estimator.mu"] == 0.25 and plc.written("Mu") == []


def test_a_restart_goes_on_and_refuses_state_that_is_not_its_own(make_plc, commission, tmp_path):
    plc, out = make_plc(CULTURE), tmp_path / "batch"

    def start(changes=None, **more):
        tags, changes = GROWTH | {"plc.batch": "s=Batch"}, FEDBATCH | (changes or {})
        return commission(plc, tags, scenario="fedbatch", set=changes, out=out, resume=True, **more)

    first = start(at=2 * 3600 * 10**6)
    first.steps(2)
    first.handle.act({"set": {"setpoint": 0.2}}).result(60)
    first.steps(4)
    first.stop()
    plc["OUR"], plc["Valve"], plc.writes = 20.0, 1.5, []
    second = start(at=2 * 3600 * 10**6)
    second.steps(1)
    times = second.stop()["time_h"]
    before, after = first.seen[-1], second.seen[0]
    hours = after["time_h"] - before["time_h"]
    assert hours * 3600 == pytest.approx(after["utc_s"] - before["utc_s"], abs=0.25)
    # An Euler step of dx/dt = (OUR/w - m_ox x) / y_ox, from the saved x.
    x = before["estimator.x"]
    assert after["estimator.x"] == pytest.approx(x + hours * (4 - 0.05 * x) / 0.7, rel=1e-9)
    assert after["controller.w0_1"] == before["controller.w0_1"] != first.seen[0]["controller.w0_1"]
    assert after["setpoint"] == 0.2 and plc.written("Valve")[0] == 1.5
    assert times[0] >= 2 and list(times) == [row["time_h"] for row in first.seen + second.seen]

    kept, plc.writes = {path: path.read_bytes() for path in out.iterdir()}, []
    with pytest.raises(InputError, match="another scenario"):
        start({"controllers.mfa.gain": 0.5}).result()
    with pytest.raises(InputError, match="old, and resume_within is 1 ms"):
        start(keys={"resume_within": "1 ms"}).result()
    plc["Batch"] = "B-18"
    with pytest.raises(InputError, match="from the batch 'B-17', and this one is 'B-18'"):
        start().result()
    assert plc.writes == [] and kept == {path: path.read_bytes() for path in out.iterdir()}


def test_a_manual_value_from_a_shadow_never_reaches_the_plant(plc, commission, tmp_path):
    shadow = commission(plc, write=False, out=tmp_path / "batch")
    shadow.steps(1)
    shadow.handle.act({"set": {"controller.output": 7}}).result(60)
    shadow.until(lambda: shadow.seen[-1]["controller.output"] == 7)
    shadow.stop()
    run = commission(plc, out=tmp_path / "batch", resume=True)
    assert {row["controller.mode"] for row in run.steps(3)} == {0}
    assert set(plc.written("Valve")) == {0.75}


def test_nothing_is_written_into_the_next_batch(make_plc, commission):
    plc = make_plc(CULTURE)
    run = commission(plc, ALL | {"plc.batch": "s=Batch"}, set=SAFE, keys={"shutdown": "0 s"})
    run.mode("auto")
    plc["Batch"] = "B-18"
    run.steps(1)
    plc.writes.clear()
    run.steps(3)
    run.stop()
    assert plc.writes == [] and "this run is for 'B-17'" in run.faults()[0]


@pytest.mark.parametrize(
    ("tags", "keys", "more", "message"),
    [
        ({}, {"security": "Basic256Sha256"}, [], "'security: none'"),
        ({}, {"password": "hunter2"}, [], "FERMLOOP_PASSWORD"),
        ({}, {"format": 2}, [], "reads format 1"),
        ({"plc.enabled": "s=Enable"}, {}, [], "Did you mean 'plc.enable'?"),
        ({"controller.outpt": "s=Remote"}, {}, [], "Did you mean 'controller.output'?"),
        ({"sensor.y": {"node": "s=Level", "scale": 0}}, {}, [], "tags.sensor.y.scale"),
        ({"sensor.y": None}, {}, [], "lacks sensor.y, which the controller reads"),
        ({"controller.output": None}, {}, [], "lacks controller.output"),
        ({"plant.u": "s=Valve"}, {}, [], "plc.readback"),
        ({}, {}, ["--set", "loop.limits=null"], "without limits"),
        ({}, {}, ["--at", "2"], "--at: 2 has no unit"),
        ({}, {}, ["--resume"], "Add --out"),
    ],
)
def test_a_mistake_is_named_before_any_connection(files, cli, tmp_path, tags, keys, more, message):
    class Nowhere:
        url = f"opc.tcp://127.0.0.1:{free_port()}"

    scenario, tag_map = files(Nowhere, tags, **keys)
    outcome = cli("commission", scenario, "--tags", tag_map, "--write", *more)
    assert outcome.returncode == 2 and message in outcome.stderr
    assert "hunter2" not in outcome.stderr and not (tmp_path / "runs").exists()


def test_two_signals_cannot_share_a_written_node(plc, commission):
    with pytest.raises(InputError, match=r"is written, and is also the node of sensor\.y"):
        commission(plc, {"sensor.y": "s=Valve"}).result()


def test_an_absent_server_fails_the_start(plc, files, cli):
    scenario, tags = files(plc)
    plc.stop()
    outcome = cli("commission", scenario, "--tags", tags, "--deadline", 0)
    assert outcome.returncode == 1 and "nothing listens there" in outcome.stderr


@pytest.mark.slow
def test_the_service_survives_a_kill_and_a_freeze_and_leaves_in_order(plc, files, spawn, tmp_path):
    scenario, tags = files(plc, ALL)
    command = ["serve", "controller", "--tags", tags, "--scenario", scenario, "--write"]
    command += ["--out", "run", "--resume", "--endless", "--set", "loop.fallback=0.25"]
    first = spawn(*command)
    wait_for(lambda: (tmp_path / "run/state.json").exists() and plc["Valve"] > 0.8, 120)
    first.kill()
    first.wait()
    second = spawn(*command)
    wait_for(lambda: "mode: auto" in second.log.read_text(), 120)
    second.send_signal(signal.SIGSTOP)
    time.sleep(3)
    count = len(plc.writes)
    second.send_signal(signal.SIGCONT)
    wait_for(lambda: len(plc.writes) > count + 10)
    second.send_signal(signal.SIGHUP)
    assert second.wait(60) == 0 and "resumed" in second.log.read_text()
    *values, last = plc.written("Valve")
    assert last == 0.25 and all(0 <= b - a < 0.1 * 3 * 0.04 + 1e-6 for a, b in pairwise(values))
