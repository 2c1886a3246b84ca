import json
from pathlib import Path

import numpy as np
import pytest

from fermloop.core.modes import AUTO, FALLBACK, MANUAL
from fermloop.gateway.plant_link import PlantLink
from fermloop.gateway.tag_map import load_tag_map
from fermloop.gateway.tag_resolution import TagAccess
from fermloop.results.result import load_run
from fermloop.running.checking import check_scenario
from fermloop.scenario.loading import load_scenario
from fermloop.scenario.setups import OutputSetup, controller_setup
from fermloop.virtual_plc.faults import FaultSchedule
from fermloop.virtual_plc.program import RemoteLoop
from fermloop.virtual_plc.tags import matching_map, plc_tags
from support import free_port, rows_in, wait_for
from support.rehearsal import Rehearsal

EXAMPLES = Path(__file__).parents[2] / "examples/tags"


def test_the_watchdog_and_the_enable_switch():
    program = RemoteLoop(
        controller_setup(load_scenario("fedbatch"), 0.5), 10, 0.125, FaultSchedule()
    )

    def scan(tick, **written):
        program.memory.update({name.replace("_", "."): value for name, value in written.items()})
        return program.step(tick, (), {})[0]

    assert scan(100) == 0.5, "it is not armed before the first beat"
    assert scan(101, controller_output=9, controller_heartbeat=1) == 2
    assert [scan(111), scan(112), scan(113, controller_output=1)] == [2, 0.125, 0.125]
    assert scan(114, controller_heartbeat=2) == 0.125, "an old command does not come back"
    assert scan(115, controller_output=1) == 1
    assert scan(116, plc_enable=0, controller_output=0.25) == 1
    assert [scan(117, plc_manual=1.5), scan(118, plc_enable=1)] == [1.5, 1.5]


def test_the_example_maps_are_valid_and_current():
    scenario = load_scenario("fedbatch")
    tags = plc_tags(scenario, check_scenario(scenario, every_controller=False)[0], ["controller"])
    expected = matching_map(tags, "opc.tcp://127.0.0.1:4840", None)
    assert (EXAMPLES / "virtual-plc.yaml").read_text() == expected
    assert load_tag_map(EXAMPLES / "siemens.yaml").security == "Basic256Sha256"


@pytest.mark.slow
def test_a_rehearsal_holds_the_growth_rate_and_outlives_a_killed_plc(spawn, tmp_path):
    culture = {"plant.parameters.x0": 5, "estimator.x0": 5, "loop.initial": 0.09, "setpoint": 0.3}
    culture |= {"loop.fallback": 0.09, "controller": "pid"}
    settings = [part for item in culture.items() for part in ("--set", "{}={}".format(*item))]
    plc = ["plc", "fedbatch", *settings, "--speed", 20, "--wait", "--port", free_port()]
    plc += ["--credentials", "site", "--tags", "tags.yaml", "--out", "plc", "--resume"]
    first = spawn(*plc)
    wait_for((tmp_path / "tags.yaml").exists, 120)
    # As in the controller's image.
    bare = tmp_path / "bare"
    bare.mkdir()
    for absent in ("fmpy", "scipy", "plotly", "sympy", "control"):
        (bare / f"{absent}.py").write_text("raise ImportError")
    command = ["serve", "controller", "--tags", "tags.yaml", "--scenario", "fedbatch", *settings]
    controller = spawn(
        *command, "--write", "--out", "run", "--endless", env={"PYTHONPATH": str(bare)}
    )

    def watch(rows):
        start = rows_in(tmp_path / "plc")
        wait_for(lambda: rows_in(tmp_path / "plc") > start + rows, 120)

    watch(240)
    first.kill()
    first.wait()
    second = spawn(*plc)
    wait_for(lambda: "watchdog is reset" in second.log.read_text(), 120)
    watch(240)
    for process, code in ((controller, 0), (second, 1)):
        process.terminate()
        assert process.wait(60) == code
    truth = load_run(tmp_path / "plc")
    assert np.diff(truth["time_h"]) == pytest.approx(1 / 3600)
    error, tripped = abs(truth["plant.mu"] - 0.3), np.flatnonzero(truth["controller.mode"] == 3)
    assert set(truth["plant.feed"][tripped]) == {0.09}
    assert error[120:240].mean() < 0.01 and error[-150:-30].mean() < 0.01
    password = (tmp_path / "site/service/password").read_bytes()
    kept = [*tmp_path.glob("run/*"), *tmp_path.glob("plc/*"), *tmp_path.glob("*.*")]
    assert not any(password in path.read_bytes() for path in kept)
    assert json.loads((tmp_path / "run/run.json").read_text())["batch"].startswith("fedbatch ")


@pytest.mark.slow
def test_a_sampled_sensor_keeps_its_timestamp_between_samples(tmp_path):
    with Rehearsal(tmp_path, "stirred-tank", analyser=["o2"]) as rehearsal:
        tags, stamps = load_tag_map(rehearsal.tags), []
        assert tags.servers["analyser"].endpoint != tags.endpoint
        rehearsal.edit_map(lambda _: None)
        tags, needs = load_tag_map(rehearsal.tags), TagAccess(["sensor.o2", "sensor.do"], (), {})
        # Its period is 120 s and its delay 60 s, so a sample arrives at 180 s.
        for rehearsal.now.value in (70, 170, 190):
            with PlantLink(tags, tags.client_security(None), needs) as link:
                readings = link.first_scan(60, lambda: False).readings
            stamps.append([readings[name].timestamp for name in needs.reads])
    (o2, do), (same, newer), (sampled, _) = stamps
    assert o2 == same < sampled and do < newer


def test_each_output_of_a_named_loop_has_its_own_tags_and_fallback():
    inducer = OutputSetup(actuate="plant.inducer", initial=0.25, low=0, high=1, fallback=0.125)
    setup = controller_setup(load_scenario("fedbatch"), 0.5)
    setup = setup.model_copy(update={"loop": "growth", "outputs": {"inducer": inducer}})
    loop, resumed = (RemoteLoop(setup, 10, None, FaultSchedule()) for _ in range(2))
    loop.memory |= {"growth.inducer": 7, "controller.heartbeat": 1}
    assert loop.step(0, (), {}) == (0.5, AUTO, 1)
    resumed.restore(json.loads(json.dumps(loop.save())))
    assert resumed.step(11, (), {}) == (0, FALLBACK, 0.125)
    resumed.memory |= {"growth.enable": 0, "growth.inducer.manual": 0.75}
    assert resumed.step(12, (), {}) == (0, MANUAL, 0.75)
