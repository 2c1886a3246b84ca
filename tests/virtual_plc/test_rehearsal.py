import json

import numpy as np
import pytest

from fermloop.results.result import load_run
from support.rehearsal import Rehearsal


def rehearse(rehearsal, **settings):
    rehearsal.edit_map(lambda data: data.update(time_limit="2 min"))
    rehearsal.start(settings)
    while not isinstance(asked := rehearsal.next_sleep(), str):
        rehearsal.now.value += asked
        rehearsal.wake()
    return asked


def events(folder, kind):
    entries = map(json.loads, (folder / "run/events.jsonl").read_text().splitlines())
    return [entry for entry in entries if entry["event"] == kind]


@pytest.mark.slow
def test_the_stirred_tank_from_batch_phase_to_cutback(tmp_path):
    # fermloop steps every 30 s to save time. The PLC's loops keep their 10 s.
    options = {"speed": 60, "watchdog": 180_000_000, "analyser": ("o2", "co2")}
    with Rehearsal(tmp_path, "stirred-tank", **options) as rehearsal:
        assert rehearse(rehearsal, step="30 s", duration="17.5 h") == "finished"
    truth, seen = rehearsal.truth, load_run(tmp_path / "run")
    written = {entry["tag"] for entry in events(tmp_path, "write")}
    assert written == {"controller.output", "controller.heartbeat"}
    assert events(tmp_path, "fault") == []
    # The scipy simulation in tests/oracles has the spike at 9.49 h and the cutback from 16.4 h.
    hours, feed = truth["time_h"], truth["plant.feed"]
    assert hours[np.argmax(feed > 0)] == pytest.approx(9.49, rel=0.01)
    cut = truth["cutback.output"] < truth["controller.output"]
    assert hours[np.argmax(cut & (hours > 10))] == pytest.approx(16.4, rel=0.03)
    assert feed[-1] < 0.9 * truth["controller.output"][-1]
    assert seen["controller.applied"][-1] == pytest.approx(feed[-1], rel=0.02)
    for phase in (1, 2):
        starts = [run["time_h"][np.argmax(run["phase"] == phase)] for run in (truth, seen)]
        assert starts[1] == pytest.approx(starts[0], abs=120 / 3600)
    assert truth["plant.mu"][(hours > 14) & (hours < 16)] == pytest.approx(0.25, abs=0.01)
    moves = hours[1:][np.diff(truth["oxygen.output"]) != 0] * 360
    assert moves == pytest.approx(np.round(moves), abs=1e-3), "it keeps its period of 10 s"


@pytest.mark.slow
@pytest.mark.parametrize("remote", [["oxygen"], ["controller", "cutback", "ph", "temperature"]])
def test_the_chosen_loops_are_remote(tmp_path, remote):
    with Rehearsal(tmp_path, "stirred-tank", remote=remote) as rehearsal:
        assert rehearse(rehearsal, duration="10 min") == "finished"
    written = {entry["tag"] for entry in events(tmp_path, "write")}
    assert written == {"controller.heartbeat", *(f"{loop}.output" for loop in remote)}
    assert events(tmp_path, "fault") == []
    last = [e for e in events(tmp_path, "write") if e["tag"] == f"{remote[-1]}.output"][-2:]
    applied = rehearsal.truth[f"{remote[-1]}.output"][-1]
    assert any(applied == pytest.approx(entry["value"]) for entry in last)
