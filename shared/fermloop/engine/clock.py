"""When the next step may run: at once, paced against the wall clock, or on request."""

import math
import time

from fermloop.core.errors import InputError
from fermloop.core.ticks import SECOND

_MAX_LAG = 0.25
"""Seconds. A run further behind than this gives the time up rather than sprint after it."""


class Clock:
    """Its setters may be called from any thread."""

    def __init__(self, speed: float | None = None) -> None:
        self.paused = False
        self._granted = self._taken = 0
        self._origin: tuple[float, int, float] | None = None
        self.set_speed(speed)

    def set_speed(self, speed: float | None) -> None:
        """Times real time, or None for as fast as possible."""
        if speed is not None and not (math.isfinite(speed) and speed > 0):
            raise InputError(f"the speed {speed:g} is not above zero", "1 is real time.")
        self.speed = speed

    def pause(self) -> None:
        self._granted, self.paused = self._taken, True

    def resume(self) -> None:
        self.paused = False

    def single_step(self) -> None:
        if not self.paused:
            self.pause()
        self._granted += 1

    def wait(self, tick: int) -> float:
        """Seconds until the step at ``tick`` is due."""
        speed = self.speed
        if self.paused or speed is None:
            self._origin = None
            return math.inf if self.paused and self._granted <= self._taken else 0.0
        now = time.monotonic()
        if self._origin and self._origin[2] == speed:
            left = self._origin[0] + (tick - self._origin[1]) / SECOND / speed - now
            if left > -_MAX_LAG:
                return max(left, 0.0)
        self._origin = now, tick, speed
        return 0.0

    def take(self, step: int, most: int) -> int:
        """How many steps may run now that ``wait`` is over."""
        if self.paused:
            self._taken += 1
            return 1
        if self.speed is None:
            return most
        # A millisecond's worth, so that a high speed is not held back by the waiting itself.
        return max(1, min(most, int(self.speed * SECOND / 1000 / step)))
