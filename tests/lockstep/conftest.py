import re

import pytest

from fermloop.api import run
from support import free_port, wait_for


class Stack:
    """The scheduler and its services as processes, each started by hand."""

    def __init__(self, spawn, folder):
        self.spawn, self.folder, self.port = spawn, folder, free_port()
        self.url = f"opc.tcp://127.0.0.1:{self.port}"
        self.out = folder / "lockstep"
        self.processes = {}

    def reference(self, scenario):
        """Runs it embedded, and gives the bytes to match."""
        run(scenario, out=self.folder / "embedded")
        return (self.folder / "embedded" / "signals.csv").read_bytes()

    def scheduler(self, *arguments):
        place = ("--port", self.port, "--out", self.out)
        process = self.spawn("serve", "scheduler", "embedded", *place, *arguments)
        self.processes["scheduler"] = process
        return process

    def service(self, role, *arguments, url=None):
        process = self.spawn("serve", role, "--scheduler", url or self.url, *arguments)
        self.processes[role] = process
        return process

    def loop(self, name, *arguments):
        """A controller service for one loop."""
        options = ("--scheduler", self.url, "--loop", name, *arguments)
        self.processes[name] = self.spawn("serve", "controller", *options)
        return self.processes[name]

    def services(self, *roles):
        for role in roles or ("plant", "estimator", "controller"):
            self.service(role)

    def log(self, role="scheduler"):
        return self.processes[role].log.read_text()

    def await_log(self, pattern, role="scheduler"):
        return wait_for(lambda: re.search(pattern, self.log(role)))

    def signals(self):
        assert self.processes["scheduler"].wait(120) == 0, self.log()
        return (self.out / "signals.csv").read_bytes()


@pytest.fixture
def stack(spawn, tmp_path):
    return Stack(spawn, tmp_path)
