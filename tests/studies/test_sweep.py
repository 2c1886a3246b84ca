import math
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest
from scipy import stats

from fermloop.api import sweep
from fermloop.core.errors import InputError
from fermloop.studies.plan import load_plan
from fermloop.studies.variation import distribution, grid_values
from support import wait_for

EXAMPLES = Path(__file__).parents[2] / "examples" / "studies"


def test_each_grid_point_is_a_row_with_its_known_error(cli, integrator, table, tmp_path):
    gains = ["--grid", "controller.kp=linspace(4,8,3)"]
    plants = ["--grid", "plant.parameters.numerator=[1],[2]"]
    done = cli("sweep", integrator, *gains, *plants, "--out", "s", "--workers", 1)
    assert done.returncode == 0, done.stderr
    rows = table(tmp_path / "s/cases.csv")
    points = [(row["controller.kp"], row["plant.parameters.numerator"]) for row in rows]
    assert points == [(k, b) for k in ("4", "6", "8") for b in ("[1]", "[2]")]
    expected = [1 / (k * b) for k in (4, 6, 8) for b in (1, 2)]
    assert [float(row["iae"]) for row in rows] == pytest.approx(expected, rel=1e-3)
    assert (
        "heatmap" in (tmp_path / "s/report.html").read_text(encoding="utf-8").rpartition("<main")[2]
    )


@pytest.mark.slow
def test_results_do_not_depend_on_the_number_of_workers(integrator, tmp_path):
    for workers in (1, 3):
        study = sweep(
            integrator,
            grid={"plant.parameters.numerator": [[1], [2]]},
            random={"controller.kp": "uniform(4, 8)"},
            set={"sensors.y.noise_variance": 1e-8},
            samples=4,
            seeds=2,
            workers=workers,
            out=tmp_path / str(workers),
        )
    for name in ("cases.csv", "summary.csv"):
        assert (tmp_path / "1" / name).read_bytes() == (tmp_path / "3" / name).read_bytes()
    gains = np.array([case["controller.kp"] for case in study.cases]).reshape(2, 8)
    assert np.array_equal(gains[0], gains[1])
    assert len(set(gains[0])) == 4
    expected = (1 / (gains * [[1], [2]])).ravel()
    assert [case["iae"] for case in study.cases] == pytest.approx(expected, rel=0.01)


def test_a_failed_case_is_a_row_with_its_cause(cli, moody, table, tmp_path):
    moods = "controller.mood=raises,crashes,talks,[],=1+1"
    done = cli("sweep", moody, "--grid", moods, "--out", "s", "--workers", 1, "--json")
    assert done.returncode == 1
    raises, crashes, talks, invalid, _ = done.json["cases"]
    assert (raises["status"], "out of sorts" in raises["cause"]) == ("failed", True)
    assert (crashes["status"], "exit code 7" in crashes["cause"]) == ("failed", True)
    assert (invalid["status"], "mood" in invalid["cause"]) == ("invalid", True)
    assert talks["iae"] == pytest.approx(1 / 2, rel=0.03)
    rows = table(tmp_path / "s/cases.csv")
    assert (rows[0]["iae"], rows[4]["controller.mood"]) == ("", "'=1+1")


@pytest.mark.parametrize(
    "stop", [signal.SIGTERM, pytest.param(signal.SIGKILL, marks=pytest.mark.slow)]
)
def test_an_interrupted_sweep_goes_on_where_it_stopped(spawn, moody, tmp_path, stop):
    gate, out = tmp_path / "gate", tmp_path / "s"
    given = ["--grid", "controller.mood=fine,waits", "--grid", "controller.gain=4,8"]
    process = spawn(
        "sweep", moody, *given, "--set", f"controller.gate={gate}", "--out", out, "--workers", 1
    )
    (waiting,) = wait_for(lambda: list(tmp_path.glob("gate-*")))
    wait_for(lambda: (out / "journal.jsonl").read_bytes().count(b"\n") == 2)
    worker = psutil.Process(int(waiting.name.split("-")[1]))
    process.send_signal(stop)
    assert process.wait() == (1 if stop == signal.SIGTERM else -stop)
    wait_for(lambda: not worker.is_running() or worker.status() == psutil.STATUS_ZOMBIE)
    with (out / "journal.jsonl").open("ab") as journal:
        journal.write(b'{"case": 2, "stat')

    gate.touch()
    counts = []
    study = sweep(
        moody,
        grid={"controller.mood": ["fine", "waits"], "controller.gain": [4, 8]},
        set={"controller.gate": str(gate)},
        out=out,
        workers=1,
        progress=lambda done, total: counts.append(done),
    )
    assert counts == [2, 3, 4]
    assert [case["iae"] for case in study.cases] == pytest.approx([1 / 4, 1 / 8] * 2, rel=1e-3)

    (tmp_path / "moody_laws.py").write_text((tmp_path / "moody_laws.py").read_text() + "# edited")
    with pytest.raises(InputError, match="other files"):
        sweep(
            moody,
            grid={"controller.mood": ["fine", "waits"], "controller.gain": [4, 8]},
            set={"controller.gate": str(gate)},
            out=out,
        )


