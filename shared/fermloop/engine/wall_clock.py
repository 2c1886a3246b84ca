"""The batch's time on a monotonic clock, and how well the steps keep to it."""

from collections import Counter
from collections.abc import Sequence
from itertools import accumulate
from typing import Any

from fermloop.core.ticks import SECOND
from fermloop.engine.clock import TimeSource, monotonic
from fermloop.scenario.schema import Scenario


class WallClock(TimeSource):
    """One step in each period, at the time that it really happens."""

    def __init__(self, step: int, speed: float, tick: int, *, endless: bool = False) -> None:
        """The batch is at ``tick`` now. ``speed`` is 1 except on a virtual PLC."""
        self.speed = speed
        self.overran = False
        """Whether the last step took so long that one was left out."""
        self._due, self._last, self._endless = tick, -1, endless
        self._step, self._per_second = step, SECOND * speed
        self._start, self._origin = tick, monotonic()
        self._skipped = 0
        self._lateness: Counter[int] = Counter()

    def start(self) -> None:
        """A new batch counts from its first step. One that is under way has gone on meanwhile."""
        if self._start == 0:
            self._origin = monotonic()
        else:
            self._due = self.now()

    def now(self) -> int:
        return self._start + int((monotonic() - self._origin) * self._per_second)

    def seconds(self, ticks: int) -> float:
        return ticks / self._per_second

    def due(self, tick: int = 0) -> int:
        return self._due

    def wait(self, tick: int = 0) -> float:
        return max(self.seconds(self._due - self.now()), 0.0)

    def ticks(self, tick: int, scenario: Scenario, most: int) -> Sequence[int]:
        self._last = max(self.now(), self._last + 1) if self._due else 0
        return (self._last,)

    def is_over(self, tick: int, scenario: Scenario) -> bool:
        return self._due > scenario.duration and not self._endless

    def begin(self) -> float:
        """Note that the step begins. Returns its lateness in milliseconds."""
        late = max(1000 * self.seconds(self.now() - self._due), 0.0)
        self._lateness[round(10 * late)] += 1
        return late

    def steps_done(self) -> None:
        """Plan the next step. Late steps are never made up."""
        step = self._step
        following = (self.now() + step // 4) // step * step + step
        skipped = max((following - self._due) // step - 1, 0)
        self._due = following
        self._skipped += skipped
        self.overran = skipped > 0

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
