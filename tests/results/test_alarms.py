"""Alarms from rows that are made up, so that their times are known, and from whole runs."""

from pathlib import Path

import numpy as np
import pytest
from scipy.signal import lfilter

from fermloop.api import InputError, load_run, run
from fermloop.core.component import Port
from fermloop.results.alarms import MAX_LISTED, AlarmMonitor
from fermloop.results.recorder import Recorder
from fermloop.results.run_folder import RunFolder
from support.scenarios import brief

SCENARIOS = Path(__file__).parents[2] / "scenarios"
STEP = np.arange(3000)
PORTS = {
    "time_h": (Port("time_h"), STEP / 720),
    "setpoint": (Port("setpoint"), 1.0),
    "pv": (Port("estimator.mu"), 1.0),
    "output": (Port("controller.output", low=0, high=2), 1.0),
    "mode": (Port("controller.mode"), 1.0),
    "solver": (Port("controller.alarm_solver", description="No solution"), 0.0),
}
ANALYSER = {"sensors.our.lag": "60 s", "sensors.our.delay": "60 s", "sensors.our.period": "2 min"}


def between(start, end, inside, outside=1.0):
    return np.where((start <= STEP) & (end > STEP), inside, outside)


def watch(settings=None, batch=10**9, applied=None, loop=None, **signals):
    """Each alarm's name, and the steps of 5 s at which it came and cleared."""
    ports = [port for port, _ in PORTS.values()]
    columns = [signals.get(key, value) for key, (_, value) in PORTS.items()]
    if applied is not None:
        ports, columns = [*ports, Port("controller.applied")], [*columns, applied]
    monitor = AlarmMonitor(brief(alarms=settings or {}, **(loop or {})), ports)
    rows = np.column_stack(np.broadcast_arrays(*columns)).tolist()
    for start in range(0, len(rows), batch):
        monitor.add(rows[start : start + batch])
        monitor.evaluate()
    return [
        (a["name"], round(a["time_h"] * 720), a["cleared_h"] and round(a["cleared_h"] * 720))
        for a in monitor.alarms
    ]


def sine(period, amplitude=0.1):
    return 1 + amplitude * np.sin(2 * np.pi * (STEP + 0.5) / period)


def test_a_condition_must_hold_without_a_break_and_is_false_on_bad_data():
    pv = between(10, 22, 3) * between(100, 200, 3) * between(150, 151, np.nan)
    high = {"high": {"when": "estimator.mu > 2", "held": "1 min"}}
    assert watch(high, pv=pv) == [("high", 112, 150), ("high", 163, 200)]


def test_a_laws_output_is_an_alarm():
    assert watch(solver=between(5, 9, 1, np.nan)) == [("controller.solver", 5, 9)]


def test_bad_data():
    assert watch(mode=between(10, 16, 2) * between(50, 70, 3)) == [("bad_data", 56, 70)]
    assert watch(mode=0, pv=between(50, 70, np.nan)) == [("bad_data", 56, 70)]


def test_a_long_stay_at_a_limit_counts_only_in_auto_and_while_it_is_applied():
    high = between(100, 900, 2)
    assert watch(output=high) == watch(output=high, applied=high) == [("at_limit", 460, 900)]
    assert watch(output=high, mode=0) == watch(output=high, applied=1) == []


def test_a_limit_at_which_the_actuators_rest_is_left_out():
    def split(*to):
        return {"loop__actuate": {"plant.feed": {"over": [0, 2], "to": [*to]}}, "events": []}

    assert watch(output=0) == watch(output=0, loop=split(0.1, 1)) == []
    alarm = [("at_limit", 360, None)]
    assert watch({"at_limit": {"side": "low"}}, output=0) == alarm
    assert watch(output=0, loop=split(1, 0.1)) == alarm


def test_a_loop_overrides_the_common_settings():
    own = {"held": "1 min", "side": "low", "loops": {"controller": {"side": "high"}}}
    assert watch({"at_limit": own}, output=2) == [("at_limit", 12, None)]
    assert watch({"at_limit": False}, output=2) == []
    assert watch({"at_limit": {"loops": {"controller": "off"}}}, output=2) == []


@pytest.mark.parametrize("period", [2, 7, 40, 200])
def test_an_oscillation_is_found_after_five_cycles_and_clears_four_after_its_end(period):
    ((name, raised, cleared),) = watch(pv=between(0, 1400, sine(period)))
    assert name == "oscillation" and 5 * period <= raised <= 5.1 * period + 1
    assert 3 * period <= cleared - 1400 <= 4 * period + 1


def test_what_is_no_sustained_oscillation():
    assert watch(pv=sine(40, 0.019)) == watch(pv=sine(40), mode=0) == []
    assert watch(pv=sine(40, 0.5 * 0.8 ** (STEP / 40))) == []
    square = 1 + 0.2 * np.sign(sine(100) - 1)
    assert watch(setpoint=square, pv=1 + lfilter([0.2], [1, -0.8], square - 1)) == []
    assert watch({"oscillation": {"amplitude": 0.11}}, pv=sine(40)) == []


