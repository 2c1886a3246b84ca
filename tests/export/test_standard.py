"""The built-in FMUs as other FMI tools see them: through plain fmpy."""

import csv
import ctypes
import math
import subprocess
import sys
import zipfile
from pathlib import Path

import fmpy
import pytest
from fmpy.fmi1 import FMICallException
from fmpy.validation import validate_fmu

from fermloop.core.builtin import FMU_SOURCES, FMUS, model_names
from fermloop.export.description import base_unit
from fermloop.fmi.compiler import compile_library, this_platform

VERSIONS = pytest.mark.parametrize("folder", [FMUS, FMUS / "fmi2"], ids=["3", "2"])


def test_every_model_is_built_from_todays_runtime():
    assert model_names() == sorted(path.parent.name for path in FMU_SOURCES.glob("*/model.py"))
    for source in (FMU_SOURCES / "runtime").iterdir():
        packed = zipfile.Path(FMUS / "fedbatch.fmu", f"sources/{source.name}")
        assert packed.read_text() == source.read_text(), "Rebuild with: python hatch_build.py"


@VERSIONS
@pytest.mark.parametrize("name", model_names())
def test_it_passes_the_validator(folder, name):
    assert validate_fmu(str(folder / f"{name}.fmu")) == []


@VERSIONS
@pytest.mark.parametrize("interface", ["CoSimulation", "ModelExchange"])
def test_plain_fmpy_gets_the_open_loop_values(folder, interface):
    values = {"feed": 0.05}
    path = folder / "fedbatch.fmu"
    end = fmpy.simulate_fmu(path, fmi_type=interface, stop_time=4 * 3600, start_values=values)[-1]
    assert [end[name] for name in "xpw"] == pytest.approx([3.0818376, 34.987259, 5.2], rel=1e-7)


@pytest.mark.slow
def test_the_fmpy_command_runs_it_as_it_is(tmp_path):
    out = tmp_path / "out.csv"
    command = [sys.executable, "-m", "fmpy", "simulate", FMUS / "haldane.fmu", "--output-file", out]
    subprocess.run(command, check=True)
    end = list(csv.DictReader(out.read_text().splitlines()))[-1]
    assert (float(end["time"]), float(end["x"])) == pytest.approx((36_000, 1.512902), abs=1e-6)


@VERSIONS
def test_an_importers_mistakes_are_errors_and_a_reset_starts_afresh(folder, tmp_path, capsys):
    path = folder / "fedbatch.fmu"
    description = fmpy.read_model_description(path)
    at = {variable.name: variable.valueReference for variable in description.modelVariables}
    fmu = fmpy.instantiate_fmu(str(fmpy.extract(path, tmp_path)), description)
    get, put = (getattr(fmu, v + ("Float64" if folder == FMUS else "Real")) for v in ("get", "set"))
    put([at["x0"]], [2])
    if folder == FMUS:
        fmu.enterInitializationMode(stopTime=60)
    else:
        fmu.setupExperiment(stopTime=60)
        fmu.enterInitializationMode()
    fmu.exitInitializationMode()
    started = fmu.getFMUState()
    for mistake, words in [
        (lambda: put([at["x0"]], [1]), "only before the start"),
        (lambda: put([at["mu"]], [1]), "cannot be set"),
        (lambda: put([at["feed"]], [float("nan")]), "finite"),
        (lambda: put([at["k_s"]], [-1]), "outside its range"),
        (lambda: get([999]), "no value reference 999"),
        (lambda: fmu.doStep(0, -1), "cannot step by -1"),
        (lambda: fmu.doStep(7, 1), "the model is at 0 s"),
        (lambda: fmu.doStep(0, 61), "past the stop time, 60 s"),
        (lambda: put([at["x"]], [1]), "cannot be set"),
    ]:
        fmu.setFMUState(started)
        with pytest.raises(FMICallException):
            mistake()
        assert words in capsys.readouterr().out
        with pytest.raises(FMICallException):
            fmu.doStep(0, 1)
        assert "not allowed after an error" in capsys.readouterr().out
    assert get([at["x"]]) == [2]
    fmu.setFMUState(started)
    fmu.doStep(0, 60)
    fmu.freeFMUState(started)
    fmu.reset()
    assert get([at["x"]]) == [0.5]
    fmu.freeInstance()


def test_event_mode_in_co_simulation_is_refused(tmp_path, capsys):
    folder = str(fmpy.extract(FMUS / "fedbatch.fmu", tmp_path))
    with pytest.raises(Exception, match="instantiate"):
        fmpy.instantiate_fmu(folder, fmpy.read_model_description(folder), event_mode_used=True)
    assert "eventModeUsed must be false" in capsys.readouterr().out


@pytest.mark.slow
def test_the_sources_have_a_function_prefix_and_name_their_library(tmp_path):
    sources = Path(fmpy.extract(FMUS / "haldane.fmu", tmp_path), "sources")
    assert '<Library name="m" external="true"' in (sources / "buildDescription.xml").read_text()
    here = this_platform()
    compile_library(sources, ["-std=c99", "fmu.c"], "prefixed", here)
    library = ctypes.CDLL(str(sources / f"prefixed{here.suffix}"))
    assert hasattr(library, "haldane_fmi3DoStep") and hasattr(library, "haldane_fmi2DoStep")
    assert not hasattr(library, "fmi3DoStep")


@pytest.mark.parametrize(
    ("unit", "expected"),
    [
        ("g/kg", {"factor": 1e-3}),
        ("kg/h", {"kg": 1, "s": -1, "factor": 1 / 3600}),
        ("mmol/(L.h)", {"mol": 1, "m": -3, "s": -1, "factor": 1 / 3600}),
        ("mmol/L/h", {"mol": 1, "m": -3, "s": -1, "factor": 1 / 3600}),
        ("g/(L h^2)/s", {"kg": 1, "m": -3, "s": -3, "factor": 1 / 3600**2}),
        ("g/L h", {"kg": 1, "m": -3, "s": -1, "factor": 1 / 3600}),
        ("(g/L) h", {"kg": 1, "m": -3, "s": 1, "factor": 3600}),
        ("S", None),
        ("1/min", {"s": -1, "factor": 1 / 60}),
        ("rpm", {"rad": 1, "s": -1, "factor": math.tau / 60}),
        ("h-1", {"s": -1, "factor": 1 / 3600}),
        ("degC", {"K": 1, "offset": 273.15}),
        ("°C/s", {"K": 1, "s": -1}),
        ("cells/mL", None),
    ],
)
def test_units_in_si(unit, expected):
    assert base_unit(unit) == (expected and pytest.approx(expected))
