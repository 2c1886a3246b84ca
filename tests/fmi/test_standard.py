"""The importer's side of the FMI standard, with FMUs that insist on it."""

import math

import pytest

from fermloop.api import run
from fermloop.core.errors import InputError, RunError
from fermloop.core.ticks import HOUR, SECOND
from fermloop.fmi.archive import open_fmu
from fermloop.fmi.equations import Equations
from fermloop.fmi.instance import MAX_DEBUG_MESSAGES
from fermloop.fmi.simulation import simulate

C = "bioreactor.c[1]"
INTERFACES = ["CoSimulation", "ModelExchange"]


@pytest.fixture
def scenario(tmp_path):
    def write(fmu):
        text = f"format: 1\nstep: 1 s\nduration: 4 s\nplant: {{fmu: '{fmu}'}}\n"
        (tmp_path / "s.yaml").write_text(f"{text}record: ['plant.{C}']\n")
        return tmp_path / "s.yaml"

    return write


def test_our_own_fmus_count_seconds_only(plant):
    with pytest.raises(InputError, match=r"^plant.time_unit: .*is in seconds"):
        plant("haldane", time_unit="h")
    law = {"kind": "fmu", "fmu": "linear", "error": "u", "time_unit": "min"}
    with pytest.raises(InputError, match=r"mine.time_unit: .*is in seconds"):
        run("fedbatch", controller="mine", set={"controllers.mine": law})
    with pytest.raises(InputError, match="is in seconds"):
        simulate(open_fmu("haldane"), {}, [], [], time_unit=HOUR)
    with pytest.raises(InputError, match="is in seconds"):
        Equations(open_fmu("haldane"), time_unit=HOUR)


@pytest.mark.parametrize("indicator", ["rising", "falling"])
def test_an_event_is_found_whose_indicator_is_exactly_zero_at_the_root(
    plant, fmu_factory, indicator
):
    """The feed starts when time > 1."""
    fmu = fmu_factory.tank(f"after-1 {indicator}", "ModelExchange")
    for ticks in ([SECOND, 2 * SECOND], [2 * SECOND]):
        tank = plant(fmu, [C], parameters={C: 0}, tolerance=1e-9)
        assert [tank.at(tick)[C] for tick in ticks][-1] == pytest.approx(1 - 1 / math.e, rel=1e-6)
        tank.close()


def test_no_get_follows_a_set_without_a_step(plant, fmu_factory):
    fmu = fmu_factory.tank("strict")
    tank = plant(fmu, [C], parameters={C: 0})
    assert tank.at(0, changes={"plant.u": [["set", 1]]}) == {"u": 1, C: 0}
    row = tank.at(SECOND, changes={"plant.u": []})
    assert row == {"u": 0, C: pytest.approx(1 - 1 / math.e)}
    assert tank.at(2 * SECOND)[C] == pytest.approx(row[C] / math.e)
    tank.close()
    simulation = simulate(open_fmu(fmu), {}, ["u"], [C])
    assert [simulation.step(tick, [1.0]) for tick in (0, SECOND, SECOND)] == [[1.0]] * 3
    simulation.close()


def test_an_fmu_that_misses_the_time_asked_for_is_reported_once(plant, mixer):
    each = plant(mixer)
    each.at(SECOND)
    assert not each.warnings
    each.at(SECOND * 3 // 2), each.at(SECOND * 5 // 2)
    (warning,) = each.warnings
    assert "reached the time 1 when asked for 1.5" in warning


def test_debug_messages_are_switched_off_and_the_reason_for_a_failure_stays(plant, fmu_factory):
    """The tank counts its debug messages in ``refills``, and logs only when logging is on."""
    fmu = fmu_factory.tank("verbose fails")
    first = plant(fmu, ["refills"])
    counts = [first.at(k * SECOND // 200)["refills"] for k in range(401)]
    assert counts[-1] == MAX_DEBUG_MESSAGES + 1
    first.close()
    second = plant(fmu, ["refills"])
    assert second.at(2 * SECOND)["refills"] == 0
    with pytest.raises(RunError, match=r"^overflow at 2$"):
        second.at(3 * SECOND)


@pytest.mark.parametrize("interface", INTERFACES)
@pytest.mark.parametrize("habit", ["ends", "completes"])
def test_an_fmu_that_ends_the_simulation_finishes_the_run(scenario, fmu_factory, habit, interface):
    """One ends within the third step, and the other at the very end of the second."""
    result = run(scenario(fmu_factory.tank(habit, interface)))
    assert result.status == "finished"
    assert result.cause == f"the FMU ended the simulation after {2 / 3600:.6g} h"
    assert result[f"plant.{C}"] == pytest.approx([1, math.exp(-1), math.exp(-2)], rel=1e-4)


def test_warnings_and_an_early_end_reach_the_terminal_and_the_report(cli, scenario, fmu_factory):
    path = scenario(fmu_factory.tank("warns ends"))
    done = cli("run", path, "--out", path.parent / "out")
    assert done.stderr.count("foam") == 1 and "warning from the plant: foam at 0" in done.stderr
    assert "note: the FMU ended the simulation" in done.stderr
    report = (path.parent / "out" / "report.html").read_text(encoding="utf-8")
    assert "foam at 0" in report and "finished early" in report


@pytest.mark.parametrize("interface", INTERFACES)
def test_the_fmus_time_begins_at_its_declared_start(plant, fmu_factory, interface):
    fmu = fmu_factory.tank(interface=interface, start='startTime="-2"')
    tank = plant(fmu, [C, "clock"])
    rows = [tank.at(k * SECOND) for k in range(4)]
    assert [row["clock"] for row in rows] == [-2, -1, 0, 1]
    assert rows[-1][C] == pytest.approx(math.exp(-3), rel=1e-3)
    tank.close()
    if interface == "ModelExchange":
        with Equations(open_fmu(fmu), time_unit=HOUR) as equations:
            assert equations.values(["clock"], [1], hours=0.5) == [-1.5]
