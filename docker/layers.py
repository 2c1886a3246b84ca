"""What each image holds. The Dockerfile calls this, and so does an offline build's host.

Usage, in the folder of pyproject.toml: layers.py download|libraries|package WHEELS
"""

import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import tomllib
from pathlib import Path

LAYERS, LAWS = Path("/layers"), Path("/built-in-laws")

# The versions come from pyproject.toml.
LIBRARIES = {
    "common": ["asyncua", "numpy", "pydantic", "rich", "ruamel.yaml", "typer"],
    "pages": ["jinja2", "openpyxl", "starlette", "uvicorn"],
    "fmi": ["attrs", "lark", "lxml", "msgpack"],
    "optimizer": ["scipy", "threadpoolctl"],
}
# Running an FMU needs neither FMPy's CMake nor its notebooks. Of plotly we use the JavaScript.
WITHOUT_DEPENDENCIES = {"fmi": ["fmpy"], "pages": ["plotly"]}
UNUSED = (
    "numpy/**/tests",
    "scipy/**/tests",
    "plotly/graph_objs",
    "plotly/labextension",
    "plotly/validators",
)
LAW_NEEDS = {"fmu": ["fmi"], "mpc": ["fmi", "optimizer"]}


def download(wheels: Path) -> None:
    """For a base image with this Python version and this processor."""
    options = ("download", "--only-binary=:all:", "--dest", str(wheels))
    builders = [*_pyproject()["build-system"]["requires"], "ziglang"]
    _pip(None, *options, *builders, *(name for names in LIBRARIES.values() for name in names))
    _pip(None, *options, "--no-deps", *(n for ns in WITHOUT_DEPENDENCIES.values() for n in ns))


def libraries(wheels: Path) -> None:
    _install("common", LAYERS / "common", wheels)
    # Once pip sees these, it keeps them out of the other layers.
    (_site(Path(sys.prefix)) / "common.pth").write_text(f"{_site(LAYERS / 'common')}\n")
    for layer in ("pages", "fmi"):
        _install(layer, LAYERS / layer, wheels)


def package(wheels: Path) -> None:
    """fermloop itself, and for each law a folder with what it needs beyond the others."""
    layer = LAYERS / "fermloop"
    _pip(wheels, "install", "--prefix", str(layer), "--no-deps", ".")
    for script in ("entrypoint.py", "health.py"):
        shutil.copyfile(Path("docker", script), layer / script)
    modules = _site(layer).glob("fermloop/controller/laws/[!_]*.py")
    for kind in (".any", *(module.stem.replace("_", "-") for module in modules)):
        (LAWS / kind).mkdir(parents=True)
        for needed in LAW_NEEDS.get(kind, ()):
            _install(needed, LAWS / kind, wheels)


def _install(layer: str, prefix: Path, wheels: Path) -> None:
    _pip(wheels, "install", "--prefix", str(prefix), *LIBRARIES[layer])
    if bare := WITHOUT_DEPENDENCIES.get(layer):
        _pip(wheels, "install", "--prefix", str(prefix), "--no-deps", "--no-compile", *bare)
    for folder in [path for pattern in UNUSED for path in _site(prefix).glob(pattern)]:
        shutil.rmtree(folder, ignore_errors=True)


def _pip(wheels: Path | None, *arguments: str) -> None:
    """If ``wheels`` holds any, pip uses those alone."""
    settings = {"PIP_DISABLE_PIP_VERSION_CHECK": "1", "PIP_PROGRESS_BAR": "off"}
    if wheels:
        settings |= {"PIP_NO_CACHE_DIR": "1", "PIP_NO_WARN_SCRIPT_LOCATION": "0"}
        if any(wheels.glob("*.whl")):
            settings |= {"PIP_NO_INDEX": "1", "PIP_FIND_LINKS": str(wheels.resolve())}
    with tempfile.TemporaryDirectory() as scratch:
        versions = Path(scratch, "versions.txt")
        versions.write_text("\n".join(_pyproject()["project"]["dependencies"]))
        command = [sys.executable, "-m", "pip", *arguments, "--constraint", str(versions)]
        # What the compiler caches would only swell the stage.
        settings |= {"XDG_CACHE_HOME": scratch} if wheels else {}
        if code := subprocess.call(command, env=os.environ | settings):
            sys.exit(code)


def _pyproject() -> dict[str, dict[str, list[str]]]:
    return tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))


def _site(prefix: Path) -> Path:
    return prefix / Path(sysconfig.get_path("purelib")).relative_to(sys.prefix)


if __name__ == "__main__":
    jobs = {job.__name__: job for job in (download, libraries, package)}
    if len(sys.argv) != 3 or sys.argv[1] not in jobs:
        sys.exit(__doc__)
    jobs[sys.argv[1]](Path(sys.argv[2]))
