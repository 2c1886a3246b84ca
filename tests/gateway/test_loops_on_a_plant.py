"""Several loops, periods and outputs on a plant, mostly step by step and without a server."""

import json
import math

import pytest

from fermloop.controller.law import Law
from fermloop.core.errors import InputError
from fermloop.scenario.loading import load_scenario
from gateway.bench import PI, Rig
from support.plc import T

WRITTEN = {"read_only": False}


def loop(sensor, **keys):
    return {
        "measure": f"sensor.{sensor}",
        "setpoint": 2,
        "controller": PI,
        "limits": [0, 10],
    } | keys


TWO = {"a": loop("a", actuate="plant.u", fallback=1), "b": loop("b", actuate="plant.v", fallback=2)}
SELECTED = {"loops": TWO | {"b": loop("b", actuate="plant.u")}, "select": {"plant.u": "min"}}
CASCADE = {"a": loop("a"), "b": loop("b", setpoint="a.output", actuate="plant.u")}
SPLIT = {"plant.u": {"over": [0, 5], "to": [400, 900]}, "plant.v": {"over": [5, 10], "to": [1, 2]}}
SENSORS = {"sensor.a": 1, "sensor.b": 1}


def test_each_loop_has_its_own_enable_takeover_and_fallback():
    tags = {"a.output": 3, "b.output": 6, "plc.enable": 1, "b.enable": 0}
    rig = Rig({"loops": TWO}, SENSORS | tags | {"controller.heartbeat": 0})
    assert [rig.scan(), rig.scan()] == [{"a.output": 3}, {"a.output": pytest.approx(3.1)}]
    rig.plc["sensor.b"] = math.nan
    assert list(rig.scan()) == ["a.output"] and rig.beating
    rig.plc |= {"sensor.b": 1, "b.enable": 1, "sensor.a": math.nan}
    assert rig.scan() == {"a.output": 1, "b.output": 6}
    rig.plc["plc.enable"] = 0
    assert rig.scan() == {"b.output": pytest.approx(6.1)}


def test_a_loop_without_an_output_tag_is_the_plcs_and_phases_can_read_it():
    phases = [
        {"name": "wait", "set": {"a.output": 0, "b.setpoint": 3}, "until": "b.output > 5"},
        {"name": "feed", "set": {"a.mode": "auto"}},
    ]
    scenario = {"loops": TWO, "phases": phases, "require": {"b.mae": 1}}
    with pytest.raises(InputError, match=r"lacks b\.output, which phases\.0\.until reads"):
        Rig(scenario, {"sensor.a": 1, "a.output": 3})
    tags = {"sensor.a": 1, "a.output": 3, "b.output": 4, "plant.v": 4}
    rig = Rig(scenario, tags, {"b.output": {"read_only": True}})
    assert rig.wiring.outputs == ["a.output"]
    rig.tick = -1_000_000
    assert [rig.scan(), rig.scan()] == [{"a.output": 0}] * 2
    rig.plc["b.output"] = 6
    assert [rig.scan()["a.output"] for _ in range(3)] == pytest.approx([0, 0, 0.1])


def test_a_loop_writes_once_a_period_but_sees_its_enable_at_every_step():
    slow = loop("a", actuate="plant.u", period="5 s", rate_limit=0.08 * 3600)
    rig = Rig({"loops": {"a": slow}}, {"sensor.a": 1, "a.output": 3, "a.enable": 1})
    rig.tick = -1_000_000
    written = [rig.scan().get("a.output") for _ in range(11)]
    assert written[::5] == pytest.approx([3, 3.4, 3.8]) and written.count(None) == 8
    rig.plc |= {"a.enable": 0, "a.output": 7}
    assert rig.scan() == {}
    rig.plc["a.enable"] = 1
    assert rig.scan() == {"a.output": 7}


def behind_the_plcs_selector(rival_is_mapped=True):
    tags = {"sensor.a": 1, "a.output": 3, "a.applied": 3} | (
        {"b.output": 4} if rival_is_mapped else {}
    )
    rig = Rig(SELECTED, tags, {"b.output": {"read_only": True}})
    for _ in range(100):
        rig.plc["a.applied"] = min(rig.scan()["a.output"], 4)
        assert rig.faults == {}
    return rig


@pytest.mark.parametrize("rival_is_mapped", [False, True])
def test_behind_the_plcs_selector_it_tracks_the_selected_value(rival_is_mapped):
    rig = behind_the_plcs_selector(rival_is_mapped)
    # External reset leaves the output kp e above the applied value, and one step's integration.
    assert rig.plc["a.output"] == pytest.approx(4.5, abs=0.11) and rig.signals["a.applied"] == 4


@pytest.mark.parametrize(("rival_is_mapped", "local"), [(False, 9), (True, 1)])
def test_a_value_that_the_selector_cannot_have_chosen_is_an_alarm(rival_is_mapped, local):
    rig = behind_the_plcs_selector(rival_is_mapped)
    rig.plc["a.applied"] = local
    for _ in range(6):
        rig.scan()
    assert "does not follow" in rig.faults["actuator.a.output"]


def test_a_selector_in_fermloop_writes_the_plant_input():
    tags = SENSORS | {"sensor.b": 1.5, "plant.u": 3, "a.enable": 1}
    rig = Rig(SELECTED, tags, {"plant.u": WRITTEN})
    assert [rig.scan()["plant.u"] for _ in range(3)] == pytest.approx([3, 3.05, 3.1])
    rig.plc["a.enable"] = 0
    assert rig.scan() == {}


