import pytest

from fermloop.virtual_plc.faults import FaultSchedule
from fermloop.virtual_plc.program import RemoteLoop
from support import gateway_defects as defects
from support.soak import COMMAND, ENABLE, plan, soak

pytestmark = pytest.mark.slow

# The enable falls at every phase of a step in turn.
DISABLES = [{"kind": "disable", "tag": ENABLE, "at": 5 + 4.2 * n, "for": 2} for n in range(10)]


def test_two_rounds_of_every_fault_break_no_rule(tmp_path):
    plc = soak(tmp_path, plan(30, seed=1), seed=1)
    assert plc.violations == []
    assert plc.counts["writes"] > 300 and plc.counts["starts"] >= 5


def test_a_write_in_flight_when_the_enable_falls_is_ignored(tmp_path):
    plc = soak(tmp_path, DISABLES)
    assert plc.counts["in flight"] and plc.violations == []


@pytest.mark.parametrize(
    ("check", "kind", "tag", "defect"),
    [
        ("disabled", "disable", ENABLE, defects.ignore_the_enable),
        ("shadow", "shadow", "", defects.write_in_shadow),
        ("limits", "stall", "", defects.write_ten_percent_more),
        ("rate", "stall", "", defects.jump_to_the_high_limit),
        ("difference", "local", COMMAND, defects.never_compare_the_read_back),
    ],
)
def test_each_check_finds_a_defect_put_into_the_gateway(tmp_path, check, kind, tag, defect):
    plc = soak(tmp_path, [{"kind": kind, "tag": tag, "at": 5, "for": 20}], prepare=defect)
    assert check in dict(plc.violations)


def test_a_plc_that_ignores_its_enable_is_found(tmp_path, monkeypatch):
    init = RemoteLoop.__init__
    monkeypatch.setattr(RemoteLoop, "__init__", lambda *a: init(*a[:-1], FaultSchedule()))
    plc = soak(tmp_path, DISABLES)
    assert "moved" in dict(plc.violations)
