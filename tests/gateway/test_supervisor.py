"""The rules for moving an actuator, step by step and without a server."""

import math
import random

import pytest
from asyncua import ua
from hypothesis import given, settings
from hypothesis import strategies as st

from fermloop.core.errors import InputError
from fermloop.core.ticks import SECOND
from fermloop.engine import wall_clock
from fermloop.gateway.tag_map import OUTPUT, Tag
from fermloop.gateway.variable import Variable
from gateway.bench import PI, Rig

NAN = math.nan


class Bench(Rig):
    """One loop, whose output rises by 0.1 a second at an error of 1, with a step of 1 s."""

    def __init__(self, valve=3.0, *, shadow=False, keys=None, **loop):
        given = {"measure": "sensor.y", "actuate": "plant.u", "initial": 9, "limits": [0, 10]}
        given |= {"hold": "2 s", "fallback": 1.0} | loop
        scenario = {"loop": given, "setpoint": 2, "controllers": {"pi": PI}}
        plc = dict.fromkeys(("sensor.y", "plc.enable", "plc.readback", "controller.heartbeat"), 0)
        super().__init__(scenario, plc | {OUTPUT: valve}, keys, shadow=shadow)
        self.supervisor = self.wiring.supervisors["controller"]

    @property
    def valve(self):
        return self.plc[OUTPUT]

    @valve.setter
    def valve(self, value):
        self.plc[OUTPUT] = value

    @property
    def fault(self):
        return self.faults.get(f"actuator.{OUTPUT}", "")

    def step(
        self, y=1.0, *, after=1.0, enabled=True, link=1, readback=None, refused=False, manual=None
    ):
        self.plc["sensor.y"], self.plc["plc.enable"] = y, NAN if enabled is None else enabled
        self.plc["plc.readback"] = self.valve if readback is None else readback
        if manual:
            self.act(controller_output=manual)
        store, self.store = self.store, (lambda *_: None) if refused else self.store
        command, self.store = self.scan(after, link).get(OUTPUT), store
        return command

    def steps(self, count, **actuator):
        return [self.step(**actuator) for _ in range(count)]


def test_it_starts_from_the_actuator_and_integrates_the_time_that_passed():
    bench = Bench()
    outputs = [bench.step(), bench.step(), bench.step(after=2.5), bench.step(after=0.5)]
    assert outputs == pytest.approx([3, 3.1, 3.35, 3.4])


def test_no_integral_spans_a_long_gap():
    bench = Bench()
    bench.steps(2)
    assert [bench.step(after=60), bench.step()] == pytest.approx([3.1, 3.2])


def test_while_disabled_it_tracks_the_read_back_and_commands_nothing():
    bench = Bench()
    bench.steps(2)
    assert bench.steps(3, enabled=False, readback=7.0) == [None] * 3
    assert (bench.signals[OUTPUT], bench.signals["controller.mode"]) == (7, 0) and bench.beating
    assert bench.steps(5, y=NAN, enabled=False) == [None] * 5
    assert bench.steps(2, readback=6.0) == pytest.approx([6, 6.1])


def test_an_enable_tag_of_bad_quality_is_no_permission():
    bench = Bench()
    bench.step()
    assert bench.steps(4, y=NAN, enabled=None) == [None] * 4 and not bench.beating


def test_it_never_falls_back_from_a_loop_that_it_never_had():
    bench = Bench()
    assert bench.steps(5, y=NAN) == [None] * 5 and not bench.beating
    assert (
        bench.supervisor.ramp_to_fallback(bench.tick + 1, at_once=True)
        and not bench.supervisor.acting
    )
    assert bench.step() == 3


def test_the_fallback_keeps_to_the_rate_limit_even_after_a_gap():
    bench = Bench(rate_limit=0.25 * 3600)
    bench.step()
    assert bench.steps(4, y=NAN) == [None, None, 2.75, 2.5]
    assert bench.step(y=NAN, after=600) == 1.75
    assert bench.steps(2) == pytest.approx([1.75, 1.85])


def test_without_a_fallback_the_heartbeat_ends_with_the_hold():
    bench = Bench(fallback=None)
    bench.step()
    assert [(bench.step(y=NAN), bench.beating) for _ in range(3)] == [
        (None, True),
        (None, True),
        (None, False),
    ]
    assert bench.step(readback=0.5) == 0.5


