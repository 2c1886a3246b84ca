"""What FMUs from other tools do to an importer."""

import math
import os
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from fermloop.core.errors import InputError, RunError
from fermloop.core.ticks import HOUR, SECOND
from fermloop.fmi import worker
from fermloop.fmi.compiler import this_platform

C = "bioreactor.c[1]"
INTERFACES = ["CoSimulation", "ModelExchange"]


def test_model_exchange_with_time_and_state_events_and_a_zero_nominal(plant, fmu_factory):
    fmu = fmu_factory.tank("events", "ModelExchange")
    tank = plant(fmu, [C, "refills"], tolerance=1e-9)
    # It is refilled at ln 2, dosed at 1, and refilled when that has decayed to 0.5.
    dosed = 1 + math.exp(math.log(2) - 1)
    again = 1 + math.log(2 * dosed)
    expected = {0.5: (math.exp(-0.5), 0), 1: (dosed, 1), 2.5: (math.exp(again - 2.5), 2)}
    for time, values in expected.items():
        row = tank.at(round(time * SECOND))
        assert (row[C], row["refills"]) == pytest.approx(values, rel=1e-6)
    tank.close()
    assert plant(fmu, [C], tolerance=1e-9).at(2_500_000)[C] == pytest.approx(row[C], rel=1e-6)


@pytest.mark.slow
def test_model_exchange_follows_its_input_from_a_state_of_zero(plant, fmu_factory):
    fmu = fmu_factory.tank(interface="ModelExchange")
    tank = plant(fmu, [C], actuate="plant.u", parameters={C: 0}, tolerance=1e-9)
    filled = tank.at(SECOND, 0.4)[C]
    assert filled == pytest.approx(0.4 * (1 - 1 / math.e), rel=1e-6)
    assert tank.at(2 * SECOND, 0.0)[C] == pytest.approx(filled / math.e, rel=1e-6)


@pytest.mark.slow
def test_chattering_ends_the_run(plant, fmu_factory):
    with pytest.raises(RunError, match="chatters"):
        plant(fmu_factory.tank("events chatters", "ModelExchange")).at(SECOND)


def test_locals_are_recorded_without_inputs_and_time_may_be_in_hours(plant, fmu_factory):
    fmu = fmu_factory.tank(u='causality="parameter" variability="fixed"')
    tank = plant(fmu, ["bioreactor.c"], time_unit="h", parameters={"k": 2})
    assert tank.interface.inputs == ()
    assert tank.at(HOUR) == {C: pytest.approx(math.exp(-2))}


def test_no_binary_for_this_platform_names_the_others(plant, fmu_factory):
    xml = fmu_factory.tank_files()["modelDescription.xml"]
    fmu = fmu_factory.pack({"modelDescription.xml": xml, "binaries/win32/tank.dll": b"MZ"})
    with pytest.raises(InputError, match=r"^plant.fmu: .*no binary.*only for win32"):
        plant(fmu)


def test_without_a_binary_it_is_built_from_its_sources(plant, fmu_factory):
    assert plant(fmu_factory.tank(sources=True), [C]).at(SECOND)[C] == pytest.approx(1 / math.e)


@pytest.mark.skipif(sys.platform != "linux", reason="links against an ELF library")
def test_a_missing_shared_library_is_named(plant, fmu_factory):
    (fmu_factory.folder / "libvendor.c").write_text("int vendor_runtime(void) { return 0; }")
    fmu_factory.library("libvendor")
    needy = fmu_factory.library("tank", "-DNEEDS_LIBRARY", "-L.", "-lvendor")
    (fmu_factory.folder / "libvendor.so").unlink()
    files = fmu_factory.tank_files() | {f"{this_platform().folder(2)}/tank.so": needy}
    with pytest.raises(InputError, match=r"needs the library .*libvendor\.so"):
        plant(fmu_factory.pack(files))


@pytest.mark.parametrize(
    ("name", "words"),
    [("ignored", "ignores this"), ("refused", "locked by the vendor"), ("refills", "cannot be")],
)
def test_a_start_value_that_does_not_take_is_refused_by_name(plant, fmu_factory, name, words):
    with pytest.raises(InputError, match=f"^plant.parameters.{name}: .*{words}"):
        plant(fmu_factory.tank(), parameters={name: 2})


def test_a_fixed_step_fmu_gets_the_very_same_step_each_time(plant, fmu_factory):
    tank = plant(fmu_factory.tank("fixed-step"), [C], time_unit="h")
    rows = [tank.at(k * 7 * SECOND) for k in range(300)]
    assert rows[-1][C] == pytest.approx(math.exp(-299 * 7 / 3600))


def test_one_instance_per_process(plant, fmu_factory):
    fmu = fmu_factory.tank("once", flags='canBeInstantiatedOnlyOncePerProcess="true"')
    first, second = plant(fmu, [C]), plant(fmu, [C], parameters={"k": 2})
    assert second.at(SECOND)[C] == pytest.approx(first.at(SECOND)[C] ** 2)
    first.close()
    assert plant(fmu, [C]).at(0)[C] == 1


@pytest.mark.slow
def test_one_instance_per_process_though_the_fmu_does_not_say_so(plant, fmu_factory):
    fmu = fmu_factory.tank("once")
    plant(fmu).close()
    assert plant(fmu, [C]).at(0)[C] == 1


@pytest.mark.parametrize("habit", ["crashes-at-end", "hangs-at-end"])
@pytest.mark.slow
def test_a_bad_ending_costs_only_the_worker(plant, fmu_factory, monkeypatch, habit):
    monkeypatch.setattr(worker, "CLOSING_SECONDS", 0.2)
    fmu = fmu_factory.tank(habit)
    tank = plant(fmu, ["pid"])
    pid = int(tank.at(SECOND)["pid"])
    tank.close()
    assert not psutil.pid_exists(pid)
    following = plant(fmu, [C])
    assert following.at(0)[C] == 1
    following.close()


