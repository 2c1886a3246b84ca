"""Installed as users install it, and run outside the checkout."""

import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
OFFLINE = ["--no-index", "--no-deps", "--no-build-isolation"]

pytestmark = pytest.mark.slow


def run_installed(site, folder):
    """The installed copy comes first on the path; the dependencies are this environment's."""
    environment = os.environ | {"PYTHONPATH": str(site)}

    def python(*arguments):
        return subprocess.check_output([sys.executable, *arguments], cwd=folder, env=environment)

    where = python("-c", "from fermloop.core.builtin import FMUS; print(FMUS)").decode()
    assert Path(where.strip()).is_relative_to(site)
    for controller in ("gs-pi", "mfa", "pid", "manual"):
        output = python(
            site / "bin" / "fermloop", "run", "fedbatch", "--controller", controller, "--json"
        )
        assert json.loads(output)["kpis"]["mae"] < (0.1 if controller == "manual" else 0.01)


def test_from_a_wheel(tmp_path):
    subprocess.run([*PIP, "wheel", *OFFLINE, "--wheel-dir", tmp_path, ROOT], check=True)
    (wheel,) = tmp_path.glob("*.whl")
    tops = {name.partition("/")[0] for name in zipfile.ZipFile(wheel).namelist()}
    assert {top for top in tops if not top.endswith(".dist-info")} == {"fermloop"}
    subprocess.run([*PIP, "install", *OFFLINE, "--target", tmp_path / "site", wheel], check=True)
    run_installed(tmp_path / "site", tmp_path)


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="needs a git clone")
def test_from_a_git_url_on_a_machine_without_a_c_compiler(tmp_path):
    tools = tmp_path / "tools"
    tools.mkdir()
    for tool in ("git", "sh", "uname"):
        (tools / tool).symlink_to(shutil.which(tool))
    bare = os.environ | {"PATH": str(tools), "CC": ""}
    ask = "import hatchling.build as b; print(*b.get_requires_for_build_wheel())"
    assert b"ziglang" in subprocess.check_output([sys.executable, "-c", ask], cwd=ROOT, env=bare)
    install = [*PIP, "install", *OFFLINE, "--target", tmp_path / "site", f"git+{ROOT.as_uri()}"]
    subprocess.run(install, env=bare, check=True)
    run_installed(tmp_path / "site", tmp_path)
