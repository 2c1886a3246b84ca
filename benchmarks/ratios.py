"""Times contenders in turn, so that a change in the machine's load hits them alike."""

import argparse
import statistics
from collections.abc import Callable, Mapping


def options(description: str | None, rounds: int) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--rounds", type=int, default=rounds, help="turns of each contender")
    return parser


def compare(contenders: Mapping[str, Callable[[], float]], rounds: int) -> None:
    """Each contender gives its seconds per step. The first is ours."""
    times: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(rounds):
        for name, contender in contenders.items():
            times[name].append(contender())
    ours = next(iter(times.values()))
    print(f"{'':36}{'µs/step':>10}{'steps/s':>10}   fermloop is this many times as fast")
    for name, theirs in times.items():
        ratios = [other / own for own, other in zip(ours, theirs, strict=True)]
        median = statistics.median(theirs)
        spread = f"{statistics.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"
        print(f"{name:36}{median * 1e6:10.1f}{1 / median:10.0f}   {spread * (theirs is not ours)}")