@pytest.mark.parametrize(
    ("habit", "interface", "words"),
    [
        ("crashes-midway", "CoSimulation", r"crashed \(Segmentation fault"),
        *(("fails", interface, "overflow at 2") for interface in INTERFACES),
        *(("ends", interface, "ended the simulation") for interface in INTERFACES),
    ],
)
@pytest.mark.slow
def test_a_failure_in_a_step_is_a_run_error(plant, fmu_factory, habit, interface, words):
    tank = plant(fmu_factory.tank(habit, interface))
    tank.at(2 * SECOND)
    with pytest.raises(RunError, match=words):
        tank.at(3 * SECOND)


def test_an_invalid_description_is_explained_and_can_be_run(plant, fmu_factory):
    fmu = fmu_factory.tank(unit='unit="furlong"')
    with pytest.raises(InputError, match=r'unit "furlong".*not defined.*validate: false'):
        plant(fmu)
    assert plant(fmu, [C], validate=False).at(SECOND)[C] == pytest.approx(1 / math.e)


def test_arrays_are_addressed_by_element(plant, mixer):
    parameters = {"gain": [[1, 2], [3, 4]], "gain[2,2]": 5}
    each = plant(mixer, ["gain[2,1]"], actuate="plant.u[2]", parameters=parameters)
    row = each.at(SECOND, 10.0)
    assert [row[name] for name in ("y[1]", "y[2]", "u[1]", "gain[2,1]")] == [21, 53, 1, 3]
    row = each.at(2 * SECOND, 10.0, changes={"plant.gain[1,2]": [["scale", 2]]})
    assert (row["y[1]"], row["y[2]"]) == (21, 53)
    assert each.at(3 * SECOND, 10.0)["y[1]"] == 41


def test_integers_booleans_and_text_are_converted(plant, mixer):
    parameters = {"label": "seven", "mode": 2}
    each = plant(mixer, ["letters", "mode"], actuate="plant.pumps", parameters=parameters)
    row = each.at(SECOND, 2.6)
    assert [row[n] for n in ("count", "running", "half", "letters", "mode")] == [3, 1, 0.5, 5, 2]
    row = each.at(2 * SECOND, 300.0, changes={"plant.on": [["set", False]]})
    assert [row[name] for name in ("count", "running", "on", "y[1]")] == [3 + 127, 1, 0, 1]
    row = each.at(3 * SECOND, 0.0)
    assert [row[name] for name in ("running", "on", "y[1]")] == [0, 0, 0]
    with pytest.raises(RunError, match="ended the simulation"):
        for k in range(4, 20):
            each.at(k * SECOND, 100.0)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"inputs": {"pumps": 1.5}}, "not a whole number"),
        ({"inputs": {"pumps": 128}}, "above the limit"),
        ({"inputs": {"on": "perhaps"}}, "neither true nor false"),
        ({"inputs": {"u": [1, 2, 3]}}, "array of 2 values, not 3"),
        ({"parameters": {"label": 7}}, "not text"),
        ({"record": ["label"]}, "of type String"),
        ({"interface": "model-exchange"}, "no model-exchange interface"),
    ],
)
def test_values_of_the_wrong_type_are_refused(plant, mixer, keys, words):
    with pytest.raises(InputError, match=words):
        plant(mixer, **keys)


def test_what_an_fmu_prints_goes_to_one_file(plant, fmu_factory, capfd, caplog):
    here, fmu = Path.cwd(), fmu_factory.tank("prints wanders fails")
    for _ in range(2):
        plant(fmu).close()
    with pytest.raises(RunError, match=r"overflow at 2; it last printed 'Licensed to somebody'"):
        tank = plant(fmu)
        tank.at(2 * SECOND), tank.at(3 * SECOND)
    assert (tuple(capfd.readouterr()), Path.cwd()) == (("", ""), here)
    (message,) = caplog.messages
    path = Path(message.partition(" prints is in ")[2])
    assert path.read_text() == "Licensed to somebody\n" * 3
    path.unlink()


@pytest.mark.parametrize("interface", INTERFACES)
def test_a_state_that_cannot_be_trusted_is_left_to_a_replay(plant, fmu_factory, interface):
    flags = 'canGetAndSetFMUstate="true" canSerializeFMUstate="true"'
    assert plant(fmu_factory.tank(interface=interface, flags=flags)).save() is None


_MANY_RUNS = """
import os, sys, psutil
from fermloop.fmi.archive import open_fmu
from fermloop.fmi.simulation import simulate
handles = []
for run in range(1000):
    for name in sys.argv[2:]:
        simulation = simulate(open_fmu(name), {}, [], [])
        simulation.step(1000, [])
        simulation.close()
    handles.append(psutil.Process().num_fds())
children = len(psutil.Process().children())
print(handles[-1] - handles[0], children, len(os.listdir(os.environ["TMPDIR"])), flush=True)
if sys.argv[1] == "killed":
    os.kill(os.getpid(), 9)
"""


@pytest.mark.slow
def test_nothing_piles_up_over_a_thousand_runs_or_after_a_kill(fmu_factory, tmp_path):
    def runs(*arguments):
        command = [sys.executable, "-c", _MANY_RUNS, *arguments]
        environment = os.environ | {"TMPDIR": str(tmp_path)}
        return subprocess.run(command, env=environment, capture_output=True, text=True).stdout

    assert runs("killed", "haldane", fmu_factory.tank()) == "0 1 2\n"
    assert len(list(tmp_path.iterdir())) == 2
    assert runs("ends", "kefir") == "0 0 1\n"
    assert list(tmp_path.iterdir()) == []
