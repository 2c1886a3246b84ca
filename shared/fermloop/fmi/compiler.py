"""Compiles C into an FMU's shared library, with the machine's compiler or with zig."""

import os
import platform
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

from fermloop.core.errors import InputError
from fermloop.core.platform import WINDOWS


@dataclass(frozen=True)
class Platform:
    """A build target: its names in FMI 3.0, FMI 2.0 and zig, and its libraries' suffix."""

    name: str
    fmi2: str
    zig: str
    suffix: str

    def folder(self, fmi: int) -> str:
        return f"binaries/{self.fmi2 if fmi == 2 else self.name}"


PLATFORMS = {
    each.name: each
    for each in (
        Platform("x86_64-linux", "linux64", "x86_64-linux-gnu.2.17", ".so"),
        Platform("aarch64-linux", "linux64", "aarch64-linux-gnu.2.17", ".so"),
        Platform("x86_64-windows", "win64", "x86_64-windows-gnu", ".dll"),
        Platform("aarch64-windows", "win64", "aarch64-windows-gnu", ".dll"),
        Platform("x86_64-darwin", "darwin64", "x86_64-macos", ".dylib"),
        Platform("aarch64-darwin", "darwin64", "aarch64-macos", ".dylib"),
    )
}

# Fused multiply-add would make results differ from one processor to the next.
_FLAGS = ("-O2", "-shared", "-fPIC", "-ffp-contract=off", "-fno-math-errno")


def this_platform() -> Platform:
    machine = platform.machine().lower()
    machine = {"amd64": "x86_64", "arm64": "aarch64"}.get(machine, machine)
    name = f"{machine}-{platform.system().lower()}"
    if name not in PLATFORMS:
        raise InputError(f"FMUs cannot run on {name}", f"Use one of {', '.join(PLATFORMS)}.")
    return PLATFORMS[name]


def native_compiler() -> list[str] | None:
    """The first compiler that works: some machines have ``cc`` but not its headers."""
    if WINDOWS:
        return None
    for text in (os.environ.get("CC", ""), "cc", "gcc", "clang"):
        command = shlex.split(text)
        if command and shutil.which(command[0]):
            with TemporaryDirectory(prefix="fermloop-cc-") as folder:
                Path(folder, "probe.c").write_text("#include <math.h>\n#include <stdio.h>\n")
                arguments = [*command, *_FLAGS, "probe.c", "-o", "probe.so", "-lm"]
                if subprocess.run(arguments, cwd=folder, capture_output=True).returncode == 0:
                    return command
    return None


def compile_library(folder: Path, arguments: Sequence[str], name: str, target: Platform) -> bytes:
    """The library from the sources and options in ``arguments``, relative to ``folder``."""
    library = name + target.suffix
    for command in _compilers(target):
        done = subprocess.run(
            [*command, *_FLAGS, *arguments, "-o", library, "-lm"],
            cwd=folder,
            capture_output=True,
            text=True,
            errors="replace",
        )
        if "undefined symbol" not in done.stderr:
            break
    if done.returncode:
        lines = done.stderr.strip().splitlines()
        errors = [line for line in lines if "error" in line.lower()] or lines
        raise InputError(f"the C compiler failed: {' '.join(errors[:3])}")
    return (folder / library).read_bytes()


def _compilers(target: Platform) -> list[list[str]]:
    """The commands to try. The second is used if the first leaves a symbol undefined."""
    if target == this_platform() and (native := native_compiler()):
        return [native]
    if find_spec("ziglang") is None:
        hint = "Get one with: pip install ziglang"
        raise InputError(f"there is no C compiler for {target.name}", hint)
    zig = [sys.executable, "-m", "ziglang", "cc", "-target", target.zig, "-s"]
    zig.append("-fno-sanitize=undefined")
    if target.suffix == ".dll":
        return [zig]
    # zig takes a minute to build its runtime, which few sources need.
    strict = ["-Wl,-z,defs"] if target.suffix == ".so" else []
    return [[*zig, "-rtlib=none", *strict], zig]
