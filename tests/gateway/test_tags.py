"""How tags become signals: bits, elements, fields, units, resolution and further servers."""

import math
from dataclasses import replace

import pytest
from asyncua import ua
from asyncua.common.structures104 import new_enum, new_struct, new_struct_field
from asyncua.ua.ua_binary import Primitives

from fermloop.core.errors import InputError
from fermloop.gateway.engineering_units import unit_problem
from fermloop.gateway.plant_link import PlantLink
from fermloop.gateway.probing import check_tags
from fermloop.gateway.tag_map import Tag, load_tag_map
from fermloop.gateway.tag_resolution import TagAccess
from fermloop.gateway.variable import Variable
from fermloop.opcua.connection import Security
from support.plc import NAMESPACE, Cable, S, T, unit

OUTPUT = "controller.output"


@pytest.mark.parametrize(
    ("kind", "raw", "keys", "expected"),
    [
        (T.UInt16, 5, {"bit": 3}, 0),
        (T.UInt16, 13, {"bit": 3}, 1),
        (T.UInt16, 5, {"bit": 3, "equals": 0}, 1),
        (T.Int16, -32768, {"bit": 15}, 1),
        (T.Int32, 2, {"equals": 2}, 1),
        (T.Int32, 1, {"equals": 2}, 0),
        (T.UInt64, 2**60, {"equals": 2**60 + 1}, 0),
        (T.String, "Remote", {"equals": "Remote"}, 1),
        (T.String, "2", {"equals": "2"}, 1),
        (T.Boolean, False, {"equals": False}, 1),
        (T.Int16, 5, {}, 0),
        (T.Int16, 1, {}, 1),
    ],
)
def test_what_counts_as_permission(kind, raw, keys, expected):
    variable = Variable("plc.enable", Tag(node="s=x", **keys), ua.NodeId(), kind)
    assert not variable.type_problem()
    assert variable.decode(ua.DataValue(ua.Variant(raw, kind))).value == expected


def test_a_status_word_permits_only_by_its_bit(make_plc, commission):
    plc = make_plc({"Word": (T.UInt16, 5)})
    run = commission(plc, {"plc.enable": "s=Word"})
    run.steps(3)
    run.stop()
    assert run.faults()[0].startswith("plc.enable: is 5, neither 0 nor 1")
    run = commission(plc, {"plc.enable": {"node": "s=Word", "bit": 3}})
    run.steps(3)
    assert plc.writes == []
    plc["Word"] = 13
    run.until(lambda: plc.written("Valve"))


@pytest.mark.parametrize(
    ("theirs", "ours", "keys", "advice"),
    [
        ("g", "kg", {}, "scale: 0.001,"),
        ("g", "kg", {"scale": 0.001}, None),
        ("mL/min", "L/h", {}, "scale: 0.06,"),
        ("m³/h", "L/h", {}, "scale: 1000,"),
        ("s", "h", {"scale": 0.000278}, None),
        ("min⁻¹", "rpm", {}, None),
        ("K", "°C", {}, "scale: 1 and offset: -273.15"),
        ("K", "degC", {"offset": -273.15}, None),
        ("mL/h", "kg/h", {}, "scale: 0.001 times the density"),
        ("mL/h", "kg/h", {"scale": 0.00118}, None),
        ("g/min", "L/h", {}, "scale: 0.06 divided by the density"),
        ("%", "kg/h", {}, "calibration"),
        ("%", "kg/h", {"scale": 0.006}, None),
        ("gal/h", "kg/h", {}, None),
        ("", "kg/h", {}, None),
    ],
)
def test_compares_units_with_the_scale(theirs, ours, keys, advice):
    problem = unit_problem(Tag(node="s=x", **keys), theirs, ours, integer=False)
    assert advice in problem if advice else not problem


def test_an_integer_may_keep_decimals_under_a_plain_unit():
    tenths = Tag(node="s=x", scale=0.1)
    assert not unit_problem(tenths, "°C", "°C", integer=True)
    assert unit_problem(tenths, "°C", "°C", integer=False)


