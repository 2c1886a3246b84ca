"""A stopped, killed or starved run goes on to the same bytes."""

import json
import resource
import signal

import pytest

from fermloop.api import InputError, load_run, resume, run
from fermloop.scenario.loading import save_scenario
from support import rows_in, wait_for
from support.scenarios import brief
from support.stopping import assert_same, stopped_after

EVENTFUL = {
    "sensors__our": {"source": "plant.our", "noise_variance": 0.005, "delay": "10 s", "lag": "3 s"},
    "loop__rate_limit": 5,
    "events": [
        {"at": "1 min", "for": "7 min", "scale": {"plant.feed": 0.8, "plant.mu_max": 0.9}},
        {"at": "2 min", "for": "20 s", "dropout": "sensor.our"},
        {"at": "30 s", "set": {"controller.kappa0": 0.1, "setpoint": 0.45}},
        {"at": "4 min", "set": {"controller": "mfa"}},
        {"at": "6 min", "for": "1 min", "stuck": "sensor.weight"},
    ],
}


@pytest.mark.parametrize("rows", [1, 26, 48, 49, 80, 120])
def test_stop_anywhere(tmp_path, rows):
    scenario = brief(**EVENTFUL)
    run(scenario, out=tmp_path / "whole")
    stopped_after(rows, scenario, tmp_path / "cut")
    resume(tmp_path / "cut")
    assert_same(tmp_path / "cut", tmp_path / "whole")


def test_components_without_a_state_are_replayed(tmp_path, monkeypatch):
    scenario = brief(**EVENTFUL)
    run(scenario, out=tmp_path / "whole")
    for owner in ("plant.component.Plant", "controller.component.Controller"):
        monkeypatch.setattr(f"fermloop.{owner}.save", lambda self: None)
    stopped_after(70, scenario, tmp_path / "cut")
    resume(tmp_path / "cut")
    assert_same(tmp_path / "cut", tmp_path / "whole")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_after_a_signal(tmp_path, spawn, cli, number):
    run(brief(), out=tmp_path / "whole")
    process = spawn("run", "whole", "--out", "cut", "--speed", 10)
    wait_for(lambda: rows_in(tmp_path / "cut") > 1)
    assert "in use" in cli("resume", "cut").stderr
    process.send_signal(number)
    assert process.wait(60) == (1 if number == signal.SIGINT else -9)
    assert load_run(tmp_path / "cut").status == (
        "stopped" if number == signal.SIGINT else "running"
    )
    assert cli("resume", "cut").returncode == 0
    assert_same(tmp_path / "cut", tmp_path / "whole")


def test_after_a_full_disk(tmp_path, spawn):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1_000_000, 1_000_000))

    run("fedbatch", out=tmp_path / "whole")
    process = spawn("run", "fedbatch", "--out", "cut", preexec_fn=limit_files)
    assert process.wait(60) == 1
    assert "the run folder cannot be written" in process.log.read_text()
    assert "Traceback" not in process.log.read_text()
    assert load_run(tmp_path / "cut").status == "failed"
    assert (tmp_path / "cut" / "signals.csv").read_bytes().endswith(b"\n")
    resume(tmp_path / "cut")
    assert_same(tmp_path / "cut", tmp_path / "whole")


def test_rows_past_the_checkpoint_are_written_anew(tmp_path):
    run(brief(), out=tmp_path / "whole")
    stopped_after(30, brief(), tmp_path / "cut")
    with (tmp_path / "cut" / "signals.csv").open("a") as file:
        file.write("0.04,0.5,0.")
    assert len(load_run(tmp_path / "cut")["time_h"]) == 30
    resume(tmp_path / "cut")
    assert_same(tmp_path / "cut", tmp_path / "whole")


def edit_checkpoint(folder, **changes):
    path = folder / "checkpoint.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda folder: edit_checkpoint(folder, format=99), "Upgrade fermloop"),
        (lambda folder: edit_checkpoint(folder, position=3), "Delete it to resume from the start"),
        (lambda folder: (folder / "checkpoint.json").write_text("{"), "is damaged"),
        (lambda folder: (folder / "signals.csv").write_text("time_h\n"), "is damaged"),
        (lambda folder: save_scenario(brief(step="1 s"), folder), "has changed"),
        (lambda folder: (folder / "run.json").unlink(), "is not a run folder"),
    ],
)
def test_damage_is_named_and_nothing_is_lost(tmp_path, damage, words):
    stopped_after(30, brief(), tmp_path)
    damage(tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(InputError, match=words):
        resume(tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_finished_run_is_left_alone(tmp_path):
    run(brief(), out=tmp_path)
    with pytest.raises(InputError, match="has already finished"):
        resume(tmp_path)
