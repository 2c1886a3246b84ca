"""When the next step may run: at once, paced against the wall clock, or on request."""

import math
import time
from collections.abc import Sequence

from fermloop.core.errors import InputError
from fermloop.core.ticks import SECOND
from fermloop.scenario.schema import Scenario

_MAX_LAG = 0.25
"""Seconds. A run further behind than this gives the time up rather than sprint after it."""


def monotonic() -> float:
    """Where it can, this counts the time that the machine slept: the culture grew meanwhile."""
    if hasattr(time, "CLOCK_BOOTTIME"):
        return time.clock_gettime(time.CLOCK_BOOTTIME)
    return time.monotonic()


class StopRequest:
    """A request to stop, which a signal handler or another thread may make."""

    def __init__(self) -> None:
        self.since: float | None = None

    def __call__(self) -> None:
        self.since = self.since or monotonic()

    def asked(self) -> bool:
        return self.since is not None


class TimeSource:
    """Says when a run steps. Its methods get ``tick``, one step after the last one taken."""

    def start(self) -> None:
        """The first step is next."""

    def due(self, tick: int) -> int:
        """The tick that the next step is planned for."""
        return tick

    def wait(self, tick: int) -> float:
        """Seconds until the next step is due."""
        return 0.0

    def ticks(self, tick: int, scenario: Scenario, most: int) -> Sequence[int]:
        """The steps to take now. By default they are the next ``most`` on the scenario's grid."""
        return range(tick, min(tick + most * scenario.step, scenario.duration + 1), scenario.step)

    def steps_done(self) -> None:
        """The steps from ``ticks`` have been taken."""

    def is_over(self, tick: int, scenario: Scenario) -> bool:
        return tick > scenario.duration


class Clock(TimeSource):
    """A simulation's clock, which an operator can pace and pause from any thread."""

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

    def ticks(self, tick: int, scenario: Scenario, most: int) -> Sequence[int]:
        return super().ticks(tick, scenario, self.take(scenario.step, most))

    def take(self, step: int, most: int) -> int:
        """How many steps may run now that ``wait`` is over."""
        if self.paused:
            self._taken += 1
            return 1
        if self.speed is None:
            return most
        # A millisecond's worth, so that a high speed is not held back by the waiting itself.
        return max(1, min(most, int(self.speed * SECOND / 1000 / step)))
