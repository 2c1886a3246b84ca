"""``fmu build``: from a user's file to an FMU, and what it says to mistakes."""

import ctypes
import math
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from fermloop.core.builtin import FMU_SOURCES
from fermloop.core.errors import InputError
from fermloop.export.model import Model
from fermloop.fmi import compiler
from fermloop.fmi.archive import open_fmu

DECAY = """\
import math, sympy
from fermloop.api import Model
model = Model("decay")
k = model.parameter("k", 0.5, "1/h")
x = model.state("x", 2, "g/L")
"""
RATE = "model.rate(x, -k * x)\n"
LONG = "sum(x**n / n for n in range(2, 100))"


@pytest.mark.slow
def test_build_writes_beside_the_model_and_overwrites_only_when_asked(cli, solve):
    Path("models").mkdir()
    Path("models/constants.py").write_text("HALF = 0.5")
    Path("models/mine.py").write_text(f"import os, constants\nos.write(1, b'noise')\n{DECAY}{RATE}")
    result = cli("fmu", "build", "models/mine.py", "--fmi", "2", "--json").json
    assert (Path(result["fmu"]), result["fmi"]) == (Path("models/decay.fmu"), "2.0")
    assert solve(open_fmu(result["fmu"]), 2)["x"] == pytest.approx(2 / math.e)
    again = cli("fmu", "build", "models/mine.py")
    assert again.returncode == 2 and "--overwrite" in again.stderr
    assert open_fmu(result["fmu"]).sha256 == result["sha256"]
    assert cli("fmu", "build", "models/mine.py", "--overwrite").returncode == 0
    assert open_fmu(result["fmu"]).fmi == 3


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("", "the state 'x' has no rate"),
        ("model.rate(x, -kk * x)", "m.py:6: NameError"),
        ("model.rate(x, -k * x", "m.py:6: SyntaxError"),
        ("model.rate(x, math.exp(x))", "from sympy, not from math"),
        ("model.rate(x, max(x, 1))", "Piecewise, Min and Max"),
        ("model.rate(x, x ^ 2)", "x**2"),
        ("model.rate(x, '-k * x')", "without quotes"),
        ("model.rate(x, x > 1)", "not a real number"),
        ("model.rate(x, x / 0)", "not a real number"),
        ("model.rate(k, x)", "m.py:6: 'k' is not among the states"),
        ("model.rate(x, sympy.Symbol('q'))", "uses 'q'"),
        ("model.rate(x, sympy.besselj(1, x))", "cannot be written in C"),
        ("model.rate(x, sympy.Function('system')(x))", "cannot be written in C"),
        ("model.rate(x, sympy.Piecewise((1, x > 1)))", "(value, True)"),
        (RATE * 2, "m.py:7: 'x' has a rate already"),
        ("model.parameter('x0', 1)", "'x0' already"),
        ("model.parameter('a b', 1)", "cannot name a variable"),
        ("model.parameter('a', '1/h')", "finite number"),
        ("model.parameter('a', 1, 0, 2)", "not plain text"),
        ("model.input('a', 1, low=2)", "outside its range"),
        ("model.require(x > 1, 'no')", "parameters alone"),
        ("model.when(x, {x: 1})", "neither a condition on variables nor a dose"),
        ("model.when(x == 1, {x: 2})", "in place of =="),
        (RATE + "model.when(sympy.Eq(model.time, 1), {x: 2})", "Write it with >= or <="),
        ("model.when(x < 1, {k: 2})", "'k' is not among the states"),
        ("model.when(x < 1, 2)", "{state: formula}"),
        (RATE + "model.dose('bolus')", "the dose 'bolus' does nothing"),
        ("model.rate(x, model.dose('bolus'))", "only in model.when(bolus"),
        ("model.table(x, [0, 2, 1], [1, 2, 3])", "x goes from 2 to 1"),
        ("model.table(x, [0, 1], [1])", "2 values of x and 1 of y"),
        ("model.unknown('z', x - 1, low=0, high=1)", "lambda z:"),
        ("model.unknown('z', lambda z: x, low=0, high=1)", "does not depend on it"),
        ("model.unknown('z', lambda z: z, low=1, high=0)", "low below high"),
        (f"model.rate(x, model.local('y', {LONG}).diff(x))", "differentiates a long"),
        (f"model.rate(x, model.local('y', {LONG}).subs(x, k))", "cannot be written in C"),
        ("other = Model('../other')", "cannot name a model"),
        ("other = Model('other')", "makes 2 models"),
    ],
)
def test_a_mistake_in_the_model_is_explained(cli, line, words):
    Path("m.py").write_text(DECAY + line)
    outcome = cli("fmu", "build", "m.py")
    assert outcome.returncode == 2 and words in outcome.stderr
    assert not list(Path().glob("*.fmu"))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["missing.py"], "no file missing.py"),
        (["m.py", "--fmi", "1"], "Choose 2 or 3"),
        (["m.py", "--out", "m.py", "--overwrite"], "does not end in .fmu"),
        (["m.py", "--platform", "x86_64-window"], "Did you mean 'x86_64-windows'"),
        (["m.py", "--fmi=2", "--platform=x86_64-darwin", "--platform=aarch64-darwin"], "FMI 3.0"),
    ],
)
def test_wrong_arguments(cli, arguments, words):
    Path("m.py").write_text(DECAY + RATE)
    outcome = cli("fmu", "build", *arguments)
    assert outcome.returncode == 2 and words in outcome.stderr


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("m.fmu", "an FMU already"),
        ("m.yaml", "a scenario"),
        ("m.mo", "a Modelica file"),
        ("m.bin", "a binary file"),
        (".", "a folder"),
    ],
)
def test_a_file_that_is_no_python_model_is_named_for_what_it_is(cli, name, kind):
    if name != ".":
        Path(name).write_bytes(b"PK\0")
    outcome = cli("fmu", "build", name)
    assert outcome.returncode == 2 and f"{name} is {kind}" in outcome.stderr


