"""The batch's time on a monotonic clock, and how well the steps keep to it."""

import time
from collections import Counter
from itertools import accumulate
from typing import Any

from fermloop.core.ticks import SECOND


def monotonic() -> float:
    """Where it can, this counts the time that the machine slept: the culture grew meanwhile."""
    if hasattr(time, "CLOCK_BOOTTIME"):
        return time.clock_gettime(time.CLOCK_BOOTTIME)
    return time.monotonic()


class WallClock:
    def __init__(self, step: int, speed: float, tick: int) -> None:
        """The batch is at ``tick`` now. ``speed`` is 1 except on a virtual PLC."""
        self.due = tick
        """The tick of the next step."""
        self._step, self._per_second = step, SECOND * speed
        self._start, self._origin = tick, monotonic()
        self._skipped = 0
        self._lateness: Counter[int] = Counter()

    def start(self) -> None:
        """A new batch counts from its first step. One that is under way has gone on meanwhile."""
        if self._start == 0:
            self._origin = monotonic()
        else:
            self.due = self.now()

    def now(self) -> int:
        return self._start + int((monotonic() - self._origin) * self._per_second)

    def seconds(self, ticks: int) -> float:
        return ticks / self._per_second

    def left(self) -> float:
        """Seconds until the next step."""
        return self.seconds(self.due - self.now())

    def begin(self) -> float:
        """Note that the step begins, and give its lateness in milliseconds."""
        late = max(-1000 * self.left(), 0.0)
        self._lateness[round(10 * late)] += 1
        return late

    def plan(self) -> int:
        """Choose the next step, and give how many it leaves out. Late steps are never made up."""
        step = self._step
        following = (self.now() + step // 4) // step * step + step
        skipped = max((following - self.due) // step - 1, 0)
        self.due = following
        self._skipped += skipped
        return skipped

    def figures(self) -> dict[str, Any]:
        tenths = sorted(self._lateness)
        counts = list(accumulate(self._lateness[tenth] for tenth in tenths))

        def quantile(share: float) -> float | None:
            pairs = zip(tenths, counts, strict=True)
            return next((tenth / 10 for tenth, count in pairs if count >= share * counts[-1]), None)

        return {
            "period_ms": 1000 * self.seconds(self._step),
            "steps": self._lateness.total(),
            "skipped": self._skipped,
            "late_ms": {"median": quantile(0.5), "p99": quantile(0.99), "max": quantile(1.0)},
        }


class Stop:
    """A request to stop, which a signal handler or another thread may make."""

    def __init__(self) -> None:
        self.since: float | None = None

    def __call__(self) -> None:
        self.since = self.since or monotonic()

    def asked(self) -> bool:
        return self.since is not None
