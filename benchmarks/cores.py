"""How much faster a study is on two cores than on one. Run it on an idle machine.

The two take turns, so that a change in the machine's load meets both. Each time includes
starting and ending the workers.
"""

import argparse
import statistics
import time

from fermloop.api import sweep

TARGET = 1.7


def seconds(workers: int, runs: int) -> float:
    began = time.perf_counter()
    study = sweep("fedbatch", seeds=runs, workers=workers)
    assert not study.failed
    return time.perf_counter() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=120, help="fed-batch runs in one study")
    parser.add_argument("--rounds", type=int, default=3)
    given = parser.parse_args()
    seconds(2, 2)  # fills the caches
    ratios = []
    for turn in range(given.rounds):
        took = {workers: seconds(workers, given.runs) for workers in ((1, 2), (2, 1))[turn % 2]}
        ratios.append(took[1] / took[2])
        print(f"one worker {took[1]:.1f} s, two workers {took[2]:.1f} s, ratio {ratios[-1]:.2f}")
    print(f"two cores give {statistics.median(ratios):.2f} times one (target {TARGET})")


if __name__ == "__main__":
    main()