def test_a_split_range_takes_over_from_its_inputs():
    tags = {"sensor.a": 1, "plant.u": 890, "plant.v": 1}
    keys = {"plant.u": WRITTEN, "plant.v": WRITTEN}
    rig = Rig({"loops": {"a": loop("a", actuate=SPLIT)}}, tags, keys)
    written = [value for _ in range(3) for value in rig.scan().values()]
    assert written == pytest.approx([890, 1, 900, 1, 900, 1.02])


def test_a_split_range_in_the_plc_gets_the_output():
    rig = Rig(
        {"loops": {"a": loop("a", actuate=SPLIT)}}, {"sensor.a": 1, "a.output": 7, "plant.u": 9}
    )
    assert rig.scan() == {"a.output": 7} and rig.signals["plant.u"] == 9


def test_an_outer_loop_writes_the_setpoint_of_the_plcs_inner_loop():
    rig = Rig({"loops": CASCADE}, {"sensor.a": 1, "a.output": 6})
    assert [rig.scan(), rig.scan()] == [{"a.output": 6}, {"a.output": pytest.approx(6.1)}]


def test_a_cascade_in_fermloop_starts_from_the_inner_measurement_and_waits_while_disabled():
    rig = Rig({"loops": CASCADE}, {"sensor.a": 1, "sensor.b": 4, "b.output": 3, "b.enable": 1})
    assert rig.scan(link=0) == {}
    assert rig.scan() == {"b.output": 3} and rig.signals["b.setpoint"] == 4
    rig.plc["b.enable"] = 0
    for _ in range(100):
        assert rig.scan() == {}
    assert rig.signals["b.setpoint"] == pytest.approx(4.5, abs=0.11)


class Both(Law):
    several_outputs = True

    def update(self, sample):
        return sample.output + 1, sample.further[0].output - 1


def test_every_output_of_a_law_is_taken_over_limited_and_falls_back():
    further = {"w": {"actuate": "plant.v", "limits": [0, 9], "fallback": 0, "rate_limit": 7200}}
    law = {"kind": f"{__name__}:Both"}
    loops = {"a": loop("a", actuate="plant.u", fallback=1, outputs=further, controller=law)}
    rig = Rig({"loops": loops}, {"sensor.a": 1, "a.output": 3, "a.w": 8})
    assert [[*rig.scan().values()] for _ in range(2)] == [[3, 8], [4, 7]]
    rig.plc["sensor.a"] = math.nan
    assert [*rig.scan().values()] == pytest.approx([1, 5])


@pytest.mark.parametrize(
    ("scenario", "tags", "message"),
    [
        (SELECTED, ["a.output"], "lacks a.applied"),
        (SELECTED, ["plant.u", "b.output"], "is the actuator"),
        ({"loops": TWO}, ["a.output", "c.enable"], "no loop 'c'"),
        ({"loops": TWO}, ["a.output", "a.enabel"], "Did you mean .a.enable"),
        ({"loops": TWO}, [], "lacks a.output"),
        ({"loops": {"a": loop("a", actuate=SPLIT)}}, ["plant.u"], "lacks plant.v"),
    ],
)
def test_a_map_that_does_not_fit_the_loops_is_refused(scenario, tags, message):
    with pytest.raises(InputError, match=message):
        Rig(scenario, SENSORS | dict.fromkeys(tags, 0), {"plant.u": WRITTEN})


def test_the_stirred_tank_needs_only_the_feed_and_what_its_phases_and_off_gas_read():
    sensors = {"do": 90, "weight": 7, "gas": 3.5, "enrichment": 0, "o2": 0.2, "co2": 0.01}
    tags = {f"sensor.{name}": value for name, value in sensors.items()}
    tags |= {"controller.output": 0.1, "controller.applied": 0.1, "oxygen.output": 0}
    rig = Rig(load_scenario("stirred-tank").as_data(), tags, {"oxygen.output": {"read_only": True}})
    rig.tick = -10_000_000
    assert rig.scan(10) == {"controller.output": 0} and rig.signals["phase"] == 0


def test_on_a_server_every_loop_ends_at_its_fallback(make_plc, files, cli, tmp_path):
    plc = make_plc(
        {"Stirrer": (T.Float, 500.0, "w"), "Gas": (T.Float, 1.0, "w"), "Sp": (T.Float, 4.0, "w")}
    )
    tags = {"plant.n": {"node": "s=Stirrer"} | WRITTEN, "plant.v": {"node": "s=Gas"} | WRITTEN}
    scenario, tag_map = files(plc, tags | {"outer.output": "s=Sp"})
    split = {"plant.n": SPLIT["plant.u"], "plant.v": SPLIT["plant.v"]}
    loops = {
        "air": loop("y", actuate=split, fallback=7.5, period="80 ms"),
        "outer": loop("y", fallback=3),
    }
    loops["inner"] = loop("y", setpoint="outer.output", actuate="plant.w")
    settings = [f"loops={json.dumps(loops)}", "duration=400ms", "loop.fallback=0.25"]
    options = [word for setting in settings for word in ("--set", setting)]
    outcome = cli("commission", scenario, "--tags", tag_map, "--write", "--out", "run", *options)
    assert outcome.returncode == 0 and (tmp_path / "run/report.html").is_file()
    ends = {name: (plc.written(name)[0], plc[name]) for name in ("Valve", "Stirrer", "Gas", "Sp")}
    assert ends == {"Valve": (0.75, 0.25), "Stirrer": (500, 900), "Gas": (1, 1.5), "Sp": (4, 3)}
