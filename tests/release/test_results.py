"""The release's scenarios, run folders and checkpoints give the release's results today."""

import json
import pickle
from fnmatch import fnmatch

import numpy as np
import pytest

from fermloop.api import load_run, resume, run

pytestmark = pytest.mark.slow

_ABOVE_NOISE = "Transients are judged above the noise, and not against a step that was never made."
CORRECTED = {
    (scenario, "*", f"*{figure}"): _ABOVE_NOISE
    for scenario in ("fedbatch*", "haldane-noisy")
    for figure in ("overshoot", "rise_time", "settling_time")
} | {
    # These start at 1 g/L, with a setpoint of 0.9951 g/L.
    (scenario, controller, f"{response}{figure}"): _ABOVE_NOISE
    for scenario, controller, response in [
        ("haldane-scheduled", "*", "setpoint_0_"),
        ("haldane-unstable", "mrac*", "setpoint_0_"),
        ("haldane-unstable", "mrac*", ""),
        ("haldane-unstable", "manual", "setpoint_0_"),
        ("haldane-unstable", "manual", ""),
    ]
    for figure in ("overshoot", "rise_time")
}
"""Results that were wrong in the release, and are meant to differ.

A key is (scenario, controller, signal or KPI), each with * as a wildcard. Its value is the reason.
"""


def differences(signals, kpis, result):
    """The names of the given signals and KPIs that ``result`` lacks or does not match exactly."""
    return [
        name
        for old, new in ((signals, result.signals), (kpis, result.kpis))
        for name in old
        if name not in new
        or not np.array_equal(np.array(old[name], float), np.array(new[name], float), True)
    ]


def is_corrected(*key):
    return any(all(map(fnmatch, map(str, key), patterns)) for patterns in CORRECTED)


@pytest.fixture(scope="module")
def released_runs(release, tmp_path_factory):
    """Status, signals, units and KPIs by scenario and controller."""
    path = tmp_path_factory.mktemp("release") / "runs.pickle"
    release.script("run_scenarios.py", release.folder / "scenarios", path)
    return pickle.loads(path.read_bytes())


def test_every_built_in_scenario_with_every_controller(released_runs):
    assert len(released_runs) == 48
    changed = []
    for (scenario, controller), (status, signals, units, kpis) in released_runs.items():
        result = run(scenario, controller=controller)
        assert result.status == status == "finished", (scenario, controller, result.cause)
        assert units.items() <= result.units.items()
        assert set(signals) <= set(result.signals) and set(kpis) <= set(result.kpis)
        changed += [(scenario, controller, name) for name in differences(signals, kpis, result)]
    assert [key for key in changed if not is_corrected(*key)] == []


def test_the_smallest_difference_is_found(released_runs):
    _, signals, _, kpis = released_runs["kefir", "pid"]
    signals = signals | {"plant.co2": np.nextafter(signals["plant.co2"], 1), "gone": [0]}
    found = differences(signals, kpis | {"iae": None}, run("kefir", controller="pid"))
    assert {"plant.co2", "gone", "iae"} <= set(found)


def test_a_finished_run_opens_whole_and_is_drawn(release, cli, tmp_path):
    release.python("-m", "fermloop", "run", "kefir", "--out", tmp_path / "run")
    stored = load_run(tmp_path / "run")
    table = np.genfromtxt(tmp_path / "run" / "signals.csv", delimiter=",", skip_header=1)
    np.testing.assert_array_equal(np.column_stack(list(stored.signals.values())), table)
    assert stored.status == "finished"
    assert stored.kpis == json.loads((tmp_path / "run" / "kpis.json").read_text())
    assert cli("report", "run", "--out", "report.html").returncode == 0


def test_runs_that_the_release_stopped_are_resumed(release, released_runs, tmp_path):
    release.script("stop_runs.py", tmp_path)
    folders = sorted(tmp_path.glob("*/*"))
    assert len(folders) == 8
    for folder in folders:
        key = folder.parent.name, folder.name
        _, signals, _, kpis = released_runs[key]
        stopped = load_run(folder)
        assert stopped.status == "stopped" and 1 < len(stopped["time_h"]) < len(signals["time_h"])
        assert json.loads((folder / "checkpoint.json").read_text())["baselines"]
        resumed = resume(folder)
        assert resumed.status == "finished", resumed.cause
        changed = differences(signals, kpis, resumed)
        assert [name for name in changed if not is_corrected(*key, name)] == [], key
