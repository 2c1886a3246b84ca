"""The default tuning of the fed-batch against that of the first release, in processor time.

Needs git and the project's history. Each time includes start-up, the workers and the report.
"""

import argparse
import json
import os
import runpy
import tempfile
from pathlib import Path

RELEASE = runpy.run_path(str(Path(__file__).parents[1] / "tests" / "release" / "conftest.py"))
COMMAND = ["-m", "fermloop", "tune", "fedbatch", "--controller", "gs-pi", "--json"]


def tune(installed: Path | None, seed: int) -> tuple[float, float]:
    """The processor seconds, and the winner's cost on fresh seeds."""
    with tempfile.TemporaryDirectory() as folder:
        began = os.times()
        output = RELEASE["Version"](installed).python(*COMMAND, "--seed", seed, cwd=folder)
        ended = os.times()
    seconds = ended.children_user + ended.children_system
    seconds -= began.children_user + began.children_system
    return seconds, json.loads(output)["scores"][-1]["cost"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5, help="searches with each version")
    seeds = parser.parse_args().seeds
    print("seed   release: s, cost     today: s, cost     today / release: s, cost")
    with tempfile.TemporaryDirectory() as folder:
        RELEASE["install"](release := Path(folder) / "release")
        for seed in range(seeds):
            old, new = tune(release, seed), tune(None, seed)
            ratios = new[0] / old[0], new[1] / old[1]
            figures = "".join(f"{s:11.2f}{cost:9.4f}" for s, cost in (old, new, ratios))
            print(f"{seed:4}{figures}", flush=True)


if __name__ == "__main__":
    main()
