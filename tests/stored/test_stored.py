"""What a release has stored opens whole in this one."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from ruamel.yaml import YAML

from fermloop.api import load_run, resume, run
from fermloop.gateway.tag_map import load_tag_map
from stored.commissioning import assert_resumes

HERE = Path(__file__).parent


def samples(pattern):
    paths = sorted(HERE.glob(f"format-*/{pattern}"))
    assert paths
    return pytest.mark.parametrize("path", paths, ids=lambda path: str(path.relative_to(HERE)))


def assert_same_signals(result, expected):
    # Another machine's exp() may differ in the last bit.
    for name, values in result.signals.items():
        np.testing.assert_allclose(values, expected[name], rtol=1e-6, atol=1e-12, err_msg=name)


@samples("finished")
def test_a_run_opens_is_drawn_and_runs_again(path, cli, tmp_path):
    stored = load_run(path)
    assert stored.status == "finished"
    assert stored.kpis == json.loads((path / "kpis.json").read_text())
    assert len(stored["time_h"]) == 21
    assert_same_signals(stored, run(path / "scenario.yaml"))
    assert cli("report", path, "--out", tmp_path / "report.html").returncode == 0


@samples("stopped-*")
def test_a_checkpoint_is_resumed_from_its_states(path, tmp_path):
    folder = shutil.copytree(path, tmp_path / "run")
    checkpoint = json.loads((folder / "checkpoint.json").read_text())
    assert checkpoint["baselines"]["controller"]["state"]
    resumed = resume(folder)
    assert resumed.status == "finished"
    assert (folder / "signals.csv").read_bytes().startswith((path / "signals.csv").read_bytes())
    assert_same_signals(resumed, run(path / "scenario.yaml"))


@samples("commissioned")
def test_a_run_on_a_plant_goes_on_from_its_state(path, cli, tmp_path):
    assert_resumes(shutil.copytree(path, tmp_path / "sample"), cli)


@samples("tags.yaml")
def test_a_tag_map_keeps_every_tag(path):
    written = YAML(typ="safe").load(path)
    tags = load_tag_map(path).tags
    for name, tag in written["tags"].items():
        assert (tags[name].node, tags[name].scale) == (tag["node"], tag.get("scale", 1))
