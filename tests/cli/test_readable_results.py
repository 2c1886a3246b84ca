"""What a person reads: the summary of a run, the warnings, the help and the pages of studies."""

import json
from pathlib import Path

import pytest

from fermloop.api import run
from fermloop.cli.scenario_warnings import scenario_warnings
from fermloop.results.kpi_labels import format_hours
from fermloop.scenario.loading import load_scenario
from fermloop.studies.report_parts import winner, winner_notice
from fermloop.studies.study import Study
from fermloop.ui.report.kpi_tables import kpi_table

BUILT_IN = sorted(path.stem for path in (Path(__file__).parents[2] / "scenarios").glob("*.yaml"))


def test_times_get_a_fitting_unit():
    hours = [0, 5 / 3600, 0.25, 1.5, 1234]
    assert list(map(format_hours, hours)) == ["0 s", "5 s", "15 min", "1.5 h", "1234 h"]


def test_the_first_run_names_each_change_once(cli):
    text = cli("run", "fedbatch").stdout
    assert text.count("scale plant.feed 0.5 for 6 min") == 2
    assert "setpoint to 0.1; set plant.temperature 32" in text
    assert '"no step": ' in text
    assert "event_" not in text and " - " not in text.partition("KPI")[2]


def test_help_has_whole_sentences_by_task(cli):
    text = cli("--help").stdout.partition("Simulate:")[2]
    assert "Go to the plant:" in text
    assert "..." not in text and "Other commands" not in text


@pytest.mark.parametrize("name", BUILT_IN)
def test_no_built_in_law_is_said_to_have_the_wrong_sign(name):
    assert scenario_warnings(load_scenario(name)) == []
    for law in load_scenario(name).controllers:
        assert "sign" not in "".join(scenario_warnings(load_scenario(name, controller=law)))


def test_a_loop_that_waits_in_a_selector_is_not_judged_at_the_start():
    # With glucose to spare, more feed only dilutes the culture, and so raises the oxygen.
    dense = {"plant.parameters.x0": 7.5, "plant.parameters.s0": 2, "duration": "3 h"}
    assert scenario_warnings(load_scenario("stirred-tank", set=dense)) == []


@pytest.mark.parametrize(
    ("name", "changes", "words"),
    [
        ("fedbatch", {"controller.kp": -0.46}, "should be positive"),
        ("haldane-unstable", {"controller.kp": 0.6}, "should be negative"),
        ("kefir", {"controller.kp": -140300}, "should be positive"),
        ("stirred-tank", {"loops.ph.controller.kp": -1}, "loop ph probably"),
        ("fedbatch", {"sensors.our.noise_relative": 2}, "For 2 %, write 0.02."),
    ],
)
def test_a_likely_mistake_gets_one_warning(name, changes, words):
    (warning,) = scenario_warnings(load_scenario(name, controller="pid", set=changes))
    assert words in warning


@pytest.mark.parametrize("command", ["check", "run"])
def test_the_commands_print_warnings(cli, command):
    settings = ["--set", "duration=1min", "--set", "controller.kp=-1"]
    done = cli(command, "fedbatch", "--controller", "pid", *settings)
    assert done.returncode == 0 and "wrong sign" in done.stdout + done.stderr


def study_of(**errors):
    cases = [{"mae": value, "unmet": ""} for values in errors.values() for value in values]
    summary = [{"controller": n, "failed": 0, "mae_mean": sum(v) / 2} for n, v in errors.items()]
    return Study(cases, summary, ["controller"], ["mae"], None)


def test_the_winner_has_passed_and_a_narrow_lead_is_said():
    study = study_of(a=[3, 4], b=[1, 2], c=[2, 3.1])
    (notice,) = winner_notice(study, {"mae": "g"})
    assert (notice.value, notice.tone) == ("The lowest mae is that of b: 1.5 g.", "good")
    study.cases[2]["unmet"] = "offset is too large"
    assert winner(study, "mae") == 2
    assert winner(study_of(a=[1, 2], b=[2, 1]), "mae") is None
    assert winner_notice(study_of(a=[1, 2], b=[2.1, 1]), {})[0].tone == "warn"


def test_reproduce_writes_a_page(cli):
    page = Path(cli("reproduce", "prasad", "--json", "--out", "paper").json["report"])
    (paper,) = json.loads((page.parent / "findings.json").read_text())["papers"]
    agreeing = sum(row["verdict"] == "agrees" for row in paper["rows"])
    assert page.read_text(encoding="utf-8").count('good">agrees<') == agreeing > 0


def test_a_requirement_on_a_step_that_was_never_made_says_so():
    # The run starts at 1 g/L, with a setpoint of 0.9951 g/L.
    limits = {"duration": "40 h", "require": {"overshoot": 30, "max_error": 1}}
    (missed,) = run("haldane-unstable", controller="mrac", set=limits).unmet
    assert missed.startswith("overshoot has no step")


def test_the_reports_kpis_have_times_in_a_fitting_unit_and_say_why_one_is_missing():
    # A lag of 100 s under a fixed input rises from 10 % to 90 % in 100·ln 9 = 220 s.
    plant = {"fmu": "linear", "parameters": {"denominator": [100 / 3600, 1]}}
    scenario = {"format": 1, "step": "1 s", "plant": plant, "setpoint": 1}
    scenario["loop"] = {"measure": "plant.y", "actuate": "plant.u", "initial": 1}
    scenario["controllers"] = {"manual": {"kind": "manual"}}
    runs = {time: run(scenario | {"duration": time}) for time in ("20 min", "1 min")}
    rows = {row[1]: row[2:] for row in kpi_table(runs, "controller").rows}
    assert rows["rise_time"] == [pytest.approx(220 / 60, abs=1 / 60), "not reached", "min"]
    assert rows["settling_time"][1] == "not settled"
