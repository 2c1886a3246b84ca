"""Laws that users write."""

import textwrap

import pytest

from fermloop.api import InputError, run
from support.scenarios import brief


@pytest.fixture
def own(tmp_path, monkeypatch):
    """The brief scenario under a law with this body."""
    monkeypatch.chdir(tmp_path)

    def scenario(body, **parameters):
        head = "from fermloop.api import Law, Port\n\nclass Own(Law):\n"
        (tmp_path / f"{tmp_path.name}.py").write_text(head + textwrap.indent(body, "    "))
        return brief("own", controllers={"own": {"kind": f"{tmp_path.name}:Own", **parameters}})

    return scenario


CONSTANT = """\
def __init__(self, level: float = 0.1):
    self.level = level
def update(self, sample):
    return self.level
"""


def test_gets_its_parameters_and_a_copy_in_the_run_folder(own, tmp_path):
    result = run(own(CONSTANT, level=5), out="run")
    assert list(result["controller.output"][:3]) == [0.0184, 2, 2]
    assert (tmp_path / "run" / f"{tmp_path.name}.py").is_file()


def test_a_misspelt_parameter_is_refused(own):
    with pytest.raises(InputError, match=r"controllers\.own\.levl: unknown key.*'level'"):
        run(own(CONSTANT, levl=5))


def test_an_exception_fails_the_run_with_its_line(own):
    result = run(own("def update(self, sample):\n    return 1 / (sample.time < 0.1)\n"))
    assert result.status == "failed"
    assert "at 0.1 h: Own raised ZeroDivisionError at " in result.cause
    assert ".py:5" in result.cause
    assert len(result["time_h"]) == 72


@pytest.mark.parametrize("value", ["nan", "inf"])
def test_a_non_finite_output_is_never_clipped_into_a_number(own, value):
    result = run(own(f"def update(self, sample):\n    return float('{value}')\n"))
    assert result.status == "failed"
    assert f"controller.output is not finite ({value})" in result.cause


def test_cannot_ask_for_the_true_state(own):
    with pytest.raises(InputError, match=r"asks for the true plant\.mu"):
        run(own("inputs = ['plant.mu']\n"))
