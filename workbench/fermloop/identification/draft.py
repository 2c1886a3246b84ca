"""Values for the scenarios that ``fit`` and ``identify`` draft."""

import math


def round_step(hours: float) -> str:
    """A step for a drafted scenario: 1, 2 or 5 times a power of ten seconds, at most ``hours``."""
    seconds = max(hours * 3600 * (1 + 1e-6), 1e-3)
    power = 10.0 ** math.floor(math.log10(seconds))
    return f"{max(n for n in (1, 2, 5) if n * power <= seconds) * power:g} s"
