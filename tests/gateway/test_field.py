"""What real PLCs and OPC UA servers do to a client, each against a server that does it."""

import asyncio
import math
import time
from itertools import pairwise

import pytest
from asyncua import Client, ua
from asyncua.crypto.validator import CertificateValidator, CertificateValidatorOptions

from fermloop.controller.laws.pid import Pid
from fermloop.core.errors import InputError
from fermloop.opcua.certificates import read_certificate
from fermloop.opcua.connection import Refusal
from fermloop.opcua.credentials import Identity
from support import wait_for
from support.plc import NAMESPACE, Cable, S, T

HEARTBEATS = {"controller.heartbeat": "s=Remote", "plc.heartbeat": "s=Alive"}
SAFE = {"loop.fallback": 0.25, "loop.hold": "400 ms"}


def moving(run, plc, name="Valve"):
    """Wait until the output has risen, which it does only under control."""
    before = plc[name]
    run.until(lambda: plc[name] > before)


def test_writes_the_value_alone(plc, commission):
    async def ordinary_write(value):
        async with Client(plc.url, timeout=30) as client:
            await client.get_node(ua.NodeId("Valve", plc.index)).write_attribute(13, value)

    with pytest.raises(ua.uaerrors.BadWriteNotSupported):
        asyncio.run(ordinary_write(ua.DataValue(ua.Variant(1.0, T.Float))))
    run = commission(plc)
    moving(run, plc)
    assert {entry["status"] for entry in run.events("write")} == {"Good"}


def test_converts_to_the_type_of_the_node_and_checks_its_range(make_plc, commission):
    plc = make_plc({"Level": (T.Int16, 100), "Valve": (T.Int16, 750, "w")})
    tags = {"sensor.y": {"node": "s=Level", "scale": 0.01}}
    run = commission(plc, tags | {"controller.output": {"node": "s=Valve", "scale": 0.001}})
    moving(run, plc)
    assert (run.seen[0]["sensor.y"], plc.written("Valve")[0]) == (1.0, 750)
    run.stop()
    plc.writes.clear()
    with pytest.raises(
        InputError, match="cannot take 20, since 200000 does not fit the type Int16"
    ):
        commission(plc, tags | {"controller.output": {"node": "s=Valve", "scale": 1e-4}}).result()
    assert plc.writes == []


def test_follows_a_namespace_that_moves(plc, commission):
    run = commission(plc)
    moving(run, plc)
    plc.stop()
    plc.namespaces_before = 3
    plc.start()
    moving(run, plc)
    assert plc.index == 5 and plc.written("a stranger") == []
    plc.download()
    run.steps(2)
    moving(run, plc)
    # A write can be on its way at the very moment of a download.
    assert plc.index == 6 and len(plc.written("a stranger")) <= 1


def test_takes_every_vendors_ids_and_lists_all_bad_ones(make_plc, commission):
    ids = ['"DB"."Tag"', "MAIN.x", "|var|Dev.Application.GVL.x", "a;b=c"]
    plc = make_plc({name: (T.Float, float(number)) for number, name in enumerate(ids)})
    tags = {
        "sensor.a": 's="DB"."Tag"',
        "sensor.b": "s=MAIN.x\n",
        "sensor.c": f"nsu={NAMESPACE};s=|var|Dev.Application.GVL.x",
        "sensor.d": f" ns={plc.index};s=a;b=c",
    }
    run = commission(plc, tags)
    assert [run.steps(1)[0][name] for name in tags] == [0, 1, 2, 3]
    run.stop()
    bad = {
        "sensor.a": "s=DB.Tag",
        "sensor.b": "MAIN.x",
        "sensor.c": "nsu=urn:typo;s=MAIN.x",
        "sensor.d": "ns=0;i=2255",
        "sensor.e": "ns=0;i=85",
        "sensor.f": "i=seven",
        "controller.output": "s=MAIN.x",
    }
    with pytest.raises(InputError) as error:
        commission(plc, bad).result()
    assert all(f"{name}: {node!r}" in str(error.value) for name, node in bad.items())
    assert "sensor.y" not in str(error.value)


def test_needs_no_right_to_browse(plc, commission):
    plc.browse_status = S.BadUserAccessDenied
    moving(commission(plc), plc)


