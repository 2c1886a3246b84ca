"""Both pages in Chromium. The ``tab`` fixture fails a test on any console error."""

import numpy as np
import pytest

from fermloop.api import load_run, run
from fermloop.ui.figures import Axis, Band, Bars, HeatMap, Line, Mark, Panel, Plot, Points, Stack
from fermloop.ui.page import Code, Facts, Highlight, PageSection, PageTable, write_page
from support import wait_for
from support.scenarios import brief

pytestmark = pytest.mark.browser


def expect(locator):
    """Imported late, so that these tests can be collected and skipped without Playwright."""
    from playwright.sync_api import expect

    return expect(locator)


MARKUP = "<script>alert(1)</script><b>&amp;%{x}</b>"
PLOTS = "[...document.querySelectorAll('.js-plotly-plot')]"


def open_report(tab, path):
    tab.goto(path.as_uri())
    tab.wait_for_selector("body[data-drawn]")


def drag_across(tab, start, end):
    box = tab.locator(".nsewdrag").first.bounding_box()
    middle = box["y"] + box["height"] / 2
    tab.mouse.move(box["x"] + start * box["width"], middle)
    tab.mouse.down()
    tab.mouse.move(box["x"] + end * box["width"], middle, steps=4)
    tab.mouse.up()


def await_ranges(tab, low, high):
    def ranges():
        return np.array(tab.evaluate(f"{PLOTS}.map((plot) => plot.layout.xaxis.range)"))

    wait_for(lambda: len(now := ranges()) and np.allclose(now, [low, high], atol=high / 100))
    return len(ranges())


def fits(tab, width):
    tab.set_viewport_size({"width": width, "height": 1000})
    return wait_for(lambda: tab.evaluate("document.documentElement.scrollWidth <= innerWidth"))


def test_the_report_opens_offline_and_its_plots_zoom_together(tab, tmp_path):
    run(brief(duration="1 h"), out=tmp_path)
    tab.context.set_offline(True)
    open_report(tab, tmp_path / "report.html")
    assert await_ranges(tab, 0, 1) > 8
    drag_across(tab, 0.25, 0.5)
    await_ranges(tab, 0.25, 0.5)
    tab.locator("[data-title='Reset axes']").nth(1).click()
    await_ranges(tab, 0, 1)
    assert fits(tab, 768)


def test_every_label_of_every_part_stays_text(tab, tmp_path):
    axis, x = Axis(MARKUP, MARKUP), [1, 2]
    traces = [Line(MARKUP, x, x, notes=[MARKUP] * 2), Points("", x, x), Band("band", x, x, [3, 4])]
    figures = [
        Stack([Panel(axis, traces, title=MARKUP)], axis, marks=[Mark(1.5, MARKUP)], title=MARKUP),
        Plot(axis, axis, [Bars(MARKUP, [MARKUP], [1])], levels=[Mark(1, MARKUP)]),
        HeatMap(axis, axis, axis, [MARKUP, "b"], x, [x, x]),
    ]
    texts = [MARKUP, Highlight(MARKUP, "bad"), Code(MARKUP), Facts({MARKUP: MARKUP})]
    sections = [PageSection(MARKUP, [*texts, PageTable([MARKUP], [[MARKUP]])])]
    sections.append(PageSection("folded", figures, folded=True))
    write_page(tmp_path / "page.html", MARKUP, sections, subtitle=MARKUP)
    open_report(tab, tmp_path / "page.html")
    tab.get_by_text("folded").click()
    expect(tab.locator(".cbtitle text")).to_have_text(f"{MARKUP} ({MARKUP})")
    shown = [
        text.strip() for text in tab.locator("svg text").all_text_contents() if "alert" in text
    ]
    assert set(shown) == {MARKUP, f"{MARKUP} ({MARKUP})"}
    assert len(shown) == 14
    assert tab.title() == MARKUP
    expect(
        tab.locator(":is(h1, h2, p, pre, dt, dd, th, td, figcaption)", has_text=MARKUP)
    ).to_have_count(11)
    expect(tab.locator("main b, main script")).to_have_count(0)


def test_a_scenario_and_a_signal_named_script_stay_text_on_both_pages(tab, live):
    sensors = brief().as_data()["sensors"] | {"<script>": {"source": "plant.mu"}}
    page = live(brief("pid", description=MARKUP, sensors=sensors, loop__measure="sensor.<script>"))
    page.act("inject_fault", kind="stuck", target="sensor.<script>")
    page.steps(3)

    def check():
        expect(tab.locator("h1")).to_have_text(MARKUP)
        expect(tab.locator(".legendtext", has_text="measured: sensor.<script>")).to_be_visible()
        expect(tab.get_by_role("cell", name="stuck sensor.<script>").first).to_be_visible()

    tab.goto(page.link)
    check()
    expect(tab.locator("#pv-name")).to_have_text("sensor.<script>")
    tab.goto("about:blank")
    page.finish()
    open_report(tab, page.folder / "report.html")
    check()


