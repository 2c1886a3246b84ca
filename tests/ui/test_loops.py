"""The report, the terminal and the live page with several loops."""

import pytest

from fermloop.api import run
from support import wait_for
from support.loops_example import LOOPS


def test_the_report_and_the_summary_cover_every_loop(cli, loops_example, report, tmp_path):
    result = run(loops_example({"duration": "1.5 h"}), out=tmp_path / "run")
    page = report(tmp_path / "run" / "report.html")
    for name in ("commanded: oxygen.output", "delivered: plant.gas", "applied: cutback.applied"):
        assert page.lines[name][1][-1] == pytest.approx(result[name.split()[1]][-1])
    cells = [cell for row in page.rows for cell in row]
    assert f"{result.kpis['broth.mae']:.4g}" in cells
    printed = cli("run", tmp_path / "run" / "scenario.yaml").stdout
    assert all(loop in printed for loop in LOOPS)


def test_an_operator_acts_on_the_loop_that_is_named(live, loops_example):
    page = live(loops_example({"events": []}))
    page.steps(5)
    assert page.act("set_setpoint", value=0.2)["accepted"]
    assert page.act("retune", parameters={"kp": 0.002}, loop="oxygen")["accepted"]
    assert page.act("set_output", value=1.5, loop="oxygen")["accepted"]
    assert page.act("inject_fault", kind="stuck", target="plant.valve")["accepted"]
    assert "Did you mean 'oxygen'" in page.act("manual", loop="oxigen")["message"]
    assert "setpoint_limits" in page.act("set_setpoint", value=99, loop="oxygen")["message"]
    page.steps(2)
    state = page.state("loop=oxygen")
    tiles = {tile["name"]: tile for tile in state["loops"]}
    assert tiles["controller"]["sp"]["value"] == 0.2
    assert tiles["cutback"]["tracking"]["state"] == "overridden"
    assert (state["faceplate"]["mode"], state["by_hand"]) == ("manual", True)
    assert [reading["value"] for reading in state["faceplate"]["actuators"]] == [1000, 7]
    assert {"name": "kp", "value": 0.002, "stated": True} in state["tuning"]


@pytest.mark.browser
def test_a_tile_chooses_the_faceplate(live, loops_example, tab):
    page = live(loops_example({"events": []}))
    page.steps(5)
    tab.goto(page.link)
    tab.click(".tile[value=jacket]")
    tab.wait_for_selector("#sp-source:has-text('from broth.output')")
    tab.click(".tile[value=oxygen]")
    tab.wait_for_selector("#law:has-text('oxygen')")
    tab.fill("#sp-form input", "55")
    tab.press("#sp-form input", "Enter")
    assert wait_for(lambda: page.handle.scenario.events)[0].set == {"oxygen.setpoint": 55}
    tab.click(".tile[value=jacket]")
    tab.wait_for_selector("#sp-entry", state="hidden")
    tab.click("#manual")
    wait_for(lambda: len(page.handle.scenario.events) == 2)
    page.steps(2)
    tab.wait_for_selector(".tile[value=broth]:has-text('tracking')")
    tab.goto("about:blank")
