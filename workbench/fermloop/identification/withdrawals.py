"""Tell broth that was drawn off from noise in a logged weight.

A sample lowers the weight and leaves concentrations as they are. Taken for negative feed, it
would make the estimated biomass jump.
"""

from typing import NamedTuple

import numpy as np

from fermloop.identification.response import Array

_MIN_DROP = 5e-4
"""A fraction of the weight. A smaller drop changes no estimate noticeably."""
_MAX_HOURS = 0.25
"""A fall over several rows that lasts longer than this is evaporation."""
_CONTEXT = 7


class Withdrawals(NamedTuple):
    total: Array
    """What has been drawn off up to each row."""
    times: list[float]


def find_withdrawals(hours: Array, weights: Array) -> Withdrawals:
    """Find the sudden drops in ``weights``, which must have no gaps."""
    from scipy.ndimage import median_filter

    drawn = np.zeros(len(hours))
    if len(hours) < 3:
        return Withdrawals(drawn, [])
    spans, changes = np.diff(hours), np.diff(weights)
    rates = np.divide(changes, spans, out=np.zeros(len(spans)), where=spans > 0)
    # The feed goes on during a sample, at the rate of the rows around it.
    around = median_filter(np.pad(rates, _CONTEXT, mode="reflect"), 2 * _CONTEXT + 1)
    excess = changes - np.maximum(around[_CONTEXT:-_CONTEXT], 0) * spans
    noise = 1.4826 * float(np.median(np.abs(excess - np.median(excess))))
    falling = np.r_[False, (changes < 0) & (excess < -4 * noise), False]
    edges = np.flatnonzero(np.diff(falling))
    rises = np.where(excess > 4 * noise, excess, 0)
    times = []
    for first, end in zip(edges[::2], edges[1::2], strict=True):
        # A knock on the scale also shows a rise, just before or after the fall.
        back = rises[max(first - _CONTEXT, 0) : end + _CONTEXT].max()
        size = -excess[first:end].sum()
        brief = end - first <= 2 or hours[end] - hours[first] <= _MAX_HOURS
        if brief and back < 0.7 * size and size > max(5 * noise, _MIN_DROP * weights[first]):
            drawn[first + 1 : end + 1] = -excess[first:end]
            times.append(float(hours[end]))
    return Withdrawals(np.cumsum(drawn), times)