def test_the_loop_is_operated_from_the_page_and_the_run_replays(tab, live, tmp_path):
    page = live(brief("pid", duration="2 h", setpoint=0.5, events=[]), speed=10)

    def click(name, within="body"):
        tab.locator(within).get_by_role("button", name=name, exact=True).click()

    def step_after(event):
        expect(tab.locator("#events tr").first).to_contain_text(f"{event}at the next step")
        click("Step")
        expect(tab.locator("#events")).not_to_contain_text("at the next step")

    def points():
        return tab.evaluate(f"{PLOTS}[0]?.data[0].x.length ?? 0")

    tab.goto(page.link)
    click("Resume")
    assert "token" not in tab.url
    before = wait_for(points)
    wait_for(lambda: points() > before + 2)
    click("Pause")
    expect(tab.locator("#status")).to_have_text("paused")
    tab.get_by_label("New setpoint").fill("0.4")
    click("Set", "#sp-form")
    step_after("set setpoint 0.4")
    expect(tab.locator("#sp")).to_have_text("0.4000")
    expect(tab.get_by_label("Manual output")).to_be_disabled()
    click("Manual")
    step_after("set controller.mode manual")
    expect(tab.locator("#mode")).to_have_text("manual")
    tab.get_by_label("Manual output").fill("7")
    click("Set", "#mv-form")
    expect(tab.get_by_role("alert")).to_contain_text("7 is outside the limits 0 to 2")
    tab.get_by_label("Manual output").fill("0.02")
    click("Set", "#mv-form")
    step_after("set controller.output 0.02")
    click("Auto")
    step_after("set controller.mode auto")
    expect(tab.locator("#mode")).to_have_text("auto")
    expect(tab.locator("#mv")).to_have_text("0.02000")
    tab.get_by_label("kp", exact=True).fill("0.25")
    click("Apply")
    step_after("set controller.kp 0.25")
    click("Inject")
    step_after("scale plant.feed 0.5 for 6 min")
    tab.get_by_label("Speed").select_option("Fastest")
    click("Resume")
    expect(tab.locator("#banner")).to_contain_text("The run has finished")
    expect(tab.locator("#time")).to_have_text("2:00:00")
    expect(tab.locator("#auto")).to_be_disabled()
    page.result()
    assert list(np.diff([e.at for e in load_run(page.folder).scenario.events])) == [5e6] * 5
    run(page.folder / "scenario.yaml", out=tmp_path / "again")
    signals = (page.folder / "signals.csv").read_bytes()
    assert (tmp_path / "again" / "signals.csv").read_bytes() == signals


def test_without_the_token_the_page_watches_and_zooms_but_cannot_act(tab, live):
    page = live(brief())
    page.steps(73)
    tab.goto(page.url)
    expect(tab.locator(".js-plotly-plot")).to_have_count(3)
    expect(tab.locator("#step")).to_be_disabled()
    tab.get_by_label("Add or remove a trend").select_option(label="Broth weight")
    expect(tab.locator(".js-plotly-plot")).to_have_count(4)
    drag_across(tab, 0.5, 0.8)
    await_ranges(tab, 0.05, 0.08)
    page.steps(36)
    expect(tab.locator("#time")).to_have_text("0:09:00")
    await_ranges(tab, 0.05, 0.08)
    tab.get_by_role("button", name="Follow the run").click()
    await_ranges(tab, 0, 0.15)
    assert fits(tab, 768)
    tab.locator("#token").fill(page.link)
    tab.get_by_role("button", name="Unlock").click()
    expect(tab.locator("#step")).to_be_enabled()
    tab.goto("about:blank")


def test_a_page_that_is_cut_off_says_so_and_recovers(tab, live):
    tab.goto(live(brief()).link)
    expect(tab.locator("#step")).to_be_enabled()
    tab.context.set_offline(True)
    expect(tab.locator("#banner")).to_contain_text("These values are old")
    expect(tab.locator("#step")).to_be_disabled()
    tab.context.set_offline(False)
    expect(tab.locator("#step")).to_be_enabled()
    tab.goto("about:blank")
    tab.problems[:] = [said for said in tab.problems if "DISCONNECTED" not in said]
