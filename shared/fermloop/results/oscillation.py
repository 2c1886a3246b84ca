"""Detects a sustained oscillation of a loop's error, and tells it from noise."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fermloop.results.thinning import Array

_PEAK_RATIO, _DURATION_RATIO = 1.15, 1.55
"""A half cycle repeats the last one of its sign if they differ by less than these factors."""
_LARGE_SWING = 0.5
"""From peak to peak, as a part of the setpoint."""
_TIMEOUT_PERIODS = 4


@dataclass(slots=True)
class _HalfCycle:
    sign: float
    start: float
    peak: float
    lowest_setpoint: float
    highest_setpoint: float
    saturated: bool

    def extend(self, rest: "_HalfCycle") -> None:
        """Add the part that lies in the next block of rows."""
        self.peak = max(self.peak, rest.peak)
        self.lowest_setpoint = min(self.lowest_setpoint, rest.lowest_setpoint)
        self.highest_setpoint = max(self.highest_setpoint, rest.highest_setpoint)
        self.saturated |= rest.saturated


class OscillationTest:
    """Splits the error into half cycles, and counts those that noise would hardly give.

    A half cycle begins when the error leaves a dead band on the other side. It adds one to a score
    if it repeats the one a period before, or ends a large, slow swing that took the output to a
    limit. Any other takes one off. The oscillation begins at the full score, and ends at zero or
    when the half cycles stop.
    """

    def __init__(self, cycles: int, slow: float) -> None:
        """A cycle is slow if it lasts at least ``slow`` hours."""
        self._full_score, self._slow = 2 * cycles, slow
        self._score, self._active = 0, False
        self._halves: deque[_HalfCycle] = deque(maxlen=3)
        self._deadline = math.inf

    def changes(
        self,
        hours: Array,
        setpoint: Array,
        error: Array,
        band: Array | float,
        saturated: NDArray[np.bool_],
    ) -> Iterator[tuple[float, bool]]:
        """The hours at which an oscillation begins or ends. A NaN error is inside the band."""
        halves, outside = self._halves, np.flatnonzero(np.abs(error) > band)
        if len(outside):
            error, setpoint = error[outside], setpoint[outside]
            signs = np.sign(error)
            starts = np.flatnonzero(np.diff(signs, prepend=0))
            found = map(
                _HalfCycle,
                signs[starts].tolist(),
                hours[outside[starts]].tolist(),
                np.maximum.reduceat(np.abs(error), starts).tolist(),
                np.minimum.reduceat(setpoint, starts).tolist(),
                np.maximum.reduceat(setpoint, starts).tolist(),
                np.maximum.reduceat(saturated[outside], starts).tolist(),
            )
            for half in found:
                if halves and halves[-1].sign == half.sign:
                    halves[-1].extend(half)
                    continue
                if half.start > self._deadline:
                    yield self._time_out(hours)
                if len(halves) == 3 and self._count(half.start):
                    yield half.start, self._active
                halves.append(half)
        if hours[-1] > self._deadline:
            yield self._time_out(hours)

    def _count(self, end: float) -> bool:
        """Score the half cycle that ends at this hour. Returns whether the verdict changed."""
        earlier, opposite, last = self._halves
        period, swing = end - opposite.start, last.peak + opposite.peak
        repeats = (
            1 / _PEAK_RATIO < last.peak / earlier.peak < _PEAK_RATIO
            and (end - last.start) / _DURATION_RATIO
            < opposite.start - earlier.start
            < (end - last.start) * _DURATION_RATIO
        )
        large = (
            (last.saturated or opposite.saturated)
            and period >= self._slow
            and 0 < _LARGE_SWING * abs(last.highest_setpoint) < swing
        )
        # An error that a periodic setpoint causes is not the loop's own.
        counts = (repeats or large) and swing / 2 > (
            max(last.highest_setpoint, opposite.highest_setpoint)
            - min(last.lowest_setpoint, opposite.lowest_setpoint)
        )
        if not (counts or self._score):
            return False
        self._score = score = min(self._score + (1 if counts else -1), self._full_score)
        self._deadline = end + _TIMEOUT_PERIODS * period if score else math.inf
        before = self._active
        self._active = score > 0 if before else score == self._full_score
        return self._active != before

    def _time_out(self, hours: Array) -> tuple[float, bool]:
        hour = float(hours[np.searchsorted(hours, self._deadline, side="right")])
        self._score, self._active, self._deadline = 0, False, math.inf
        return hour, False