def test_refuses_to_write_in_another_unit_or_too_coarsely(make_plc, commission):
    plc = make_plc({"Whole": (T.Int16, 0, "w")}, properties={"Valve": unit("mL/h")})
    feed = {"node": "s=Valve", "unit": "kg/h"}
    with pytest.raises(InputError, match=r"'mL/h' on the server.*scale: 0\.001"):
        commission(plc, {OUTPUT: feed}).result()
    unlabelled = {"sensor.y": None, "sensor.our": "s=Level", "sensor.weight": "s=Level"}
    with pytest.raises(InputError, match="'mL/h' on the server and 'kg/h' here"):
        commission(plc, unlabelled, scenario="fedbatch").result()
    narrow = {"loop.limits": [0, 0.6], "loop.initial": 0}
    with pytest.raises(InputError, match=r"resolution of 1, too coarse for the limits 0 to 0\.6"):
        commission(plc, {OUTPUT: "s=Whole"}, set=narrow).result()
    shadow = commission(plc, {OUTPUT: feed}, write=False)
    shadow.until(lambda: any("mL/h" in fault for fault in shadow.faults()))
    assert plc.writes == []
    relabelled = commission(plc, {OUTPUT: feed | {"server_unit": "kg/h"}})
    relabelled.until(lambda: plc.written("Valve"))
    on_off = {OUTPUT: {"node": "s=Whole", "resolution": 1}}
    run = commission(plc, on_off, set=narrow | {"loop.limits": [0, 1]})
    run.until(lambda: plc.written("Whole"))


def test_a_frozen_value_is_bad_until_a_subscription_wakes_the_server(make_plc, commission):
    plc = make_plc(needs_subscription=True)
    tags = {"sensor.y": {"node": "s=Alive", "frozen_after": "100 ms", "max_age": "100 ms"}}
    run = commission(plc, tags)
    run.mode("hold")
    assert run.faults()[0].startswith("sensor.y: frozen")
    run.stop()
    run = commission(plc, tags, keys={"subscribe": "100 ms"})
    assert len({row["sensor.y"] for row in run.steps(6)}) == 6 and run.faults() == []


def test_a_forced_value_and_a_clamped_write_are_logged_as_such(plc, commission):
    plc.statuses["Level"] = S.GoodLocalOverride
    plc.on_write["Valve"] = lambda value: (min(value, 0.75), S.GoodClamped)
    run = commission(plc)
    run.until(lambda: run.events("write"))
    assert run.seen[0]["sensor.y"] == 1
    run.until(lambda: "sensor.y: is GoodLocalOverride, and its value is used" in run.faults())
    assert run.events("write")[0]["status"] == "GoodClamped"


async def with_analyser(server, index):
    """A structure that the client has no class for, so its bytes are written out here."""
    state = await new_enum(server, index, "AnalyserState", ["Off", "Purging", "Measuring"])
    gas, _ = await new_struct(
        server, index, "Gas", [new_struct_field("O2", T.Float), new_struct_field("CO2", T.Double)]
    )
    fields = [
        new_struct_field("Note", T.String, optional=True),
        new_struct_field("Name", T.String),
        new_struct_field("State", state),
        new_struct_field("Lines", gas, array=True),
    ]
    whole, _ = await new_struct(server, index, "Analysis", fields)
    encoding = (await whole.read_data_type_definition()).DefaultEncodingId
    pack = {name: getattr(Primitives, name).pack for name in ("Int32", "Float", "Double", "String")}
    body = pack["Int32"](0) + pack["String"]("A") + pack["Int32"](2) + pack["Int32"](2)
    body += b"".join(
        pack["Float"](o2) + pack["Double"](co2) for o2, co2 in ((21, 0.04), (19.5, 1.25))
    )
    value = ua.Variant(ua.ExtensionObject(encoding, body), T.ExtensionObject)
    await server.nodes.objects.add_variable(
        ua.NodeId("Result", index), "Result", value, datatype=whole.nodeid
    )