@pytest.mark.parametrize("poles", [[1], [1, 0.5], [1, -0.8], [1, -1.6, 0.64]])
@pytest.mark.parametrize("hold", [1, 12])
def test_noise_is_no_oscillation(poles, hold):
    noise = lfilter([1], poles, np.random.default_rng(0).normal(size=20_000)).repeat(hold)[:20_000]
    noise /= noise.std()
    output = np.clip(1 - noise, 0, 2)
    assert watch(time_h=np.arange(20_000) / 720, pv=1 + 0.1 * noise, output=output) == []


def test_the_batch_size_changes_nothing():
    noise = np.random.default_rng(1).normal(0, 0.004, len(STEP))
    signals = {
        "pv": between(300, 900, sine(30)) * between(1500, 2000, sine(50, 0.5)) + noise,
        "output": between(1400, 2200, 2),
        "mode": between(2500, 2600, 2),
    }
    high = {"high": {"when": "estimator.mu > 1.05", "held": "20 s"}}
    whole = watch(high, **signals)
    assert {name for name, *_ in whole} == {"high", "oscillation", "at_limit", "bad_data"}
    assert [watch(high, batch, **signals) for batch in (2, 7, 333)] == [whole] * 3


def test_an_alarm_that_chatters_is_counted_in_full():
    monitor = AlarmMonitor(brief(), [PORTS["time_h"][0], PORTS["solver"][0]])
    monitor.add([[step, step % 2] for step in range(1000)])
    assert len(monitor.alarms) == MAX_LISTED and monitor.alarms[-1]["time_h"] == 999
    assert monitor.kpis()["alarms"] == monitor.kpis()["alarms.controller.solver"] == 500


def test_a_resumed_recorder_recomputes_alarms_and_keeps_the_gateways(tmp_path):
    scenario, ports = brief(), [PORTS["time_h"][0], PORTS["solver"][0]]
    first = Recorder(scenario, ports, RunFolder.create(tmp_path))
    first.set_gateway_alarms(1, {"link": "lost"})
    first.add([[1, 1], [2, 1]])
    keep = first.flush()
    first.add([[3, 0], [4, 1]])
    first.finish("failed")
    first.folder.close()
    second, changes = Recorder(scenario, ports, RunFolder.open(tmp_path), keep), []
    second.alarm_changed = changes.append
    second.set_gateway_alarms(5, {})
    second.add([[5, 1]])
    result = second.finish("finished")
    second.folder.close()
    found = [(a["name"], a["text"], a["time_h"], a["cleared_h"]) for a in result.alarms]
    assert found == [("controller.solver", "No solution", 1, None), ("gateway.link", "lost", 1, 5)]
    assert changes == result.alarms[1:] and result.kpis["alarms.gateway"] == 1


def test_require_counts_alarms_and_the_folder_keeps_them(tmp_path):
    alarms = {"cold": {"when": "plant.temperature < 35", "held": "1 min"}, "oscillation": False}
    require = {"alarms": 1, "alarms.cold": 0, "alarms.bad_data": 0, "alarms.controller.typo": 0}
    run(brief(alarms=alarms, require=require), out=tmp_path)
    result = load_run(tmp_path)
    assert [(a["name"], a["time_h"]) for a in result.alarms] == [("cold", 0.1)]
    assert not result.scenario.alarms.oscillation.enabled
    assert [text.partition(",")[0].partition(". ")[0] for text in result.unmet] == [
        "alarms.cold is 1",
        "alarms.controller.typo is not an alarm of this run",
    ]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"alarms": {"a": {"when": "sensor.uor > 1"}}}, "alarms.a.when.*sensor.our"),
        ({"alarms": {"a": {"when": "sensor.our > 1", "hold": "1 s"}}}, "alarms.a.hold.*held"),
        ({"alarms": {"a.b": {"when": "sensor.our > 1"}}}, "cannot be a name"),
        ({"alarms": {"at_limit": {"loops": {"ph": False}}}}, "at_limit.loops.ph: no loop"),
        ({"alarms": {"oscillation": {"cycles": 0}}}, "alarms.oscillation.cycles"),
        ({"require": {"alarms.oscilation": 0}}, "no such KPI.*alarms.oscillation"),
    ],
)
def test_mistakes(changes, message):
    with pytest.raises(InputError, match=f"(?s){message}"):
        run(brief(**changes))


@pytest.mark.parametrize("law", ["gs-pi", "mfa", "ff-pi"])
def test_the_limit_cycle_behind_a_slow_analyser_is_found(law):
    result = run("fedbatch", controller=law, seed=3, set=ANALYSER | {"duration": "5 h"})
    assert result.kpis["alarms.oscillation"] >= 1


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(path.stem for path in SCENARIOS.glob("*.yaml")))
def test_the_default_law_of_a_built_in_scenario_raises_no_false_alarm(name):
    # The tank does run out of oxygen transfer, which is why it has its cutback.
    expected = ["oxygen.at_limit"] if name == "stirred-tank" else []
    assert [alarm["name"] for alarm in run(name, seed=5).alarms] == expected