def test_a_step_is_one_read_and_one_write(plc, commission):
    run = commission(plc, HEARTBEATS | {"plc.enable": "s=Enable"})
    run.mode("auto")
    start = len(plc.requests)
    run.steps(6)
    requests = plc.requests[start:]
    assert set(requests) == {("read", 7), ("write", 2)}
    assert all(one != other for one, other in pairwise(requests))
    assert ("subscribe", 0) not in plc.requests


@pytest.mark.parametrize("hidden", [False, True])
def test_splits_calls_by_the_limits_of_the_server(make_plc, commission, hidden):
    plc = make_plc(max_nodes=1, hides_limits=hidden)
    run = commission(plc, HEARTBEATS)
    moving(run, plc)
    moving(run, plc, "Remote")
    assert any(size > 1 for _, size in plc.requests) == hidden
    assert run.faults() == []


def test_goes_on_from_the_actuator_after_a_restart_of_the_server(plc, commission):
    run = commission(plc, HEARTBEATS, set=SAFE, keys={"watchdog": "60 s"})
    moving(run, plc)
    plc.stop()
    run.until(lambda: "link" in run.handle.health() and run.handle.health()["link"] == "lost")
    lost = time.monotonic()
    run.until(lambda: time.monotonic() > lost + 0.5)
    plc["Valve"], plc.writes = 3.5, []
    plc.start()
    moving(run, plc)
    assert plc.written("Valve")[0] == min(plc.written("Valve")) == 3.5
    assert [entry["source"] for entry in run.events("cleared")].count("link") == 1


def test_never_hangs_on_a_cut_link_and_sends_no_burst_afterwards(plc, commission):
    cable = Cable(plc.port)
    try:
        run = commission(cable, keys={"timeout": "500 ms"})
        moving(run, plc)
        cable.cut = True
        run.until(lambda: math.isnan(run.seen[-1]["sensor.y"]))
        assert all(math.isnan(row["sensor.y"]) for row in run.steps(5))
        plc["Valve"], plc.writes = 3.5, []
        cable.cut, mended = False, time.monotonic()
        moving(run, plc)
        run.stop()
    finally:
        cable.close()
    assert plc.written("Valve")[0] == 3.5
    assert len(plc.writes) <= (plc.writes[-1][0] - mended) / 0.04 + 2
    assert "link: no answer" in run.faults()


def test_needs_one_session_and_gives_it_back(make_plc, commission):
    plc = make_plc(max_sessions=1)
    for number in (1, 2):
        run = commission(plc, HEARTBEATS)
        moving(run, plc)
        run.stop()
        assert (plc.opened, plc.sessions) == (number, set())
    with pytest.raises(InputError):
        commission(plc, {"sensor.y": "s=Typo"}).result()
    assert plc.sessions == set()


@pytest.mark.slow
def test_keeps_a_short_session_alive_between_slow_steps(make_plc, commission):
    plc = make_plc(session_ms=2000)
    run = commission(plc, set={"step": "4 s"})
    run.until(lambda: len(run.seen) >= 2)
    assert (plc.opened, run.faults(), len(plc.written("Valve"))) == (1, [], 2)


@pytest.mark.slow
def test_a_slow_law_does_not_starve_the_session(make_plc, commission, monkeypatch):
    def ponder(law, sample):
        until = time.monotonic() + 4
        while time.monotonic() < until:
            pass
        return sample.output

    monkeypatch.setattr(Pid, "track", ponder)
    plc = make_plc(session_ms=2000)
    run = commission(plc)
    run.until(lambda: plc.written("Valve"))
    assert (plc.opened, run.faults()) == (1, [])


@pytest.fixture(scope="module")
def identities(tmp_path_factory):
    folder = tmp_path_factory.mktemp("identities")
    theirs, ours = Identity(folder / "plc"), Identity(folder / "ours")
    ours.create("client", uri="urn:lab:some-other-name")
    theirs.create("plc", trusted_by=ours)
    return theirs, ours


def encrypted(identity, validator):
    async def configure(server, index):
        await server.load_certificate(identity.certificate_file)
        await server.load_private_key(identity.key_file)
        server.set_security_policy([ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt])
        server.set_certificate_validator(validator)

    return configure


def test_survives_renewals_of_the_secure_channel(make_plc, commission, identities):
    theirs, ours = identities
    plc = make_plc(channel_ms=1000, configure=encrypted(theirs, None))
    run = commission(plc, keys={"security": "Basic256Sha256"}, credentials=ours.folder)
    run.until(lambda: plc.renewals >= 2)
    moving(run, plc)
    assert (plc.opened, run.faults()) == (1, [])