def test_reads_elements_and_fields_and_explains_each_mistake(make_plc, files):
    plc = make_plc({"Row": (T.Float, [1.0, 2.0, 3.0], "w")}, configure=with_analyser)
    right = {
        "sensor.a": ({"node": "s=Row", "index": 2}, 3),
        "sensor.b": ({"node": "s=Result", "field": "Lines.CO2", "index": 1}, 1.25),
        "sensor.c": ({"node": "s=Result", "field": "Lines.O2", "index": 0, "scale": 0.5}, 10.5),
        "sensor.d": ({"node": "s=Result", "field": "State", "equals": 2}, 1),
    }
    wrong = {
        "sensor.e": ({"node": "s=Row"}, "choose an element"),
        "sensor.f": ({"node": "s=Row", "index": 3}, "has no element 3"),
        "sensor.g": ({"node": "s=Level", "index": 0}, "is not an array"),
        "sensor.h": ({"node": "s=Result"}, "is a structure"),
        "sensor.i": ({"node": "s=Result", "field": "Stat"}, "has no field 'Stat'"),
        "sensor.j": ({"node": "s=Result", "field": "Name"}, "is a String"),
        "sensor.k": ({"node": "s=Level", "field": "x"}, "is not a structure"),
        "sensor.l": ({"node": "s=Level", "bit": 0}, "is a Float, which has no bit 0"),
        "sensor.m": ({"node": "s=Alive", "bit": 16}, "has no bit 16"),
        "sensor.n": ({"node": "s=Alive", "equals": "Remote"}, "never equals"),
        OUTPUT: ({"node": "s=Row", "index": 0}, "must be a whole variable"),
    }
    tags = load_tag_map(files(plc, {name: tag for name, (tag, _) in (right | wrong).items()})[1])
    findings = check_tags(tags, Security(), TagAccess(writes=[OUTPUT]), 0)
    assert set(findings.problems) == set(wrong)
    assert all(cause in findings.problems[name] for name, (_, cause) in wrong.items())
    assert all(findings.histories[name].latest.value == value for name, (_, value) in right.items())


def test_an_analysers_server_spoils_only_its_own_tags(plc, make_plc, commission):
    analyser = make_plc({"O2": (T.Float, 19.5)}, namespaces_before=2)
    cable = Cable(analyser.port)
    gas = {"endpoint": analyser.url, "namespace": NAMESPACE, "security": "none", "timeout": "30 s"}
    # With so long a timeout, steps go on only if they do not wait for the silent server.
    servers = {"gas": gas, "far": gas | {"endpoint": cable.url, "timeout": "10 min"}}
    tags = {
        "sensor.o2": {"node": "s=O2", "server": "gas"},
        "sensor.far": {"node": "s=O2", "server": "far"},
    }
    try:
        run = commission(plc, tags, keys={"servers": servers}, set={"step": "100 ms"})
        assert run.steps(1)[0]["sensor.o2"] == 19.5
        cable.cut = True
        run.steps(2)
        analyser.stop()
        run.until(lambda: math.isnan(run.seen[-1]["sensor.o2"]))
        written = len(plc.writes)
        assert {row["sensor.y"] for row in run.steps(2)} == {1} and len(plc.writes) > written
        analyser.start()
        run.until(lambda: run.seen[-1]["sensor.o2"] == 19.5)
        run.stop()
    finally:
        cable.close()
    assert all(": no link to the server " in fault for fault in run.faults())
    assert (plc.opened, analyser.writes) == (1, [])


def test_a_further_server_is_named_and_gets_no_password_unasked(plc, files, monkeypatch):
    monkeypatch.setenv("FERMLOOP_USER", "operator")
    monkeypatch.setenv("FERMLOOP_PASSWORD", "made up")
    server = {"endpoint": plc.url, "namespace": NAMESPACE, "security": "none"}
    servers = {"gas": server, "own": server | {"login": True}}
    tags = load_tag_map(
        files(plc, {"sensor.a": {"node": "s=Typo", "server": "gas"}}, servers=servers)[1]
    )
    main = tags.client_security(None)
    assert [tags.server_security(name, main).login for name in servers] == [None, main.login]
    link = PlantLink(tags, replace(main, login=None), TagAccess(["sensor.a"]))
    with link, pytest.raises(InputError, match="'s=Typo' is not on the server"):
        link.first_scan(60, lambda: False)
    for name, where, cause in (
        ("sensor.a", "gaz", "not listed"),
        (OUTPUT, "gas", "only to measurements"),
    ):
        with pytest.raises(InputError, match=cause):
            load_tag_map(files(plc, {name: {"node": "s=x", "server": where}}, servers=servers)[1])


def test_only_the_keys_in_use_reach_the_fingerprint():
    released = {"node", "scale", "offset", "unit", "range", "max_age", "read_only"}
    assert set(Tag(node="s=x").model_dump()) == released
    assert set(Tag(node="s=x", bit=0).model_dump()) == {*released, "bit"}
