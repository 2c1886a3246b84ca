"""How well a commissioning loop of 100 ms keeps its time, encrypted, against the virtual PLC.

The yardstick is a loop that only sleeps. The argument is the seconds for each, by default 60.
"""

import json
import subprocess
import sys
import tempfile
import time
from datetime import datetime
from pathlib import Path

import numpy as np

from fermloop.api import load_run

FERMLOOP = [sys.executable, "-m", "fermloop"]
PERIOD = 0.1


def sleeping(seconds: float) -> list[float]:
    began, late = time.monotonic(), []
    for due in began + np.arange(PERIOD, seconds, PERIOD):
        time.sleep(max(due - time.monotonic(), 0))
        late.append(1000 * (time.monotonic() - due))
    return late


def commission(folder: Path, seconds: float) -> Path:
    scenario = ["fedbatch", "--set", f"step={PERIOD}s", "--tags", "tags.yaml"]
    serving = ["--wait", "--port", "0", "--credentials", "site"]
    quiet = {"cwd": folder, "stdout": subprocess.DEVNULL}
    plc = subprocess.Popen([*FERMLOOP, "plc", *scenario, *serving], **quiet)
    try:
        while not (folder / "tags.yaml").exists():
            assert plc.poll() is None
            time.sleep(0.1)
        writing = ["--set", f"duration={seconds}s", "--write", "--out", "run"]
        subprocess.run([*FERMLOOP, "commission", *scenario, *writing], check=True, **quiet)
    finally:
        plc.terminate()
        plc.wait()
    return folder / "run"


def show(name: str, milliseconds: list[float]) -> None:
    print(f"{name:44}" + "".join(f"{v:9.2f}" for v in np.percentile(milliseconds, [50, 99, 100])))


if __name__ == "__main__":
    seconds = float(sys.argv[1]) if sys.argv[1:] else 60.0
    with tempfile.TemporaryDirectory() as scratch:
        run = commission(Path(scratch), seconds)
        late = list(load_run(run)["late_ms"])
        timing = json.loads((run / "run.json").read_text())["timing"]
        events = [json.loads(line) for line in (run / "events.jsonl").read_text().splitlines()]
    writes = [event["utc"] for event in events if event.get("tag") == "controller.output"]
    gaps = np.diff([datetime.fromisoformat(utc).timestamp() for utc in writes])
    print(f"{'ms':44}{'median':>9}{'99 %':>9}{'most':>9}")
    show("a loop that only sleeps wakes late by", sleeping(seconds))
    show("a step begins late by", late)
    show("confirmed writes are off the period by", list(1000 * abs(gaps - PERIOD)))
    print(f"{timing['steps']} steps, {timing['skipped']} left out")
