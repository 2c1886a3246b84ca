"""How far a loop is from instability."""

import cmath
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fermloop.analysis.linearization import Complex
from fermloop.analysis.open_loop import OpenLoop
from fermloop.results.transients import Array

FRAGILE_MS = 2.0


@dataclass(frozen=True)
class Margins:
    """Frequencies are in rad/h. A margin that nothing bounds is infinite.

    The gain may be multiplied by any factor between ``lower_gain_margin`` and ``gain_margin``
    before the number of unstable poles changes. The verdict counts the closed loop's poles,
    so it holds where margins mislead.
    """

    verdict: str
    """``stable``, ``marginal`` or ``unstable``."""
    unstable_poles: float
    gain_margin: float
    lower_gain_margin: float
    phase_margin: float
    """In degrees."""
    delay_margin: float
    """In hours, and 0 for a loop that is not stable."""
    peak_sensitivity: float
    """Ms, the peak of 1/|1 + L|, and infinite for a loop that is not stable."""
    crossover: float | None
    phase_crossover: float | None

    @property
    def stable(self) -> bool:
        return self.verdict == "stable"

    @property
    def fragile(self) -> bool:
        """Stable, but with so high an Ms that a small error in the model may make it unstable."""
        return self.stable and self.peak_sensitivity > FRAGILE_MS


def margins_of(loop: OpenLoop, growth: float | None = None, hidden: int = 0) -> Margins:
    """The margins of a loop. ``hidden`` counts unstable modes that the loop cannot reach.

    In a batch, modes no faster than its ``growth`` in 1/h do not count as unstable.
    """
    tolerance = 1e-4 * loop.band[0]
    unstable = loop.poles_beyond(max(growth or 0.0, tolerance)) + hidden
    marginal = not unstable and growth is None and loop.poles_beyond(-tolerance) > 0
    verdict = "unstable" if unstable else "marginal" if marginal else "stable"
    grid, values = loop.sweep()
    if growth:
        kept = grid >= min(growth, grid[-3])
        grid, values = grid[kept], values[kept]

    unit_gain = _crossings(loop, grid, values, lambda v: np.abs(v) - 1)
    phase_margins = {w: cmath.phase(-value) for w, value in unit_gain.items()}
    crossover = min(phase_margins, key=lambda w: abs(phase_margins[w]), default=None)
    delay = min((margin % math.tau / w for w, margin in phase_margins.items()), default=math.inf)
    factors = critical_factors(loop, grid, values, static=not growth)
    above = {w: factor for w, factor in factors.items() if factor >= 1}
    phase_crossover = min(above, key=above.__getitem__, default=None)
    phase = math.inf if crossover is None else math.degrees(phase_margins[crossover])
    return Margins(
        verdict,
        unstable,
        gain_margin=min(above.values(), default=math.inf),
        lower_gain_margin=max((factor for factor in factors.values() if factor < 1), default=0.0),
        phase_margin=abs(phase) if verdict == "stable" else phase,
        delay_margin=delay if verdict == "stable" and abs(loop.feedthrough) < 1 else 0.0,
        peak_sensitivity=_peak_sensitivity(loop, grid, values) if verdict == "stable" else math.inf,
        crossover=crossover,
        phase_crossover=phase_crossover,
    )


def critical_factors(
    loop: OpenLoop, grid: Array, values: Complex, *, static: bool = True
) -> dict[float, float]:
    """The factors on the gain that make L pass through −1, by frequency."""
    points = _crossings(loop, grid, values, lambda v: np.where(v.real < 0, v.imag, np.nan))
    if static and np.abs(loop.poles).min(initial=math.inf) > loop.band[0]:
        points[0.0] = loop.at(1e-9 * grid[0])
    if loop.step:
        points[float(grid[-1])] = values[-1]
    feedthrough = loop.feedthrough
    points[math.inf] = -abs(feedthrough) if loop.plant.longest_delay else feedthrough
    return {w: -1 / float(v.real) for w, v in points.items() if -1e12 < v.real < -1e-12}


def _crossings(
    loop: OpenLoop, grid: Array, values: Complex, measure: Callable[[Complex], Array]
) -> dict[float, complex]:
    """L at the frequencies where ``measure(L)`` changes sign: at most 12, nearest to |L| = 1."""
    signs = measure(values)
    places = np.flatnonzero((signs[1:] * signs[:-1] <= 0) & (signs[:-1] != 0))
    sizes = np.log(np.abs(values[places]) + 1e-300)
    order = np.argsort(np.abs(sizes))
    places = places[np.append(order[sizes[order] < 0][:6], order[sizes[order] >= 0][:6])]
    low, high, rows = grid[places], grid[places + 1], np.arange(len(places))
    # All brackets are refined together, since a tuning needs thousands of margins.
    for _ in range(3):
        fine = np.linspace(low, high, 17, axis=1)
        signs = measure(loop.response(1j * fine.ravel().astype(complex))).reshape(fine.shape)
        first = np.argmax(signs[:, 1:] * signs[:, :-1] <= 0, axis=1)
        low, high = fine[rows, first], fine[rows, first + 1]
    before, after = np.abs(signs[rows, first]), np.abs(signs[rows, first + 1])
    found = low + (high - low) * np.nan_to_num(before / (before + after + 1e-300))
    return dict(zip(found.tolist(), loop.response(1j * found).tolist(), strict=True))


def _peak_sensitivity(loop: OpenLoop, grid: Array, values: Complex) -> float:
    nearest = int(np.argmin(np.abs(1 + values)))
    around = np.linspace(grid[max(nearest - 1, 0)], grid[min(nearest + 1, len(grid) - 1)], 60)
    distance = float(np.abs(1 + loop.response(1j * around)).min())
    if not loop.step:
        feedthrough = loop.feedthrough
        distance = min(
            distance, 1 - abs(feedthrough) if loop.plant.longest_delay else abs(1 + feedthrough)
        )
    return 1 / distance if distance > 0 else math.inf
