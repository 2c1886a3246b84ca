"""Drives Docker and Compose as a user does."""

import json
import os
import re
import secrets
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from support import free_port

OWNER = (4321, 4321) if os.getuid() == 0 else (os.getuid(), os.getgid())
"""Whom the clone belongs to."""
PATIENCE = 300
"""Seconds. A guard against a hang on a busy machine, not a measure."""

_OURS = re.compile(
    r"FERMLOOP_.*|COMPOSE_.*|SCENARIO.*|CONTROLLER.*|SPEED|OPTIONS|BATCH|TAGS|RUN_AS|CREDENTIALS"
)


def call(*command, check=True, **options):
    """Both of its streams, as text."""
    merged = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    done = subprocess.run([str(word) for word in command], **merged | options)
    assert done.returncode == 0 or not check, done.stdout[-5000:]
    return done


def docker(*arguments, **options):
    return call("docker", *arguments, **options).stdout.strip()


def until(condition):
    """As ``wait_for``, for conditions that cost a process each."""
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.3)
    return value


@cache
def composes():
    """The command of each installed major version."""
    # The package compose-go puts v2 beside this Python, which need not be on the path.
    folders = [*os.environ["PATH"].split(os.pathsep), Path(sys.executable).parent]
    found = {}
    for command in (["docker", "compose"], *([f"{folder}/docker-compose"] for folder in folders)):
        with suppress(OSError):
            answer = call(*command, "version", "--short", check=False)
            if answer.returncode == 0 and (major := re.match(r"v?(\d+)\.", answer.stdout)):
                found.setdefault(min(int(major[1]), 2), command)
    assert found, "no Compose is installed"
    return found


@dataclass
class Clone:
    folder: Path
    prefix: str

    def image(self, name):
        return f"{self.prefix}-{name}"


class Stack:
    """One Compose project, which leaves nothing behind."""

    def __init__(self, clone, version=None):
        self.clone, self.runs = clone, clone.folder / "runs"
        self.file = "compose.yaml"
        self.project = f"{clone.prefix}-{secrets.token_hex(2)}"
        self.command = composes()[version or min(composes())]
        self.env = {name: value for name, value in os.environ.items() if not _OURS.fullmatch(name)}
        self.set(BASE_IMAGE=clone.image("base"), DEADLINE=PATIENCE, COMPOSE_HTTP_TIMEOUT=PATIENCE)
        self.set(OPCUA_PORT=free_port(), LIVE_PORT=free_port())

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for container in self._own("ps", "--all"):
            print(docker("logs", "--tail", 40, container))
            docker("rm", "--force", container)
        for kind in ("network", "volume"):
            if ours := self._own(kind, "ls"):
                docker(kind, "rm", *ours)
        shutil.rmtree(self.runs, ignore_errors=True)

    def set(self, **variables):
        self.env |= {name: str(value) for name, value in variables.items()}

    def compose(self, *arguments, check=True):
        named = () if self.file == "compose.yaml" else ("-f", self.file)
        command = (*self.command, "-p", self.project, *named, *arguments)
        return call(*command, check=check, cwd=self.clone.folder, env=self.env, timeout=3000)

    def container(self, service):
        label = f"label=com.docker.compose.service={service}"
        (container,) = self._own("ps", "--all", "--filter", label)
        return container

    def inspect(self, service):
        return json.loads(docker("inspect", self.container(service)))[0]

    def health(self, service):
        return self.inspect(service)["State"]["Health"]["Status"]

    def log(self, service):
        return docker("logs", self.container(service))

    def exit_codes(self, *services):
        """Waits for them to end."""
        containers = [self.container(service) for service in services]
        return [int(code) for code in docker("wait", *containers, timeout=2 * PATIENCE).split()]

    def folders(self):
        """The runs, oldest first."""
        records = sorted(self.runs.rglob("run.json"), key=lambda path: path.stat().st_mtime)
        return [record.parent for record in records]

    def record(self):
        return json.loads((self.folders()[-1] / "run.json").read_text())

    def _own(self, *listing):
        label = f"label=com.docker.compose.project={self.project}"
        return docker(*listing, "--quiet", "--filter", label).split()
