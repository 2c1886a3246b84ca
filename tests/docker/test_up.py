"""``docker compose up``, from a clone to a run folder."""

import shutil

import pytest

from fermloop.api import run
from fermloop.core import builtin
from fermloop.export.build import export_fmu, load_model
from fermloop.scenario.loading import save_scenario
from support.compose import OWNER, Stack, docker
from support.scenarios import brief

pytestmark = [pytest.mark.docker, pytest.mark.timeout(3000)]

FOUR = ("scheduler", "plant", "estimator", "controller")


def signals(folder):
    return (folder / "signals.csv").read_bytes()


def test_up_runs_fedbatch_and_a_second_up_the_users_scenario_with_another_law(stack, tmp_path):
    stack.compose("up")
    assert stack.exit_codes(*FOUR) == [0, 0, 0, 0]
    (folder,) = stack.folders()
    assert signals(folder) == signals(run("fedbatch", out=tmp_path / "first").folder)
    assert f"runs/{folder.name}" in stack.log("scheduler")
    assert (folder / "report.html").stat().st_size > 1e6
    for path in (stack.runs, *stack.runs.rglob("*")):
        assert (path.stat().st_uid, path.stat().st_gid) == OWNER

    home = stack.clone.folder / "my batch"
    home.mkdir()
    shutil.copyfile(builtin.FMUS / "fedbatch.fmu", home / "reactor.fmu")
    path = save_scenario(brief(plant__fmu=str(home / "reactor.fmu")), home)
    stack.set(SCENARIO="my batch/scenario.yaml", CONTROLLER="mfa")
    stack.compose("up", "--exit-code-from", "scheduler")
    _, second = stack.folders()
    assert stack.record()["controller"]["kind"] == "mfa"
    assert stack.inspect("controller")["Config"]["Image"].endswith(":law-mfa")
    assert signals(second) == signals(run(path, controller="mfa", out=tmp_path / "second").folder)


def test_the_stirred_tank_under_mu_imc(stack, tmp_path):
    stack.set(SCENARIO="stirred-tank", CONTROLLER="mu-imc")
    stack.compose("up", "--exit-code-from", "scheduler")
    embedded = run("stirred-tank", controller="mu-imc", out=tmp_path / "run")
    assert signals(stack.folders()[0]) == signals(embedded.folder)


@pytest.mark.parametrize("stack", ["newest"], indirect=True)
def test_the_law_is_the_users_fmu(stack, tmp_path):
    fmu = export_fmu(load_model(stack.clone.folder / "examples/model/pi.py"), tmp_path / "pi.fmu")
    law = {"kind": "fmu", "fmu": str(fmu), "parameters": {"kp": 0.1, "ti": 0.005}}
    home = stack.clone.folder / "law"
    home.mkdir()
    path = save_scenario(brief("mine", controllers={"mine": law}), home)
    # Compose v2 would build with BuildKit, which has a cache of its own and starts from nothing.
    with Stack(stack.clone) as builder:
        builder.set(CONTROLLER="fmu")
        if not docker("images", "--quiet", stack.clone.image("controller:law-fmu")):
            builder.compose("build", "controller-image")
    stack.set(SCENARIO="law/scenario.yaml", CONTROLLER="fmu")
    stack.compose("up", "--exit-code-from", "scheduler")
    assert signals(stack.folders()[0]) == signals(run(path, out=tmp_path / "run").folder)


def test_a_bad_scenario_ends_the_stack(stack):
    text = (builtin.SCENARIOS / "fedbatch.yaml").read_text().replace("s0: 0.02", "s9: 0.02")
    (stack.clone.folder / "bad.yaml").write_text(text)
    stack.set(SCENARIO="bad.yaml")
    ended = stack.compose("up", "--exit-code-from", "scheduler", check=False)
    assert ended.returncode == 2
    assert "bad.yaml:" in ended.stdout
    assert "plant.parameters.s9" in ended.stdout
    assert "Traceback" not in ended.stdout
    assert not stack.folders()


def test_a_scenario_out_of_sight_ends_the_stack(stack, tmp_path):
    stack.set(SCENARIO=save_scenario(brief(), tmp_path))
    stack.compose("up")
    assert stack.exit_codes(*FOUR) == [2, 0, 0, 0]
    assert "SCENARIO_DIR" in stack.log("scheduler")

    # The hint that the message names.
    tmp_path.chmod(0o755)
    stack.set(SCENARIO="scenario.yaml", SCENARIO_DIR=tmp_path, OPTIONS="--set require.mae=1e-9")
    assert stack.compose("up", "--exit-code-from", "scheduler", check=False).returncode == 1
    assert "requirement missed" in stack.log("scheduler")
