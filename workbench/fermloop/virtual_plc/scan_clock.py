"""The virtual PLC's clock: every scan is made, however late, so the plant keeps to real time."""

import math
from collections.abc import Sequence

from fermloop.engine.clock import TimeSource, monotonic
from fermloop.engine.wall_clock import WallClock
from fermloop.scenario.schema import Scenario

MAX_SCANS = 2000
TURN_SECONDS = 0.05
"""How long the server answers its clients before the plant is stepped without being asked."""


class ScanClock(TimeSource):
    """Unlike ``WallClock``, it catches up on late steps instead of skipping them."""

    def __init__(self) -> None:
        self.wall: WallClock | None = None
        """None until the batch has begun."""
        self._next_turn = 0.0

    def is_behind(self, tick: int, scenario: Scenario, scans: int = 0) -> bool:
        """Whether at least so many scans, and the one at ``tick``, are due."""
        now = self.wall.now() if self.wall else -1
        return now >= tick + scans * scenario.step and not self.is_over(tick, scenario)

    def wait(self, tick: int) -> float:
        return max(self._next_turn - monotonic(), 0.0) if self.wall else math.inf

    def ticks(self, tick: int, scenario: Scenario, most: int) -> Sequence[int]:
        due = (self.wall.now() - tick) // scenario.step + 1 if self.wall else 0
        self._caught_up = due <= MAX_SCANS
        return super().ticks(tick, scenario, min(due, MAX_SCANS))

    def steps_done(self) -> None:
        if self._caught_up and monotonic() >= self._next_turn:
            self._next_turn = monotonic() + TURN_SECONDS