def test_takes_its_uri_from_the_certificate_and_explains_a_refusal(
    make_plc, commission, identities
):
    theirs, ours = identities
    check, claimed = CertificateValidator(CertificateValidatorOptions.URI), []

    async def validator(certificate, description):
        assert certificate == read_certificate(ours.certificate_file)
        claimed.append(description.ApplicationUri)
        if len(claimed) > 1:
            description.ApplicationUri = "urn:as:the:plc:has:it"
        await check(certificate, description)

    plc = make_plc(configure=encrypted(theirs, validator))
    options = {"keys": {"security": "Basic256Sha256"}, "credentials": ours.folder}
    run = commission(plc, **options)
    moving(run, plc)
    assert claimed == ["urn:lab:some-other-name"]
    with pytest.raises(Refusal, match=r"application URI 'urn:lab:some-other-name'.*--uri"):
        commission(plc, **options).result()


def test_stays_with_its_own_address_whatever_the_server_advertises(make_plc, commission):
    async def in_a_container(server, index):
        server.socket_address = ("127.0.0.1", server.endpoint.port)
        server.set_endpoint("opc.tcp://3f9a1c.invalid:4840")
        server.set_match_discovery_endpoint_url(False)
        server.set_match_discovery_client_ip(False)

    plc = make_plc(configure=in_a_container)
    run = commission(plc)
    moving(run, plc)
    assert run.faults() == []


def status(code):
    return lambda plc, on: plc.statuses.update(Level=code if on else S.Good)


TROUBLES = {
    "sensor.y: BadSensorFailure": status(S.BadSensorFailure),
    "sensor.y: UncertainLastUsableValue": status(S.UncertainLastUsableValue),
    "sensor.y: not finite": lambda plc, on: plc.__setitem__("Level", math.nan if on else 1.0),
    "sensor.y: outside its range": lambda plc, on: plc.__setitem__("Level", -999.0 if on else 1.0),
    "plc.heartbeat: stands still": lambda plc, on: setattr(plc, "running", not on),
    "server: its state is Suspended": lambda plc, on: plc.set_state(3 if on else 0),
}


def test_holds_then_falls_back_and_returns_without_a_bump(steady_time, plc, commission):
    tags = HEARTBEATS | {"sensor.y": {"node": "s=Level", "range": [0, 10]}}
    run = commission(plc, tags, set=SAFE | {"loop.hold": "200 ms"}, keys={"watchdog": "200 ms"})
    run.mode("auto")
    for fault, trouble in TROUBLES.items():
        run.until(lambda: plc["Valve"] > 0.25)
        start = len(run.seen)
        trouble(plc, True)
        run.until(lambda: plc["Valve"] == 0.25 and run.seen[-1]["controller.mode"] == 3)
        trouble(plc, False)
        run.until(lambda: run.seen[-1]["controller.mode"] == 1)
        rows = run.seen[start:]
        bad = [row for row in rows if math.isnan(row["sensor.y"])]
        for row in bad:
            held = round((row["time_h"] - bad[0]["time_h"]) * 3600, 6) < 0.2
            expected = (2, bad[0]["controller.output"]) if held else (3, 0.25)
            assert (row["controller.mode"], row["controller.output"]) == pytest.approx(expected)
        assert rows[rows.index(bad[-1]) + 1]["controller.output"] == 0.25
        assert run.faults()[-1].startswith(fault)


def test_a_steady_value_is_a_fault_only_if_the_map_says_so(plc, commission):
    run = commission(plc, HEARTBEATS, keys={"watchdog": "100 ms"})
    assert {row["controller.mode"] for row in run.steps(10)} == {1} and run.faults() == []
    run.stop()
    run = commission(plc, {"sensor.y": {"node": "s=Level", "max_age": "100 ms"}})
    run.mode("hold")
    assert run.faults() == ["sensor.y: not updated within its max_age"]


def test_the_heartbeat_is_a_counter_that_wraps_within_its_type(make_plc, commission):
    plc = make_plc({"Remote": (T.Int16, 32765, "w"), "Bit": (T.Boolean, False, "w")})
    commission(plc, HEARTBEATS)
    wait_for(lambda: len(plc.written("Remote")) >= 4)
    assert plc.written("Remote")[:4] == [32766, 32767, 0, 1]
    with pytest.raises(InputError, match="is a Boolean"):
        commission(plc, {"controller.heartbeat": "s=Bit"}).result()