@pytest.mark.slow
def test_a_script_needs_no_main_guard_and_may_hold_its_own_law(integrator, tmp_path):
    (tmp_path / "script.py").write_text(
        f"""
from fermloop.api import Law
from fermloop.api import sweep
class Mine(Law):
    def update(self, sample):
        return 5 * sample.error
study = sweep({str(integrator)!r}, grid={{"controller": ["fast", "__main__:Mine"]}})
print(*(case["iae"] for case in study.cases))
"""
    )
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True)
    assert list(map(float, done.stdout.split())) == pytest.approx([1 / 10, 1 / 5], rel=1e-3)


@pytest.mark.parametrize(
    ("text", "reference"),
    [
        ("normal(1, 2)", stats.norm(1, 2)),
        ("normal(0.01, 0.005, 0.001)", stats.truncnorm(-1.8, math.inf, 0.01, 0.005)),
        ("normal(0, 1, -1, 2)", stats.truncnorm(-1, 2)),
        ("lognormal(3, 1.5)", stats.lognorm(math.log(1.5), scale=3)),
        ("uniform(-1, 4)", stats.uniform(-1, 5)),
        ("loguniform(0.1, 10)", stats.loguniform(0.1, 10)),
    ],
)
def test_distributions_agree_with_scipy(text, reference):
    chances = [0.001, 0.2, 0.6, 0.99]
    values = [distribution(text).value(chance) for chance in chances]
    assert values == pytest.approx(reference.ppf(chances), rel=1e-9)


def test_draws_are_even_and_independent(integrator):
    random = dict.fromkeys(("sensors.y.bias", "sensors.y.drift"), "uniform(0, 1)")
    plan = load_plan(integrator, {"random": random, "samples": 1000})
    bias, drift = np.array([[plan.settings(case)[key] for key in random] for case in range(1000)]).T
    assert stats.kstest(bias, "uniform").pvalue > 0.001
    assert abs(np.corrcoef(bias, drift)[0, 1]) < 0.1


@pytest.mark.parametrize(
    ("given", "values"),
    [
        ("1 s, 5s", ["1 s", "5s"]),
        ("linspace(0, 0.05, 6)", [0, 0.01, 0.02, 0.03, 0.04, 0.05]),
        ("linspace(30 s, 90 s, 3)", ["30 s", "1 min", "1.5 min"]),
        ("logspace(-1, -100, 3)", [-1, -10, -100]),
        (np.arange(2), [0, 1]),
    ],
)
def test_grid_values(given, values):
    assert grid_values(given) == values


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([], "nothing to vary"),
        (["--grid", "stpe=1s,2s"], "Did you mean 'step'"),
        (["--grid", "step"], "lacks a key or a value"),
        (["--grid", "step=1s", "--grid", "step=2s"], "given twice"),
        (["--grid", "step=1,2"], "has no unit"),
        (["--grid", "seed=linspace(0,9,1e3)"], "a count of 2 or more"),
        (["--grid", "seed=linspace(0,9,99999999999)"], "limit of 50,000"),
        (["--grid", "step=1s,2s", "--seeds", 10**12], "limit of 50,000"),
        (["--grid", "step=1s", "--samples", 5], "nothing to draw"),
        (["--random", "sensors.y.bias=gauss(0,1)"], "Choose from normal"),
        (["--random", "sensors.y.bias=normal(0,0)"], "standard deviation above 0"),
        (["--random", "sensors.y.bias=uniform(2,1)"], "--random sensors.y.bias"),
        (["--random", "plant.parameters.dellay=uniform(0,1)"], "Did you mean 'delay'"),
        (["--seeds", 2, "--out", "."], "in use for something else"),
    ],
)
def test_a_mistake_is_refused_before_any_run(cli, integrator, tmp_path, arguments, words):
    done = cli("sweep", integrator, *arguments)
    assert (done.returncode, words in done.stderr) == (2, True), done.stderr
    assert not list(tmp_path.glob("runs/*"))


def test_a_study_file_is_checked_with_its_lines(cli, integrator, tmp_path):
    (tmp_path / "study.yaml").write_text("format: 1\nscenario: integrator.yaml\ngird: {}\n")
    assert (
        "study.yaml:3: gird: unknown key. Did you mean 'grid'" in cli("sweep", "study.yaml").stderr
    )


@pytest.mark.parametrize(
    ("name", "size"),
    [("step-and-noise", 112), ("mfa-starts", 10), ("uncertainty", 300), ("wrong-constants", 180)],
)
def test_the_shipped_studies_load(name, size):
    plan = load_plan(EXAMPLES / f"{name}.yaml", {})
    plan.check()
    assert len([plan.variant(case) for case in range(0, plan.size, 10)]) == math.ceil(size / 10)
    assert plan.size == size