@pytest.mark.parametrize("fmi", [2, 3])
def test_users_text_stays_text(built, solve, fmi):
    text = '"; */ #error \\ %s%n ??/ <a b="c">&amp; µ ]]>'
    model = Model("int", text)
    names = ["hours", "v", "double", "TIME", "term0", "exp"]
    values = [model.parameter(name, index, text, text) for index, name in enumerate(names)]
    model.output("x", sum(values), text, text)
    model.require(values[1] < 2, text)
    fmu = built(model, fmi=fmi)
    assert fmu.description == fmu.variables["x"].unit == fmu.variables["v"].description == text
    assert solve(fmu, 1) == {"x": 15}
    with pytest.raises(InputError) as refused:
        solve(fmu, 1, v=2)
    assert str(refused.value).endswith(text)


@pytest.mark.slow
def test_the_bytes_are_the_same_from_build_to_build(tmp_path):
    for seed in "12":
        code = "from fermloop.cli.main import main; main()"
        arguments = ["fmu", "build", FMU_SOURCES / "kefir" / "model.py", "--out", f"{seed}.fmu"]
        environment = os.environ | {"PYTHONHASHSEED": seed}
        command = [sys.executable, "-c", code, *arguments]
        subprocess.run(command, cwd=tmp_path, env=environment, check=True)
    assert (tmp_path / "1.fmu").read_bytes() == (tmp_path / "2.fmu").read_bytes()


@pytest.mark.slow
def test_zig_builds_for_other_platforms_and_stands_in_for_a_compiler(cli, solve, monkeypatch):
    monkeypatch.setattr(compiler, "native_compiler", lambda: None)
    Path("m.py").write_text(DECAY + RATE)
    platforms = ["--platform=aarch64-linux", "--platform=aarch64-darwin"]
    assert cli("fmu", "build", "m.py", *platforms).returncode == 0
    assert solve(open_fmu("decay.fmu"), 2)["x"] == pytest.approx(2 / math.e)
    with zipfile.ZipFile("decay.fmu") as archive:
        elf = archive.read("binaries/aarch64-linux/decay.so")
        mach = archive.read("binaries/aarch64-darwin/decay.dylib")
    assert (elf[:4], elf[18]) == (b"\x7fELF", 183) and b"fmi3DoStep" in elf
    assert mach[:8] == b"\xcf\xfa\xed\xfe\x0c\x00\x00\x01" and b"fmi3DoStep" in mach


@pytest.mark.slow
def test_zig_links_its_runtime_for_sources_that_need_it(tmp_path, monkeypatch):
    monkeypatch.setattr(compiler, "native_compiler", lambda: None)
    wide = "int divide(int a, int b) { return ((__int128)a << 64) / ((__int128)b << 64 | 1); }"
    (tmp_path / "wide.c").write_text(wide)
    here = compiler.this_platform()
    compiler.compile_library(tmp_path, ["wide.c"], "wide", here)
    assert ctypes.CDLL(str(tmp_path / f"wide{here.suffix}")).divide(85, 2) == 42


def test_without_any_compiler_the_mend_is_named(cli, monkeypatch):
    monkeypatch.setattr(compiler, "native_compiler", lambda: None)
    monkeypatch.setattr(compiler, "find_spec", lambda _: None)
    Path("m.py").write_text(DECAY + RATE)
    assert "pip install ziglang" in cli("fmu", "build", "m.py").stderr
