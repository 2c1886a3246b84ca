import json
import shutil
import subprocess
import sys

import numpy as np
import pytest

from fermloop.api import load_run, load_scenario, resume, run
from fermloop.core.component import Port
from fermloop.engine.handle import Observer
from fermloop.running.embedded import Embedded
from fermloop.running.launch import Launch
from fermloop.ui.page import format_value
from fermloop.ui.report.history import SignalHistory
from fermloop.ui.report.trends import MAX_TRENDS
from support.scenarios import OPEN_LOOP, brief


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    for law in ("gs-pi", "mfa"):
        run(brief(law), out=folder / law)
    return folder


@pytest.fixture
def copy(runs, tmp_path):
    return shutil.copytree(runs / "mfa", tmp_path / "copy")


def test_every_signal_is_drawn_as_it_was_recorded(runs, report):
    result, page = load_run(runs / "mfa"), report(runs / "mfa" / "report.html")
    drawn = {label.split()[-1]: line for label, line in page.lines.items()}
    # The mode gets a plot only if it ever leaves auto.
    for name in set(result.signals) - {"time_h", "controller.mode"}:
        np.testing.assert_array_equal(drawn[name], [result["time_h"], result[name]], name)
    assert "controller.mode" not in drawn


def test_the_loop_stands_with_its_truth_limits_units_and_events(runs, report):
    page = report(runs / "gs-pi" / "report.html")
    loop, actuator = page.figures[0]["panels"]
    names = [[trace["name"] for trace in panel["data"]] for panel in (loop, actuator)]
    assert names == [
        ["estimated: estimator.mu", "true: plant.mu", "setpoint"],
        ["commanded: controller.output", "delivered: plant.feed", "limits: 0, 2 (off scale)"],
    ]
    titles = [panel["layout"]["yaxis"]["title"]["text"] for panel in (loop, actuator)]
    assert titles == ["mu (1/h)", "feed (kg/h)"]
    marks = [(mark["label"], mark["at"], mark["until"]) for mark in loop["marks"]]
    assert marks == [("E1", 2 / 60, 3 / 60), ("E0", 5 / 60, None)]
    assert {"estimated: estimator.x", "true: plant.x", "measured: sensor.our"} <= set(page.lines)


def test_each_setpoint_change_has_its_kpis(runs, report):
    kpis, page = load_run(runs / "gs-pi").kpis, report(runs / "gs-pi" / "report.html")
    (row,) = (row for row in page.rows if "setpoint to 0.3" in row)
    names = ("time", "peak_error", "overshoot", "rise_time")
    shown = [row[0], row[2], row[4].removesuffix(" %"), float(row[5].removesuffix(" s")) / 3600]
    assert [*map(float, shown)] == pytest.approx([kpis[f"setpoint_1_{n}"] for n in names], rel=1e-3)
    assert row[6] == "not settled" and kpis["setpoint_1_settling_time"] is None
    assert "duration: 10 min" in page.text


def test_the_command_draws_the_same_page_again(cli, copy):
    before = (copy / "report.html").read_bytes()
    (copy / "report.html").write_text("old")
    assert cli("report", "copy", "--json").json["report"] == "copy/report.html"
    assert (copy / "report.html").read_bytes() == before.replace(
        b">mfa \xc2", b">copy \xc2"
    ).replace(b"<th>mfa<", b"<th>copy<")


def test_runs_stand_side_by_side(cli, runs, report, tmp_path):
    assert cli("report", runs / "gs-pi", runs / "mfa").returncode == 0
    page, results = report(tmp_path / "report.html"), {}
    for law in ("gs-pi", "mfa"):
        results[law] = load_run(runs / law)
        np.testing.assert_array_equal(page.lines[law][1], results[law]["plant.mu"])
    errors = [result.kpis["mae"] for result in results.values()]
    assert ["Mean absolute error", "mae", *map(format_value, errors), "1/h"] in page.rows
    assert f'good">{format_value(min(errors))}<' in page.text
    assert ["controller", "gs-pi", "mfa"] in page.rows


def test_unlike_runs_of_one_name_are_told_apart_and_not_ranked(cli, runs, report, tmp_path):
    run("haldane-unstable", set={"duration": "1 h"}, out=tmp_path / "other" / "mfa")
    assert cli("report", runs / "mfa", "other/mfa", "--out", "pages/both.html").returncode == 0
    page = report(tmp_path / "pages" / "both.html")
    assert {f"{runs.name}/mfa", "other/mfa (pid)"} <= set(page.lines)
    assert 'good">' not in page.text


def test_a_page_is_not_replaced_unasked(cli, runs, tmp_path):
    (tmp_path / "report.html").write_text("mine")
    refused = cli("report", runs / "gs-pi", runs / "mfa")
    assert (refused.returncode, (tmp_path / "report.html").read_text()) == (2, "mine")
    assert "--overwrite" in refused.stderr
    assert cli("report", runs / "gs-pi", runs / "mfa", "--overwrite").returncode == 0


