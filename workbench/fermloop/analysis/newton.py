"""Roots of a model's equations, inside the limits of its variables."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from fermloop.results.transients import Array

System = Callable[[Array], tuple[Array, Array]]
"""Residuals and their Jacobian. NaN where the model cannot be evaluated."""


@dataclass(frozen=True)
class Bounds:
    """The limits and the typical size of each unknown."""

    low: Array
    high: Array
    scale: Array

    def clip(self, z: Array) -> Array:
        return np.asarray(np.clip(z, self.low, self.high))

    def size(self, z: Array) -> Array:
        """The magnitudes to which steps and distances at ``z`` are relative."""
        return np.asarray(np.maximum(self.scale, np.abs(z)))

    def distance(self, one: Array, other: Array) -> float:
        return float(np.max(np.abs(one - other) / self.size(one), initial=0.0))

    def extended(self, low: float, high: float, scale: float) -> "Bounds":
        """The same bounds with one more unknown."""
        return Bounds(*map(np.append, (self.low, self.high, self.scale), (low, high, scale)))


def equilibrate(jacobian: Array, size: Array) -> tuple[Array, Array]:
    """The Jacobian with its columns and rows scaled, and the divisor of each row."""
    scaled = jacobian * size
    rows = np.abs(scaled).sum(axis=1)
    rows[rows == 0] = 1e-30
    return scaled / rows[:, None], rows


def newton(system: System, z: Array, bounds: Bounds, iterations: int = 40) -> Array | None:
    """Newton's method, kept within the bounds. Returns None if it does not converge."""
    clipped = 0
    for _ in range(iterations):
        residual, jacobian = system(z)
        if not (np.isfinite(residual).all() and np.isfinite(jacobian).all()):
            return None
        size = bounds.size(z)
        slopes, rows = equilibrate(jacobian, size)
        error = np.abs(residual / rows).max(initial=0.0)
        step = np.linalg.lstsq(slopes, -residual / rows, rcond=1e-13)[0]
        length = np.abs(step).max(initial=0.0)
        free = z + size * step * 1e4 / max(length, 1e4)
        moved = bounds.clip(free)
        clipped += bounds.distance(moved, free) > 1e-3
        if bounds.distance(z, moved) < 1e-8:
            return np.where(np.abs(moved) < 1e-13 * size, 0.0, moved) if error < 1e-7 else None
        # The root is beyond the limits, or the residuals only vanish at infinity.
        if clipped > 6 or np.any(np.abs(moved) > 1e12 * bounds.scale):
            return None
        z = moved
    return None


def is_isolated(system: System, root: Array, bounds: Bounds) -> bool:
    """False for one of a continuum of roots, such as the ends of a batch."""
    if not len(root):
        return True
    _, values, directions = np.linalg.svd(equilibrate(system(root)[1], bounds.size(root))[0])
    for direction in directions[values < 1e-6]:
        for perturbation in (1e-3, -1e-3):
            other = newton(
                system, bounds.clip(root + perturbation * bounds.size(root) * direction), bounds
            )
            if other is not None and bounds.distance(root, other) > 1e-4:
                return False
    return True


def find_roots(
    system: System, starts: list[Array], bounds: Bounds, tries: int
) -> tuple[list[Array], bool]:
    """The isolated roots that are reached from ``starts`` and from ``tries`` random points.

    The flag tells whether a continuum of roots was met too.
    """
    probes = [system(z)[1] for z in (starts[0], *_random_starts(bounds, 3))]
    if all(np.array_equal(probes[0], other) for other in probes[1:]):
        tries = 0  # linear equations
    roots: list[Array] = []
    continuum = 0
    for count, start in enumerate((*starts, *_random_starts(bounds, tries))):
        if not roots and (count > 40 or continuum > 10):
            break
        root = newton(system, bounds.clip(start), bounds)
        if root is None or any(bounds.distance(root, known) < 1e-6 for known in roots):
            continue
        if is_isolated(system, root, bounds):
            roots.append(root)
        else:
            continuum += 1
    return roots, continuum > 0


def _random_starts(bounds: Bounds, count: int) -> Iterator[Array]:
    """Random starts, mostly within a decade of the typical size and at most within three."""
    random = np.random.default_rng(0)
    for index in range(count):
        decades = (1, 1, 2, 3)[index % 4]
        z = bounds.scale * 10 ** random.uniform(-decades, decades, len(bounds.scale))
        z = np.where((bounds.low < 0) & (random.random(len(z)) < 0.3), -z, z)
        width = np.where(np.isfinite(bounds.high - bounds.low), bounds.high - bounds.low, np.nan)
        inside = np.where(
            np.isnan(width), bounds.clip(z), bounds.low + random.random(len(z)) * width
        )
        yield np.where(z == bounds.clip(z), z, inside)
