"""Installs the release from the git history, beside today's code."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import pytest

COMMIT = "3f67a95847bf5542955dc69cf8f8a14f187f2f63"
HERE = Path(__file__).parent

# A regular package takes precedence over every part of a namespace package. So this one hides
# today's modules, also from child processes, while the installed libraries stay importable.
PACKAGE = """\
from pathlib import Path

_root = Path(__file__).parents[2]
__path__ = [str(_root / name / "fermloop") for name in ("shared", "services", "workbench")]
"""


class Version:
    """Runs Python with the release that is installed in ``folder``, or else with today's code."""

    def __init__(self, folder=None):
        self.folder = folder
        self.env = dict(os.environ)
        if folder:
            self.env["PYTHONPATH"] = str(folder / "site")

    def python(self, *arguments, cwd=None):
        command = [sys.executable, *map(str, arguments)]
        done = subprocess.run(command, env=self.env, cwd=cwd, capture_output=True, encoding="utf-8")
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def script(self, name, *arguments, cwd=None):
        return self.python(HERE / "scripts" / name, *arguments, cwd=cwd)


def install(folder):
    command = ["git", "archive", COMMIT]
    try:
        archive = subprocess.run(command, cwd=HERE.parents[1], capture_output=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        pytest.skip(f"needs git and a clone with commit {COMMIT[:7]}: try `git fetch --unshallow`")
    with tempfile.TemporaryDirectory(dir=folder.parent) as temporary:
        draft = Path(temporary) / "release"
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as tar:
            tar.extraction_filter = getattr(tarfile, "data_filter", None)
            tar.extractall(draft)
        (draft / "site" / "fermloop").mkdir(parents=True)
        (draft / "site" / "fermloop" / "__init__.py").write_text(PACKAGE)
        Version(draft).python(draft / "hatch_build.py")
        try:
            draft.rename(folder)
        except OSError:
            if not folder.is_dir():  # Otherwise a parallel test run has installed it first.
                raise


@pytest.fixture(scope="session")
def release(tmp_path_factory):
    folder = tmp_path_factory.getbasetemp().parent / f"fermloop-{COMMIT[:7]}"
    if not folder.is_dir():
        install(folder)
    return Version(folder)


@pytest.fixture(scope="session")
def today():
    return Version()