def test_a_short_hold_goes_on_from_the_command_and_not_from_a_faltering_pump():
    bench = Bench()
    bench.step()
    assert [bench.step(y=NAN, readback=1.5), bench.step(readback=1.5)] == [None, 3]


def test_with_no_value_to_start_from_it_does_not_guess():
    bench = Bench()
    bench.step()
    bench.step(link=0)
    assert bench.steps(2, link=2, readback=NAN) == [None, 1.0]


def test_refused_writes_wind_nothing_up_and_stop_the_heartbeat():
    bench = Bench()
    bench.step()
    assert bench.steps(20, refused=True)[1:] == [3] * 19 and not bench.beating
    assert bench.steps(2) == pytest.approx([3, 3.1]) and bench.beating


def test_it_yields_to_somebody_elses_write():
    bench = Bench()
    bench.steps(3)
    bench.valve = 0.5
    assert bench.step() == 0.5 and "another client" in bench.fault


def test_it_does_not_pull_an_actuator_in_from_far_outside_the_limits():
    bench = Bench(750.0)
    assert bench.steps(5) == [None] * 5 and not bench.beating
    assert "far above" in bench.fault and bench.supervisor.mode == "waiting"
    bench.valve = -0.01
    assert bench.steps(2) == pytest.approx([0, 0.1])


def test_a_wild_read_back_leads_to_the_fallback_and_not_to_a_limit():
    bench = Bench(rate_limit=3600)
    bench.step()
    assert bench.steps(4, link=2, readback=750.0) == [None, None, 2, 2]


@pytest.mark.parametrize("away", [{"enabled": False}, {"link": 0}])
def test_a_manual_value_does_not_return_after_the_plc_has_moved_the_actuator(away):
    bench = Bench()
    assert [bench.step(), bench.step(manual=8.0), bench.step()] == [3, 8, 8]
    bench.valve = 0.5
    bench.step(**away)
    assert bench.steps(2) == [0.5, 0.5] and bench.supervisor.mode == "manual"
    assert bench.step(manual=2.0) == 2


def test_a_manual_value_is_not_kept_for_later_while_disabled():
    bench = Bench()
    assert [bench.step(manual=8.0, enabled=False), bench.step()] == [None, 3]


def test_a_manual_ramp_outlasts_a_lost_link():
    bench = Bench(rate_limit=3600)
    assert [bench.step(), bench.step(manual=6.0), bench.step(link=0)] == [3, 4, None]
    assert bench.steps(3, link=2) == [5, 6, 6]


def test_a_limit_winds_nothing_up():
    bench = Bench(9.95)
    assert bench.steps(100)[-1] == 10
    assert bench.step(y=2.0) == pytest.approx(9.5)


def test_a_shadow_computes_though_disabled_and_keeps_nothing_that_it_learnt():
    bench = Bench(shadow=True)
    assert bench.steps(3, enabled=False) == pytest.approx([3, 3.1, 3.2])
    assert bench.supervisor.save() is None


def test_in_local_it_stays_near_the_read_back_and_resumes_once_that_follows():
    bench = Bench()
    outputs = bench.steps(25, readback=3.0)
    assert "does not follow" in bench.fault and not bench.beating
    # The tolerance is 0.5, and the read-back has 3 s. Then the command stays within half of it.
    assert max(outputs) == pytest.approx(4, abs=0.11) and outputs[-1] == pytest.approx(3.25)
    assert max(bench.steps(4)) < 3.7 and bench.beating and not bench.fault


def test_a_watchdog_that_moves_the_actuator_is_no_recovery_and_gets_a_retry():
    bench = Bench()
    bench.steps(15, readback=3.0)
    beats = [(bench.step(readback=1.0), bench.beating)[1] for _ in range(60)]
    assert bench.fault and bench.valve == pytest.approx(1.25) and sum(beats) == 6
    bench.step(enabled=False, readback=1.0)
    assert bench.beating and not bench.fault


