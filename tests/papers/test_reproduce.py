from pathlib import Path

import pytest

from fermloop.analysis.reduction import FirstOrder
from fermloop.papers import madu
from fermloop.papers.finding import compare_value, unverifiable

PAGE = (Path(__file__).parents[2] / "docs/background/papers.md").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "paper",
    [
        "prasad",
        "madu",
        "ritonja",
        pytest.param("rajinikanth", marks=pytest.mark.slow),
        pytest.param("galvanauskas", marks=pytest.mark.slow),
    ],
)
def test_every_row_has_its_expected_verdict(cli, paper):
    outcome = cli("reproduce", paper, "--json")
    (found,) = outcome.json["papers"]
    assert [row for row in found["rows"] if not row["as_expected"]] == []
    assert outcome.returncode == 0
    verdicts = [row["verdict"] for row in found["rows"]]
    counts = (str(verdicts.count(each)) for each in ("agrees", "differs", "cannot be checked"))
    (line,) = (line for line in PAGE.splitlines() if line.startswith(f"| `{paper}` |"))
    assert line.endswith(f"| {' | '.join(counts)} |")


def test_another_plant_fails_the_reproduction(cli, monkeypatch):
    monkeypatch.setattr(madu, "PLANT", FirstOrder(-1.1, 1 / 5.86, 1.0))
    outcome = cli("reproduce", "Madu-2022")
    assert outcome.returncode == 1
    assert "UNEXPECTED: 23.5 is known" in outcome.stdout


def test_a_row_fails_either_way():
    assert compare_value("", "", 1.0, 1.005).as_expected
    assert not compare_value("", "", 1.0, 1.02).as_expected
    assert not compare_value("", "", 1.0, float("nan")).as_expected
    assert not compare_value("", "", 1.0, 1.0, "a misprint").as_expected
    assert not compare_value("", "", 1.0, 3.0, "a misprint").known(2.0).as_expected
    assert not unverifiable("", "", None, 3.0, "assumed").known(2.0).as_expected


def test_an_unknown_paper(cli):
    outcome = cli("reproduce", "prassad")
    assert outcome.returncode == 2
    assert "Did you mean 'prasad'" in outcome.stderr
