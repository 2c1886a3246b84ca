"""Min-max downsampling: each short interval of a line keeps its lowest and highest point."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]

BUCKETS = 4096
"""The most intervals in a line, several for each pixel. Up to twice as many rows all survive."""

_LOW, _HIGH, _GAP = 0, 2, 4
"""The indices of the times of a bucket's minimum, maximum and gap. Each value follows its time."""


class Thinner:
    """Downsamples a stream of rows in constant memory. Their first column is an increasing time."""

    def __init__(self, width: int, buckets: int = BUCKETS) -> None:
        self.count = 0
        self._max_buckets, self._size = buckets, 1
        self._buckets = np.empty((6, 0, width))
        self._first = self._last = np.empty((0, width))

    def add(self, rows: ArrayLike) -> None:
        block = np.asarray(rows, dtype=float)
        if not len(block):
            return
        block = np.where(np.isfinite(block), block, np.nan)
        self._first, self._last = self._first if self.count else block[:1], block[-1:]
        while self.count + len(block) > self._max_buckets * self._size:
            self._buckets, self._size = _merge(self._buckets, 2), 2 * self._size
        time, gap = np.broadcast_to(block[:, :1], block.shape), np.isnan(block)
        low, high = np.where(gap, np.inf, block), np.where(gap, -np.inf, block)
        new = np.stack([time, low, time, high, time, gap])
        if free := -self.count % self._size:
            joined = np.concatenate([self._buckets[:, -1:], new[:, :free]], axis=1)
            self._buckets[:, -1:] = _merge(joined, joined.shape[1])
        if len(block) > free:
            self._buckets = np.concatenate([self._buckets, _merge(new[:, free:], self._size)], 1)
        self.count += len(block)

    def line(self, column: int) -> tuple[Array, Array]:
        """Times and values, with the first and last row, and NaN wherever some were missing."""
        at_low, low, at_high, high, at_gap, gap = self._buckets[:, :, column]
        good, ends = np.isfinite(low), np.concatenate([self._first, self._last])
        time = np.concatenate([ends[:, 0], at_low[good], at_high[good], at_gap[gap > 0]])
        values = np.concatenate([ends[:, column], low[good], high[good], gap[gap > 0] * np.nan])
        order = np.argsort(time, kind="stable")
        time, values = time[order], values[order]
        keep = np.ones(len(time), dtype=bool)
        same = (values[1:] == values[:-1]) | (np.isnan(values[1:]) & np.isnan(values[:-1]))
        keep[1:] = ~(same & (time[1:] == time[:-1]))
        return time[keep], values[keep]


def _merge(buckets: Array, size: int) -> Array:
    """Merge every ``size`` consecutive buckets into one."""
    size = min(size, buckets.shape[1])
    if size <= 1:
        return buckets
    padded = np.pad(buckets, ((0, 0), (0, -buckets.shape[1] % size), (0, 0)), mode="edge")
    groups = padded.reshape(6, -1, size, buckets.shape[2])
    # Ties go to the first low and the last high, so that a flat stretch keeps both its ends.
    low = groups[_LOW + 1].argmin(axis=1)
    high = size - 1 - groups[_HIGH + 1, :, ::-1].argmax(axis=1)
    gap = groups[_GAP + 1].argmax(axis=1)
    picks = np.stack([low, low, high, high, gap, gap])[:, :, None]
    return np.take_along_axis(groups, picks, axis=2)[:, :, 0]


def thin(x: ArrayLike, y: ArrayLike, buckets: int = BUCKETS) -> tuple[Array, Array]:
    """Downsample a line, keeping its peaks and gaps, unless it is short or x is not sorted."""
    xs, ys = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
    if len(xs) <= 3 * buckets + 2 or not (xs[1:] >= xs[:-1]).all():
        return xs, ys
    thinner = Thinner(2, buckets)
    for start in range(0, len(xs), 65536):
        thinner.add(np.column_stack([xs[start : start + 65536], ys[start : start + 65536]]))
    return thinner.line(1)


def envelope(x: ArrayLike, low: ArrayLike, high: ArrayLike) -> tuple[Array, Array, Array]:
    """Downsample a band so that the result contains the original. Gaps are bridged."""
    table = np.array(np.broadcast_arrays(x, low, high), dtype=float)
    xs, lows, highs = table[:, np.isfinite(table).all(axis=0)]
    if len(xs) <= 2 * BUCKETS:
        return xs, lows, highs
    starts = np.arange(0, len(xs), -(-len(xs) // BUCKETS))
    ends = np.append(starts[1:], len(xs)) - 1
    return (
        np.column_stack([xs[starts], xs[ends]]).ravel(),
        np.minimum.reduceat(lows, starts).repeat(2),
        np.maximum.reduceat(highs, starts).repeat(2),
    )
