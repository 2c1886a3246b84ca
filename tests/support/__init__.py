"""What tests in every area share."""

import json
import socket
import subprocess
import sys
import time

FERMLOOP = [sys.executable, "-m", "fermloop"]


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(condition, seconds=60):
    """The condition's first true value. The time is a guard against a hang, not a measure."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)
    return value


def rows_in(folder):
    signals = folder / "signals.csv"
    return signals.read_bytes().count(b"\n") - 1 if signals.exists() else 0


class Outcome(subprocess.CompletedProcess):
    @property
    def json(self):
        return json.loads(self.stdout)