@pytest.mark.parametrize(("held", "retries"), [(1.0, True), (8.0, False)])
def test_the_heartbeat_is_tried_again_only_if_the_command_tag_holds_no_jump(held, retries):
    bench = Bench()
    bench.steps(15, readback=3.0)
    bench.store = lambda name, value: held
    assert any((bench.step(readback=1.0), bench.beating)[1] for _ in range(60)) == retries


@pytest.mark.parametrize("lag", [1, 5, 20])
def test_a_slow_and_noisy_read_back_is_no_alarm(lag):
    bench, flow, noise = Bench(), 3.0, random.Random(lag)
    for second in range(300):
        bench.step(y=2.0, readback=flow + noise.gauss(0, 0.1), manual=9.0 if second == 5 else None)
        flow += (bench.valve - flow) * -math.expm1(-1 / lag)
        assert bench.beating and not bench.fault


@pytest.mark.parametrize(
    ("store", "keys"),
    [
        (lambda value: round(value, 1), {}),
        (math.floor, {}),
        (lambda value: round(value / 0.4) * 0.4, {"resolution": 0.4}),
    ],
)
def test_it_integrates_through_the_resolution_of_the_server(store, keys):
    bench = Bench(4.0, keys={OUTPUT: keys})
    bench.store = lambda name, value: store(value)
    for second in range(300):
        assert bench.step(y=1.9) == pytest.approx(4 + 0.01 * second) and not bench.fault


moments = st.fixed_dictionaries(
    {
        "y": st.sampled_from([NAN, -50.0, 1.0, 2.0, 50.0]),
        "after": st.sampled_from([0.3, 1.0, 1.0, 2.9, 500.0]),
        "enabled": st.sampled_from([True, True, True, False, None]),
        "link": st.sampled_from([0, 1, 1, 1, 2]),
        "refused": st.sampled_from([False, False, False, True]),
    }
)


@settings(max_examples=60)
@given(st.lists(st.tuples(moments, st.none() | st.floats(0, 10)), max_size=30))
def test_whatever_happens_a_command_is_allowed_within_limits_and_within_reach(history):
    bench = Bench(rate_limit=0.5 * 3600)
    for moment, moved in history:
        if moved is not None and not (moment["enabled"] and moment["link"]):
            bench.valve = moved
        before, command = bench.valve, bench.step(**moment)
        if command is not None:
            assert moment["enabled"] and moment["link"] and 0 <= command <= 10
            assert abs(command - before) <= 0.5 * min(moment["after"], 3) + 1e-6


@pytest.mark.parametrize(
    ("kind", "scale", "limits", "value", "raw"),
    [
        ("Int16", 0.3, (0, 2), 2, 6),
        ("Int16", -0.3, (0, 2), 2, -6),
        ("Int16", 0.1, (0, 0.3), 0.3, 3),
        ("Byte", 0.3, (0.1, 2), 0.1, 1),
        # The Float nearest to 0.1 is 13421773 / 2**27, which is above it.
        ("Float", 1, (0, 0.1), 0.1, 13421772 / 2**27),
        ("Double", 2, (0, 1), 0.1, 0.05),
    ],
)
def test_rounding_never_crosses_a_limit(kind, scale, limits, value, raw):
    variable = Variable("x", Tag(node="s=x", scale=scale), ua.NodeId(), ua.VariantType[kind])
    assert variable.encode(value, limits) == ua.Variant(raw, ua.VariantType[kind])
    for impossible in (NAN, math.inf, limits[1] + 0.01):
        with pytest.raises(InputError):
            variable.encode(impossible, limits)


def test_late_steps_are_left_out_and_the_grid_stays(monkeypatch):
    now = [100.0]
    monkeypatch.setattr(wall_clock, "monotonic", lambda: now[0])
    clock, plans = wall_clock.WallClock(SECOND, 1.0, 0), []
    for late, busy in [(0, 0.125), (0.25, 0.125), (0, 3.5), (0, 0.875), (0, 0)]:
        now[0] += clock.wait() + late
        clock.begin()
        now[0] += busy
        clock.steps_done()
        plans.append(clock.due() / SECOND)
    assert plans == [1, 2, 6, 8, 9]
    late = {"median": 0, "p99": 250, "max": 250}
    assert clock.figures() == {"period_ms": 1000, "steps": 5, "skipped": 4, "late_ms": late}
