"""Phases, and profiles on setpoints, laws and plant inputs."""

import numpy as np
import pytest

from fermloop.api import InputError, load_run, resume, run
from fermloop.running.embedded import Embedded
from support.scenarios import brief
from support.stopping import Stopper, assert_same, stopped_after

PER_MINUTE = 12
# The broth weighs 5 kg, and gains 0.01 kg a minute while the feed is 0.6 kg/h.
PHASES = [
    {
        "name": "fill",
        "set": {"controller.output": 0.6},
        "until": "sensor.weight > 5.0196",
        "held": "30 s",
    },
    {
        "name": "wait",
        "set": {"controller.output": 0},
        "until": "sensor.our > 1e6",
        "at_most": "1 min",
    },
    {"name": "feed", "set": {"controller.mode": "auto"}, "until": "3 min"},
    {"name": "hot", "set": {"plant.temperature": 39, "controller": "mfa"}},
]


def phased(**changes):
    profile = {"phase": "feed", "0 h": {"to": 0.1, "growth": 6}}
    keys = {"phases": PHASES, "events": [], "controllers__manual__profile": profile}
    return brief("manual", **keys | changes)


def starts(result):
    return [round(phase["time_h"] * 60 * PER_MINUTE) for phase in result.record["phases"]]


def test_phases_end_on_a_held_condition_a_time_limit_and_a_duration():
    result = run(phased())
    assert starts(result) == [0, 24 + 6 + 1, 31 + 12, 43 + 36]
    assert list(np.flatnonzero(np.diff(result["phase"])) + 1) == starts(result)[1:]
    assert "time limit of 1 min in wait" in result.record["phases"][2]["cause"]
    feed = result["plant.feed"]
    assert (feed[:31] == 0.6).all() and (feed[31:43] == 0).all()
    assert feed[43:79] == pytest.approx(0.1 * np.exp(6 * np.arange(36) / 720))
    assert feed[79] == feed[78] and result.record["swaps"][0]["name"] == "mfa"
    assert list(result["plant.temperature"][78:80]) == [37, 39]


def test_bad_data_break_a_held_condition():
    result = run(phased(events=[{"at": "135 s", "for": "10 s", "dropout": "sensor.weight"}]))
    assert starts(result)[1] == 29 + 6 + 1


def test_an_event_skips_ahead_and_the_skipped_phases_still_act():
    result = run(phased(events=[{"at": "20 s", "set": {"phase": "hot"}}]))
    assert starts(result) == [0, 5, 5, 5] and result["controller.mode"][5] == 1


def test_an_operator_advances_and_the_stored_scenario_repeats_that(tmp_path):
    class Advancing(Stopper):
        answers = []

        def begin(self, handle):
            super().begin(handle)
            self.handle = handle

        def rows(self, rows):
            if self.after in (118, 110):
                name = "next" if self.after == 118 else "fill"
                self.answers.append(self.handle.act({"set": {"phase": name}}))
            super().rows(rows)

    operator = Advancing(121)
    operator.launch.start(phased(), Embedded(), tmp_path / "operated")
    assert "can only go forward" in str(operator.answers[1].exception())
    assert starts(load_run(tmp_path / "operated"))[:3] == [0, 5, 17]
    run(tmp_path / "operated" / "scenario.yaml", out=tmp_path / "again")
    assert_same(tmp_path / "again", tmp_path / "operated")


@pytest.mark.parametrize("rows", [27, 31, 60, 79, 90])
def test_phases_survive_a_resume(tmp_path, rows):
    scenario = phased(
        setpoint={"phase": "wait", "0 h": 0.2, "2 min": {"to": 0.4, "ramp": "5 min"}},
        plant__inputs={"sampling": {"phase": "feed", "0 h": 0, "1 min": 0.01}},
    )
    whole = run(scenario, out=tmp_path / "whole")
    assert whole["setpoint"][[0, 55, 85, 115]] == pytest.approx([0.2, 0.2, 0.3, 0.4])
    stopped_after(rows, scenario, tmp_path / "cut")
    assert resume(tmp_path / "cut").record["phases"] == whole.record["phases"]
    assert_same(tmp_path / "cut", tmp_path / "whole")


def test_any_plant_input_follows_a_profile_and_takes_faults():
    feed = {"0 h": {"to": 0.1, "growth": 3}, "5 min": {"to": 0, "ramp": "1 min"}}
    open_loop = dict.fromkeys(("loop", "controller", "setpoint"))
    events = [{"at": "1 min", "for": "5 s", "dropout": "plant.feed"}]
    result = run(
        "fedbatch",
        set={"duration": "10 min", "plant.inputs.feed": feed, "events": events} | open_loop,
    )
    expected = 0.1 * np.exp(3 * np.minimum(result["time_h"], 5 / 60))
    expected *= np.interp(result["time_h"] * 60, [5, 6], [1, 0])
    expected[PER_MINUTE] = 0
    assert result["plant.feed"] == pytest.approx(expected)
    assert result["plant.w"][-1] == pytest.approx(5 + expected[:-1].sum() / 720, rel=1e-9)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"phases.0.until": "sensor.wieght > 5"}, "phases.0.until: no signal .* 'sensor.weight'"),
        ({"phases.0.until": "soon"}, "neither a duration nor a condition"),
        ({"phases.2.held": "1 min"}, "needs a condition"),
        ({"phases.3.until": "1 h"}, "last phase lasts to the end"),
        ({"phases.1.name": "fill"}, "name of an earlier phase"),
        ({"phases.1.set": {"controller.output": 9}}, "phases.1.set.* outside the limits"),
        ({"phases.3.set": {"controller": "mfaa"}}, "phases.3.set.* Did you mean 'mfa'"),
        ({"phases.3.set": {"phase": "fill"}}, "cannot set the phase"),
        ({"events": [{"at": "1 min", "set": {"phase": "fed"}}]}, "Did you mean 'feed'"),
        ({"setpoint": {"phase": "fed", "0 h": 1}}, "setpoint.phase: no phase is named"),
        ({"plant.inputs.feed": {"0 h": 1}}, "driven by controller.output too"),
        ({"plant.inputs.sampling": {"0 h": 0, "1 h": -1}}, "outside the input's range"),
    ],
)
def test_a_mistake_is_refused_before_the_run(changes, words):
    with pytest.raises(InputError, match=words):
        run(phased(), set=changes)
