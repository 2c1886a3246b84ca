"""Phases and alarms wherever a run shows them."""

import asyncio

import pytest
from asyncua import Client, ua

from fermloop.api import run
from fermloop.cli.progress import AlarmPrinter
from fermloop.cli.summary import print_summary
from fermloop.lockstep.protocol import NAMESPACE
from fermloop.running.embedded import Embedded
from fermloop.running.launch import Launch
from support import free_port, rows_in, wait_for
from support.scenarios import brief
from ui.test_operator_methods import OPERATOR, PASSWORD, calls

TEXT = "<b>Too</b> slow"


def batch():
    phases = [
        {"name": "batch", "set": {"controller.output": 0.02}, "until": "3 min"},
        {"name": "feed", "set": {"controller.mode": "auto"}, "until": "3 min"},
        {"name": "harvest"},
    ]
    alarms = {"slow": {"when": "phase == 1", "held": "10 s", "text": TEXT}}
    return brief(phases=phases, alarms=alarms, events=[])


def test_the_report(tmp_path, report):
    run(batch(), out=tmp_path)
    page = report(tmp_path / "report.html")
    assert ["feed", "0.05", "0.05", "3 min in batch"] in page.rows
    assert ["slow", f"{190 / 3600:.4g}", "0.1", "&lt;b&gt;Too&lt;/b&gt; slow"] in page.rows
    assert TEXT not in page.text and "Not drawn" not in page.text
    panels = [panel for figure in page.figures for panel in figure["panels"]]
    bands = {tuple((band["at"], band["until"]) for band in panel["phases"]) for panel in panels}
    assert bands == {((0, 0.05), (0.05, 0.1), (0.1, 1 / 6))}
    assert not [name for name in page.lines if name.startswith("phase")]


def test_the_terminal(tmp_path, capsys):
    print_summary(Launch(None, [AlarmPrinter()]).start(batch(), Embedded(), tmp_path), False)
    out, err = capsys.readouterr()
    assert err.splitlines() == [f"alarm at 0.05278 h: slow: {TEXT}", "alarm cleared at 0.1 h: slow"]
    lines = [" ".join(line.split()) for line in out.splitlines()]
    assert "feed 0.05 3 min in batch" in lines and f"slow 1 0.05278 cleared {TEXT}" in lines


def test_the_live_page_shows_them_and_advances_the_phase(live):
    page = live(batch())
    page.steps(2)
    state = page.state()
    assert state["by_hand"] and state["phase"]["ends"] == "lasts 3 min"
    assert page.act("advance_phase")["accepted"]
    page.steps(5)
    wait_for(lambda: page.state()["alarms"])
    state = page.state()
    assert state["phase"]["index"] == 1 and not state["by_hand"]
    assert [(alarm["text"], alarm["cleared_h"]) for alarm in state["alarms"]] == [(TEXT, None)]
    assert "can only go forward" in page.act("advance_phase", phase="feed")["message"]
    assert not page.act("advance_phase", phase="fed")["accepted"]


def test_a_run_without_phases_cannot_advance(live):
    assert not live(brief()).act("advance_phase")["accepted"]


@pytest.mark.slow
def test_opc_ua(spawn, tmp_path, monkeypatch):
    monkeypatch.setenv("FERMLOOP_OPERATOR_PASSWORD", PASSWORD)
    port, out = free_port(), tmp_path / "run"
    url = f"opc.tcp://127.0.0.1:{port}"
    options = ["--speed", 50, "--port", port, "--deadline", 120, "--out", out]
    options += ["--set", "phases=[{name: batch}, {name: feed}]"]
    spawn("serve", "scheduler", "fedbatch", *options, "--set", "alarms={fed: {when: phase > 0}}")
    for role in ("plant", "estimator", "controller"):
        spawn("serve", role, "--scheduler", url, "--deadline", 120)
    wait_for(lambda: rows_in(out) > 1, 120)

    async def read():
        async with Client(url) as client:
            index = await client.get_namespace_index(NAMESPACE)
            names = ("Run.Phase", "Alarms.fed", "Run.ActiveAlarms")
            return await client.read_values([client.get_node(ua.NodeId(n, index)) for n in names])

    wait_for(lambda: asyncio.run(read()) == ["batch", False, ""], 120)
    assert asyncio.run(calls(url, OPERATOR, ("AdvancePhase", "")))[0][0]
    wait_for(lambda: asyncio.run(read()) == ["feed", True, "fed"], 120)


# This comes last, since Playwright's event loop keeps asyncio.run from working.
@pytest.mark.browser
def test_the_button_advances_the_phase(live, tab):
    from playwright.sync_api import expect

    page = live(batch())
    page.steps(2)
    tab.goto(page.link)
    tab.get_by_role("button", name="Advance to feed").click()
    expect(tab.locator("#answer")).to_contain_text("Phase feed")
    page.steps(5)
    expect(tab.locator("#phase-names [aria-current]")).to_have_text("feed")
    expect(tab.locator("#active-alarms")).to_contain_text(TEXT)
