import json
import math
import re
from pathlib import Path

import pytest

from fermloop.api import run


def test_it_shows_variables_platforms_and_abilities(cli):
    facts = cli("fmu", "inspect", "fedbatch", "--json").json
    assert facts["states"] == list("xspw") and len(facts["platforms"]) == 1
    assert facts["interfaces"]["co-simulation"]["serialises_state"]
    k_s = next(variable for variable in facts["variables"] if variable["name"] == "k_s")
    assert (k_s["start"], k_s["unit"], k_s["min"]) == (0.01, "g/kg", 0)
    assert "der(x)" not in cli("fmu", "inspect", "fedbatch").stdout
    assert "der(x)" in cli("fmu", "inspect", "fedbatch", "--all").stdout


@pytest.mark.parametrize("name", ["kefir", "linear"])
def test_the_draft_runs_as_it_is_and_with_its_comments_taken_in(cli, name):
    assert cli("fmu", "inspect", name, "--out", "draft.yaml").returncode == 0
    assert run("draft.yaml").status == "finished"
    text = Path("draft.yaml").read_text().replace("# To close a loop:", "")
    Path("full.yaml").write_text(re.sub(r"(?m)^( *)# ", r"\1", text))
    assert "controller.output" in run("full.yaml", set={"duration": "5 min"}).signals


@pytest.mark.slow
def test_a_draft_for_an_invalid_fmu_with_no_outputs_in_hours(cli, fmu_factory):
    fmu = fmu_factory.tank(interface="ModelExchange", unit='unit="furlong"')
    Path("drafts").mkdir()
    outcome = cli("fmu", "inspect", fmu, "--time-unit", "h", "--out", "drafts/tank.yaml")
    assert "breaks the standard" in outcome.stdout
    result = run("drafts/tank.yaml")
    assert result["time_h"][[1, -1]] == pytest.approx([0.5, 4])
    assert result["plant.bioreactor.c[1]"][-1] == pytest.approx(math.exp(-4), abs=1e-5)
    assert "--overwrite" in cli("fmu", "inspect", fmu, "--out", "drafts/tank.yaml").stderr


def test_an_fmu_that_cannot_run_here_can_be_inspected(cli, fmu_factory):
    xml = fmu_factory.tank_files()["modelDescription.xml"]
    fmu = fmu_factory.pack({"modelDescription.xml": xml, "binaries/win32/tank.dll": b"MZ"})
    outcome = cli("fmu", "inspect", fmu)
    assert outcome.returncode == 0 and "win32" in outcome.stdout and "cannot run" in outcome.stdout


def test_json_stays_valid_and_results_are_kept_whatever_the_fmu_does(cli, fmu_factory):
    cli("fmu", "inspect", fmu_factory.tank("prints crashes-at-end"), "--out", "tank.yaml")
    outcome = cli("run", "tank.yaml", "--out", "out", "--json")
    assert outcome.returncode == 0 and outcome.json["status"] == "finished"
    assert len(Path("out/signals.csv").read_text().splitlines()) == 1 + 9


def test_a_crash_midway_fails_the_run_and_keeps_its_rows(cli, fmu_factory):
    cli("fmu", "inspect", fmu_factory.tank("crashes-midway"), "--out", "tank.yaml")
    assert cli("run", "tank.yaml", "--out", "out").returncode == 1
    record = json.loads(Path("out/run.json").read_text())
    assert record["status"] == "failed" and "crashed" in record["cause"]
    assert len(Path("out/signals.csv").read_text().splitlines()) == 1 + 5
