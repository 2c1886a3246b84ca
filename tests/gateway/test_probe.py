from pathlib import Path

from asyncua import ua

from fermloop.gateway.probing import History
from fermloop.gateway.tag_map import load_tag_map
from fermloop.gateway.variable import Reading
from support.plc import NAMESPACE, S, T, unit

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
    assert cli("probe", "--tags", draft, "--scenario", "fedbatch", "--watch", "0 s").returncode == 0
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
    outcome = cli("probe", "--tags", tags, "--scenario", scenario, "--watch", "0 s", "--json")
    assert outcome.returncode == 2 and outcome.json["problems"] == {
        "sensor.a": "is not on the server (BadNodeIdUnknown)",
        "sensor.b": "is a String, not a number",
        "controller.heartbeat": "cannot be written by this user",
        "controller.output": "ranges from 0 to 10, and a limit is 20",
    }
    assert {service for service, _ in plc.requests} == {"read"}


def test_shows_units_resolution_and_forced_values_and_warns_of_a_status_word(make_plc, files, cli):
    plc = make_plc(
        {"Word": (T.Int16, 5)}, properties={"Valve": unit("L/h") | {"ValuePrecision": 2.0}}
    )
    plc.statuses["Level"] = S.GoodLocalOverride
    _, tags = files(plc, {"plc.enable": "s=Word"})
    outcome = cli("probe", "--tags", tags, "--json")
    level, valve, _ = outcome.json["tags"]
    assert (outcome.returncode, level["quality"]) == (0, "GoodLocalOverride")
    assert (valve["server_unit"], valve["resolution"]) == ("L/h", 0.01)
    assert "warning: plc.enable is 5, neither 0 nor 1" in outcome.stderr


def test_takes_the_unit_from_the_model_where_the_map_has_none(make_plc, files, cli):
    plc = make_plc({"Scale": (T.Float, 5.0)}, properties={"Valve": unit("mL/h")})
    sensors = {
        "sensor.y": None,
        "sensor.our": "s=Level",
        "sensor.weight": {"node": "s=Scale", "unit": "g"},
    }
    _, tags = files(plc, sensors)
    outcome = cli("probe", "--tags", tags, "--scenario", "fedbatch", "--watch", "0 s")
    assert outcome.returncode == 2 and "scale: 0.001 times the density" in outcome.stderr
    assert "sensor.weight counts 'g' in the tag map, and 'kg' in the scenario" in outcome.stderr


def test_fails_on_an_actuator_far_outside_its_limits_and_on_another_writer(make_plc, files, cli):
    plc = make_plc({"Actual": (T.Float, 20.5), "Alive": (T.Int16, 0, "w")})

    def faults(heartbeat):
        scenario, tags = files(plc, {"plc.readback": "s=Actual", "controller.heartbeat": heartbeat})
        outcome = cli("probe", "--tags", tags, "--scenario", scenario, "--watch", "0 s", "--json")
        assert outcome.returncode == bool(outcome.json["faults"])
        return outcome.json["faults"]

    assert faults("s=Remote") == {}
    plc["Actual"] = 100.0
    found = faults("s=Alive")
    assert "stands at 100, far outside the limits 0 to 20" in found["plc.readback"]
    assert "another controller is already writing" in found["controller.heartbeat"]
    assert plc.writes == []


def test_the_update_period_is_that_of_the_value():
    history = History(Reading(0.0), 0, 0)
    for second in range(200):
        history.add(Reading(float(second // 60), timestamp=second), second)
    assert (history.period, history.longest_gap) == (60, 60) and not history.faster_than_reads


def test_warns_of_a_sensor_that_is_too_slow_for_the_law(make_plc, files, cli):
    # The law's integral time is 5 s. A watch of 0.1 s is 100 s on this PLC's clock.
    plc = make_plc({"Speed": (T.Double, 1000.0)})
    slow = files(plc, {"plc.speed": "s=Speed"})
    options = ("probe", "--tags", slow[1], "--scenario", slow[0], "--watch", "100 ms")
    outcome = cli(*options)
    assert outcome.returncode == 0 and "far faster than its measurement" in outcome.stderr
    assert "sensor.y stood still" in outcome.stderr
    files(plc, {"plc.speed": "s=Speed", "sensor.y": "s=Alive"})
    outcome = cli(*options, "--json")
    # It changes with every read, so the time between two reads must not count as its period.
    assert "sensor.y" not in outcome.stderr and outcome.json["tags"][0]["period_s"] > 0


def test_drafts_and_checks_every_loop(make_plc, files, cli, tmp_path):
    plc = make_plc({"Pumps.JacketValve": (T.Float, 0.0, "w"), "Pumps.Stirrer": (T.Float, 0.0, "w")})
    example = Path(__file__).parents[2] / "examples/loops/vessel.yaml"
    vessel = tmp_path / "vessel.yaml"
    vessel.write_text(example.read_text().replace("vessel.fmu", "linear"))
    assert (
        cli("probe", plc.url, "--insecure", "--scenario", vessel, "--draft", "d.yaml").returncode
        == 0
    )
    draft = (tmp_path / "d.yaml").read_text()
    assert "#  jacket.output: {node: 's=Pumps.JacketValve'" in draft
    assert "#  plant.stirrer: {node: 's=Pumps.Stirrer'" in draft
    for loop in ("oxygen", "cutback", "broth", "jacket"):
        assert all(f"#  {loop}.{tag}:" in draft for tag in ("output", "enable", "readback"))
    plc["Pumps.JacketValve"] = 50.0
    mapped = {"sensor.y": None, "controller.output": None, "broth.output": "s=Valve"}
    mapped |= {
        "sensor.t": "s=Level",
        "sensor.tj": "s=Level",
        "jacket.output": "s=Pumps.JacketValve",
    }
    outcome = cli("probe", "--tags", files(plc, mapped)[1], "--scenario", vessel, "--watch", "0 s")
    assert outcome.returncode == 1 and "jacket.output: the actuator stands at 50" in outcome.stderr
