import csv
import json
import subprocess
import sys

import pytest
from typer.main import get_command

from fermloop import api
from fermloop.cli.main import build_app
from fermloop.core import builtin
from support.scenarios import OPEN_LOOP

SHORT = ("fedbatch", "--set", "duration=10min")


def test_run_leaves_a_whole_folder(cli, tmp_path):
    outcome = cli("run", *SHORT, "--controller", "mfa", "--seed", 7)
    (folder,) = (tmp_path / "runs").iterdir()
    assert outcome.returncode == 0
    assert "mean absolute error" in outcome.stdout
    assert "plant.mu" in outcome.stdout
    record = json.loads((folder / "run.json").read_text())
    assert [record[key] for key in ("format", "status", "mode")] == [1, "finished", "embedded"]
    assert (record["seed"], record["controller"]["kind"]) == (7, "mfa")
    with (folder / "signals.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [float(row["time_h"]) for row in rows] == [5 * k / 3600 for k in range(121)]
    errors = [abs(float(row["setpoint"]) - float(row["plant.mu"])) for row in rows]
    assert json.loads((folder / "kpis.json").read_text())["mae"] == pytest.approx(sum(errors) / 121)


def test_a_run_folder_runs_again_to_the_same_bytes_and_python_agrees(cli, tmp_path):
    cli("run", *SHORT, "--seed", 3, "--out", "first")
    cli("run", "first/scenario.yaml", "--out", "second")
    first, second = (tmp_path / name / "signals.csv" for name in ("first", "second"))
    assert first.read_bytes() == second.read_bytes()
    stored, fresh = api.load_run("first"), api.run("fedbatch", seed=3, set={"duration": "10 min"})
    assert stored.kpis == fresh.kpis
    assert stored.units["sensor.our"] == "g/h"
    assert {n: list(v) for n, v in stored.signals.items()} == {
        n: list(v) for n, v in fresh.signals.items()
    }


def test_nothing_is_overwritten_unasked(cli, tmp_path):
    cli("run", *SHORT, "--out", "run")
    kept = (tmp_path / "run" / "signals.csv").read_bytes()
    assert "--overwrite" in cli("run", *SHORT, "--seed", 1, "--out", "run").stderr
    assert (
        cli("run", *SHORT, "--set", "loop.score=x", "--out", "run", "--overwrite").returncode == 2
    )
    assert (tmp_path / "run" / "signals.csv").read_bytes() == kept
    assert cli("run", *SHORT, "--seed", 1, "--out", "run", "--overwrite").returncode == 0
    assert (tmp_path / "run" / "signals.csv").read_bytes() != kept
    assert "is not a run folder" in cli("run", *SHORT, "--out", ".", "--overwrite").stderr


@pytest.mark.parametrize(("bound", "code"), [(1, 0), (1e-9, 1)])
def test_a_missed_requirement_exits_with_1(cli, bound, code):
    outcome = cli("run", *SHORT, "--set", f"require.mae={bound}", "--json")
    assert (outcome.returncode, len(outcome.json["unmet"])) == (code, code)
    assert outcome.json["status"] == "finished"


def test_a_non_finite_signal_keeps_the_rows_so_far(cli, tmp_path):
    boil = "events: [{at: 30 s, set: {plant.temperature: 1e6}}]"
    (tmp_path / "boil.yaml").write_text(OPEN_LOOP + boil)
    outcome = cli("run", "boil.yaml", "--out", "run")
    result = api.load_run(tmp_path / "run")
    assert (outcome.returncode, result.status, len(result["time_h"])) == (1, "failed", 6)
    assert f"the run failed at {30 / 3600:.6g} h: plant.mu is not finite" in outcome.stderr


def test_a_solver_failure_keeps_the_rows_so_far(tmp_path):
    (tmp_path / "drain.yaml").write_text(OPEN_LOOP)
    changes = {"plant.inputs.sampling": 3600, "plant.parameters.w0": 12}
    result = api.run(tmp_path / "drain.yaml", set=changes)
    assert (result.status, list(result["plant.w"].round(2))) == ("failed", [12, 7, 2])
    assert result.cause.startswith(f"at {15 / 3600:.6g} h: ")


def test_new_writes_what_check_accepts(cli, tmp_path):
    assert cli("new", "fedbatch").returncode == 0
    assert "#" in (tmp_path / "fedbatch.yaml").read_text()
    assert cli("check", "fedbatch.yaml", "--json").json["steps"] == 7200
    assert "already exists" in cli("new", "fedbatch").stderr


def test_check_looks_at_every_controller(cli):
    assert "controllers.mfa.eta" in cli("check", *SHORT, "--set", "controllers.mfa.eta=-1").stderr
    outcome = cli("check", *SHORT, "--set", "controllers.mine.kind=foreign")
    assert outcome.returncode == 0
    assert "controllers.mine is not checked" in outcome.stdout


@pytest.mark.parametrize("name", builtin.scenario_names())
def test_every_builtin_scenario_is_listed_and_valid(cli, name):
    assert cli("list", "--json").json["scenarios"][name]["description"]
    assert cli("check", name, "--json").json["notes"] == []


def command_paths(command, path=()):
    yield path
    for name, inner in getattr(command, "commands", {}).items():
        yield from command_paths(inner, (*path, name))


@pytest.mark.parametrize("path", list(command_paths(get_command(build_app()))), ids=" ".join)
def test_help_has_an_example(cli, path):
    assert f"fermloop {' '.join(path)}" in cli(*path, "--help").stdout.partition("Example")[2]


def test_help_loads_no_heavy_library():
    code = "import sys, fermloop.cli.main as m; m.build_app(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numpy", "pydantic", "asyncua", "fmpy", "sympy", "scipy"} & set(loaded)
