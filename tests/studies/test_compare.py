import statistics

import pytest

from fermloop.api import compare, run

NOISY = {"sensors.y.noise_variance": 0.01}


def test_the_table_has_every_controller_with_its_known_error(cli, integrator, table, tmp_path):
    done = cli("compare", integrator, "--seeds", 1, "--workers", 1, "--out", "c", "--json")
    assert done.returncode == 0
    errors = {row["controller"]: row["iae_mean"] for row in done.json["summary"]}
    # The trapezoid over the setpoint's jump adds half a step, and holding the output takes it off.
    assert errors == pytest.approx({"slow": 1 / 2, "fast": 1 / 10}, rel=1e-3)
    assert [row["controller"] for row in table(tmp_path / "c/cases.csv")] == ["slow", "fast"]
    assert "Responses on seed 0" in (tmp_path / "c/report.html").read_text(encoding="utf-8")

    again = cli("compare", integrator, "--out", "c")
    assert (again.returncode, "--overwrite" in again.stderr) == (2, True)


def test_mean_and_spread_are_those_of_single_runs_on_the_same_seeds(integrator):
    study = compare(integrator, seeds=3, seed=7, set=NOISY, workers=1)
    for row in study.summary:
        runs = [run(integrator, controller=row["controller"], seed=s, set=NOISY) for s in (7, 8, 9)]
        errors = [one.kpis["mae"] for one in runs]
        assert row["mae_mean"] == pytest.approx(statistics.mean(errors))
        assert row["mae_sd"] == pytest.approx(statistics.stdev(errors))
        assert row["mae_sd"] > 0


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--controller", "fats"], "Did you mean 'fast'"),
        (["--seeds", 0], "--seeds"),
        (["--kpi", "iea"], "no KPI 'iea'"),
        (["--workers", 0], "--workers"),
        (["--set", "loop=null"], "has no loop"),
    ],
)
def test_a_mistake_is_named_and_leaves_no_folder(cli, integrator, tmp_path, arguments, words):
    done = cli("compare", integrator, *arguments)
    assert (done.returncode, words in done.stderr) == (2, True), done.stderr
    assert not list(tmp_path.glob("runs/*"))
