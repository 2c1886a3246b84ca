from asyncua import ua

from fermloop.gateway.tag_map import load_tag_map
from support.plc import NAMESPACE, S, T

FERM = {
    '"Ferm"."OUR"': (T.Float, 1.5),
    '"Ferm"."WeightNet"': (T.Int32, 5000),
    '"Ferm"."FeedSP"': (T.Float, 0.5, "w"),
    '"Ferm"."Hours"': (T.Float, 0.0),
    "It's\nodd: {x}": (T.Float, 0.0),
}


def test_lists_searches_and_drafts_without_a_write(make_plc, cli, tmp_path):
    plc = make_plc(FERM, max_nodes=2)
    (endpoint,) = cli("probe", plc.url, "--json").json["endpoints"]
    assert (endpoint["url"], endpoint["policy"], plc.opened) == (plc.url, "None", 0)
    assert "--insecure" in cli("probe", plc.url, "--browse").stderr and plc.opened == 0
    (found,) = cli("probe", plc.url, "--insecure", "--search", "FEED", "--json").json["variables"]
    assert found == {
        "path": "/Ferm/FeedSP",
        "namespace": NAMESPACE,
        "node": 's="Ferm"."FeedSP"',
        "type": "Float",
        "access": "read, write",
        "value": 0.5,
        "quality": "Good",
    }
    drafting = ("probe", plc.url, "--insecure", "--draft", "draft.yaml")
    assert [cli(*drafting).returncode for _ in range(2)] == [0, 2]
    draft = tmp_path / "draft.yaml"
    assert {name: tag.node for name, tag in load_tag_map(draft).tags.items()} == {
        "sensor.our": 's="Ferm"."OUR"',
        "sensor.weight": 's="Ferm"."WeightNet"',
    }
    draft.write_text(draft.read_text().replace("#  controller.output", "  controller.output"))
    assert cli("probe", "--tags", draft, "--scenario", "fedbatch").returncode == 0
    assert {service for service, _ in plc.requests} == {"read"} and not plc.sessions


def test_checks_existence_type_access_quality_and_range(make_plc, files, cli):
    async def with_range(server, index):
        valve = server.get_node(ua.NodeId("Valve", index))
        await valve.add_property(ua.NodeId("Range", index), "0:EURange", ua.Range(0.0, 10.0))

    plc = make_plc({"Name": (T.String, "x")}, configure=with_range, running=False)
    plc.statuses["Level"] = S.BadOutOfService
    _, tags = files(plc, {"plc.heartbeat": "s=Alive"}, watchdog="100 ms")
    outcome = cli("probe", "--tags", tags, "--json")
    assert outcome.returncode == 1 and outcome.json["round_trip_ms"]["median"] > 0
    assert outcome.json["faults"] == {
        "sensor.y": "BadOutOfService",
        "plc.heartbeat": "stands still",
    }
    wrong = {"sensor.a": "s=Gone", "sensor.b": "s=Name", "controller.heartbeat": "s=Alive"}
    scenario, tags = files(plc, wrong)
    outcome = cli("probe", "--tags", tags, "--scenario", scenario, "--json")
    assert outcome.returncode == 2 and outcome.json["problems"] == {
        "sensor.a": "is not on the server (BadNodeIdUnknown)",
        "sensor.b": "is a String, not a number",
        "controller.heartbeat": "cannot be written by this user",
        "controller.output": "ranges from 0 to 10, and a limit is 20",
    }
    assert {service for service, _ in plc.requests} == {"read"}