@pytest.mark.parametrize(
    ("damage", "arguments", "cause"),
    [
        ({}, ["nowhere"], "nowhere: is not a run folder"),
        ({}, ["copy", "--out", "copy/signals.csv", "--overwrite"], "End it with .html"),
        ({}, ["copy", "--out", "copy/run.json/x.html"], "cannot be written"),
        ({"signals.csv": "time_h,a\n0,1\n"}, ["copy"], "has no column"),
        ({"signals.csv": ""}, ["copy"], "has no column 'time_h'"),
        ({"run.json": '{"format": 1, "status": "running"}'}, ["copy"], "recorded nothing"),
        ({"run.json": '{"format": 1, "mode": "replay"}'}, ["copy", "copy"], "is a replay"),
    ],
)
def test_bad_input_is_named(cli, copy, damage, arguments, cause):
    for name, text in damage.items():
        (copy / name).write_text(text)
    outcome = cli("report", *arguments)
    assert outcome.returncode == 2
    assert cause in outcome.stderr


@pytest.mark.parametrize("rows", [0, 1, 30])
def test_a_killed_run_is_drawn_up_to_its_last_whole_row(cli, copy, report, rows):
    lines = (copy / "signals.csv").read_text().splitlines(keepends=True)
    (copy / "signals.csv").write_text("".join(lines[: rows + 1]) + lines[rows + 1][:9])
    (copy / "kpis.json").unlink()
    record = json.loads((copy / "run.json").read_text()) | {"status": "running"}
    (copy / "run.json").write_text(json.dumps(record))
    assert cli("report", "copy").returncode == 0
    page = report(copy / "report.html")
    assert "still going, or was killed" in page.text
    assert len(page.lines["setpoint"][0] if page.lines else ()) == rows


def test_a_stopped_run_has_a_report_and_resuming_completes_it(tmp_path, report):
    class Stopper(Observer):
        def rows(self, rows):
            launch.stop()

    launch = Launch(observers=[Stopper()])
    launch.start(brief(), Embedded(), tmp_path)
    assert "The run was stopped at" in report(tmp_path / "report.html").text
    result, page = resume(tmp_path), report(tmp_path / "report.html")
    np.testing.assert_array_equal(page.lines["true: plant.mu"][1], result["plant.mu"])
    assert "The run was stopped" not in page.text


def test_a_missed_requirement_and_bad_data_show(tmp_path, report):
    events = [{"at": "1 min", "for": "1 min", "dropout": "sensor.our"}]
    run(brief(events=events, require={"mae": 1e-9}), out=tmp_path)
    page = report(tmp_path / "report.html")
    assert "Requirement missed: mae" in page.text
    assert np.isnan(page.lines["measured: sensor.our"][1]).sum() == 12
    assert (page.lines["controller.mode"][1] == 2).sum() >= 12


def test_an_open_loop_has_states_alone(tmp_path, report):
    (tmp_path / "open.yaml").write_text(OPEN_LOOP)
    run(tmp_path / "open.yaml", out=tmp_path / "run")
    page = report(tmp_path / "run" / "report.html")
    assert "plant.x" in page.lines
    assert "Control loop" not in page.text


def test_a_report_that_cannot_be_written_does_not_lose_the_run(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr("fermloop.ui.page.find_spec", lambda name: None)
    assert run(brief(), out=tmp_path).status == "finished"
    assert not (tmp_path / "report.html").exists()
    assert "plotly, which is not installed here. To draw it later: fermloop report" in caplog.text


def test_a_run_imports_neither_plotly_nor_the_web_server(tmp_path):
    code = """
import sys
from fermloop.api import run
run("fedbatch", set={"duration": "1 min"}, out="run")
print({"plotly", "starlette", "uvicorn"} & set(sys.modules))
"""
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
    assert printed.strip() == "set()"
    assert (tmp_path / "run" / "report.html").is_file()


def test_of_very_many_outputs_the_recorded_ones_come_first(tmp_path):
    (tmp_path / "open.yaml").write_text(f"{OPEN_LOOP}record: [plant.c499]\n")
    ports = [Port("time_h"), *(Port(f"plant.c{index}") for index in range(500))]
    history = SignalHistory(load_scenario(tmp_path / "open.yaml"), ports)
    assert history.trends[0].port.name == "plant.c499"
    assert len(history.not_drawn) == 500 - MAX_TRENDS


def test_a_stretch_is_whole_where_it_is_recent_and_keeps_older_peaks(tmp_path):
    (tmp_path / "open.yaml").write_text(OPEN_LOOP)
    ports = [Port("time_h"), Port("plant.x")]
    history = SignalHistory(load_scenario(tmp_path / "open.yaml"), ports, recent=500)
    history.add([[float(k), 7.0 if k == 1234 else k % 3] for k in range(100_000)])
    assert list(history.window("plant.x", 99_900, 99_999, 100)[0]) == [*range(99_899, 100_000)]
    time, values = history.window("plant.x", 0, 99_999, 100)
    assert (time[values.argmax()], values.max(), time[-1]) == (1234, 7, 99_999)
    assert len(time) <= 302


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0.00123456, "0.001235"),
        (123456.7, "123457"),
        (np.int64(7), "7"),
        (np.nan, "–"),
        (-0.0, "0"),
    ],
)
def test_numbers_are_short(value, text):
    assert format_value(value) == text
