import numpy as np
import pytest

from fermloop.api import InputError, run, write_report

TEXT = "<img src=x> $a$"


@pytest.fixture(scope="module")
def result():
    return run("fedbatch", set={"duration": "5 min", "description": TEXT, "require": {"mae": 0}})


def test_the_plot_shows_the_loop_and_its_output(result):
    lines = {trace.name: trace for trace in result.plot().data}
    assert list(lines) == ["estimator.mu", "plant.mu", "setpoint", "controller.output"]
    np.testing.assert_array_equal(lines["plant.mu"].y, result["plant.mu"])
    assert lines["plant.mu"].yaxis == lines["setpoint"].yaxis != lines["controller.output"].yaxis
    with pytest.raises(InputError, match=r"Did you mean 'plant\.mu'"):
        result.plot("plant.muu")
    with pytest.raises(InputError, match="no signal is named 3"):
        result.plot(3)


def test_the_users_text_stays_text(result):
    for shown in (result._repr_html_(), result.plot().layout.title.text):
        assert "&lt;img src=x&gt; &#36;a&#36;" in shown and "<img" not in shown
    assert "Requirement missed" in result._repr_html_()


def test_a_dataframe_is_a_copy_of_the_signals(result):
    frame = result.to_pandas()
    assert list(frame) == list(result.signals) and frame.attrs["units"]["plant.mu"] == "1/h"
    frame.loc[0, "plant.x"] = -1
    assert result["plant.x"][0] == 0.5


def test_a_report_takes_results_and_folders(result, tmp_path):
    stored = run("fedbatch", controller="mfa", set={"duration": "5 min"}, out=tmp_path / "stored")
    both = write_report([result, stored.folder], tmp_path / "both.html").read_text("utf-8")
    assert "run 1 (gs-pi)" in both and "stored (mfa)" in both and "<img src=x>" not in both
    assert "kappa0" in write_report(result, tmp_path / "one.html").read_text("utf-8")
