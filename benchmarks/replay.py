"""CPU time and peak memory of `fermloop replay` on a long log, beside those of an earlier commit.

Usage: python benchmarks/replay.py [--rows 2000000] [--against 3f67a95]. It needs Linux and git.
"""

import argparse
import json
import math
import os
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SOURCES = ("shared", "services", "workbench")


def write_log(path: Path, rows: int) -> None:
    """One row a second, of a culture whose uptake and weight swing slowly."""
    with path.open("w", encoding="utf-8") as file:
        file.write("time [s],our [g/h],weight [kg]\n")
        for second in range(rows):
            our, weight = 3 + math.sin(second / 9000), 5 + second * 1e-6
            file.write(f"{second},{our:.5f},{weight:.5f}\n")


def measure(tree: Path, log: Path, out: Path) -> tuple[float, float, float]:
    """CPU seconds, peak megabytes and the final biomass, with the sources in ``tree``."""
    paths = os.pathsep.join(str(tree / source) for source in SOURCES)
    command = [sys.executable, "-m", "fermloop", "replay", str(log), "--x0", "5", "--json"]
    with subprocess.Popen(
        [*command, "--out", str(out)],
        stdout=subprocess.PIPE,
        cwd=log.parent,
        env=os.environ | {"PYTHONPATH": paths},
    ) as child:
        assert child.stdout is not None
        printed = child.stdout.read()
        usage = os.wait4(child.pid, 0)[2]
    final = json.loads(printed)["kpis"]["final_x"]
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6, final


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=2_000_000)
    parser.add_argument("--against", default="3f67a95", metavar="COMMIT")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_log(folder / "log.csv", given.rows)
        archive = subprocess.check_output(["git", "archive", given.against], cwd=ROOT)
        subprocess.run(["tar", "x"], input=archive, cwd=folder, check=True)
        seconds = []
        for label, tree in ((given.against, folder), ("this tree", ROOT)):
            cpu, memory, final = measure(tree, folder / "log.csv", folder / f"out{len(seconds)}")
            print(f"{label}: {cpu:.1f} CPU s, {memory:.0f} MB, final_x {final:.9g}", flush=True)
            seconds.append(cpu)
        print(f"ratio of CPU times: {seconds[1] / seconds[0]:.2f}")


if __name__ == "__main__":
    main()
