"""Tells noise in a loop's error from a response or an oscillation, and measures it."""

import math

import numpy as np

from fermloop.results.thinning import Array

_MIN_ROWS = 30
_MIN_CROSSINGS = 8
_MIN_KURTOSIS = 2.1
"""Gaussian noise has a kurtosis of 3, and a sine wave of 1.5."""
_MAX_DEVIATION_RATIO = 2.0
_MAX_DEVIATION_OF_ROUNDING = 1e-9
"""As a share of the signal."""


def noise_band(errors: Array, rows: int, scale: float) -> float:
    """The half-width that noise like ``errors`` keeps within for ``rows`` rows, 99 times in 100.

    It is 0 unless the errors look like steady noise: they often cross their mean, have the same
    spread in both halves, and are not shaped like a wave. ``scale`` is the size of the signal.
    """
    if len(errors) < _MIN_ROWS:
        return 0.0
    centred = errors - errors.mean()
    squares = centred * centred
    variance, half = float(squares.mean()), len(errors) // 2
    if not _MAX_DEVIATION_OF_ROUNDING * scale < math.sqrt(variance) < math.inf:
        return 0.0
    low, high = sorted((squares[:half].mean(), squares[half:].mean()))
    is_noise = (
        high <= _MAX_DEVIATION_RATIO**2 * low
        and np.count_nonzero(np.diff(centred > 0)) >= _MIN_CROSSINGS
        and np.mean((squares / variance) ** 2) >= _MIN_KURTOSIS
    )
    # The Gaussian tail bound: P(|x| > kσ) ≤ exp(−k²/2).
    return math.sqrt(2 * variance * math.log(100 * rows)) if is_noise else 0.0
