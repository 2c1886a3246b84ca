import signal
import subprocess

import pytest
from hypothesis import HealthCheck, settings

from fermloop.cli.main import main
from support import FERMLOOP, Outcome

pytest_plugins = ["support.fmus", "support.loops_example"]

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=30,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

ON_REQUEST = {
    "docker": "needs a Docker engine with Compose",
    "browser": "needs Chromium",
    "cargo": "needs Rust's cargo",
    "slow": "takes too long for the everyday run",
}


def pytest_configure():
    """Under nohup, the processes that the tests start would inherit deafness to SIGHUP."""
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:
        signal.signal(signal.SIGHUP, lambda *_: None)


def pytest_collection_modifyitems(config, items):
    """Once asked for with -m, such a test runs, and fails if its tool is missing."""
    for item in items:
        marks = [name for name in ON_REQUEST if item.get_closest_marker(name)]
        if marks and not any(name in config.option.markexpr for name in marks):
            reason = f"{ON_REQUEST[marks[0]]}: install '.[ci]', and run `pytest -m {marks[0]}`"
            item.add_marker(pytest.mark.skip(reason=reason))


@pytest.fixture
def cli(tmp_path, monkeypatch, capfd):
    """Calls the command line in this process, inside ``tmp_path``."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        capfd.readouterr()
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        return Outcome(arguments, ended.value.code, *capfd.readouterr())

    return call


@pytest.fixture
def spawn(tmp_path):
    """Starts the command line as a process, with its output in the file ``process.log``."""
    started = []

    def start(*arguments, **options):
        log = tmp_path / f"process-{len(started)}.log"
        with log.open("wb") as file:
            options = {"cwd": tmp_path, "stdout": file, "stderr": file} | options
            process = subprocess.Popen([*FERMLOOP, *map(str, arguments)], **options)
        process.log = log
        started.append(process)
        return process

    yield start
    for process in started:
        process.kill()
        process.wait()
