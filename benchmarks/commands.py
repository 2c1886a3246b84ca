"""Whole commands: their wall time, and the peak memory of their first process.

With --long, also a day and a fortnight at a step of one second.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time

FERMLOOP = [sys.executable, "-m", "fermloop"]
LONG = [*FERMLOOP, "run", "haldane-unstable", "--set", "step=1s", "--set"]


def measure(command: list[str]) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
    assert status == 0, command
    return seconds, usage.ru_maxrss / 1000


if __name__ == "__main__":
    commands = {
        "python -c 'import numpy'": (7, [sys.executable, "-c", "import numpy"]),
        "--help": (7, [*FERMLOOP, "--help"]),
        "run fedbatch": (7, [*FERMLOOP, "run", "fedbatch"]),
        "run fedbatch --mode lockstep": (3, [*FERMLOOP, "run", "fedbatch", "--mode", "lockstep"]),
    }
    if "--long" in sys.argv:
        commands |= {f"{days} d at 1 s": (1, [*LONG, f"duration={days}d"]) for days in (1, 7, 14)}
    results: dict[str, list[tuple[float, float]]] = {name: [] for name in commands}
    for turn in range(7):
        for name, (rounds, command) in commands.items():
            if turn < rounds:
                results[name].append(measure(command))
    medians = {n: [statistics.median(v) for v in zip(*r, strict=True)] for n, r in results.items()}
    yardstick = next(iter(medians.values()))[0]
    for name, (seconds, megabytes) in medians.items():
        print(f"{name:32}{seconds:7.2f} s{seconds / yardstick:8.1f} times{megabytes:7.0f} MB")
