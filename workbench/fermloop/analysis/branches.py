"""Steady states over a range of one input, by pseudo-arclength continuation."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from fermloop.analysis.linearization import Complex, stability_of
from fermloop.analysis.newton import Bounds, equilibrate, newton
from fermloop.analysis.plant_model import PlantModel, Point
from fermloop.analysis.steady import steady_states
from fermloop.results.transients import Array

_MAX_STEP, _MIN_STEP = 0.02, 1e-6
"""Steps along a branch, relative to the size of the states and to the input's range."""


@dataclass(frozen=True)
class Branch:
    """A curve of steady states. ``values`` has the input, the states and the outputs."""

    values: dict[str, Array]
    stable: list[bool]


@dataclass(frozen=True)
class Bifurcation:
    """Where stability changes: a ``fold``, a ``hopf`` point, or a ``crossing`` of branches."""

    kind: str
    values: dict[str, float]


@dataclass(frozen=True)
class Diagram:
    """A bifurcation diagram over the range ``span`` of the input ``over``."""

    over: str
    span: tuple[float, float]
    branches: list[Branch]
    bifurcations: list[Bifurcation]


def branch_diagram(model: PlantModel, over: str, span: tuple[float, float]) -> Diagram:
    """The steady states for all values of the input ``over`` within ``span``."""
    continuation = _Continuation(model, over, *span)
    curves: list[list[Array]] = []
    own = model.equations.nominal(over)
    levels = [span[0] + share * (span[1] - span[0]) for share in (0.07, 0.29, 0.52, 0.73, 0.94)]
    for level in [own, *levels] if span[0] < own < span[1] else levels:
        found, _ = steady_states(model, model.inputs | {over: level}, 120 if level == own else 24)
        for seed in (np.append(point.x, level) for point in found):
            if not any(continuation.lies_on(seed, curve) for curve in curves):
                curves.append(continuation.trace(seed))
    branches: list[Branch] = []
    changes: list[tuple[str, Array]] = []
    for curve in curves:
        spectra = [continuation.eigenvalues(z) for z in curve]
        for index, (before, after) in enumerate(pairwise(map(_count_unstable, spectra))):
            if before != after:
                kind, z = continuation.bifurcation(curve[index], curve[index + 1])
                if all(continuation.bounds.distance(z, other) > 1e-4 for _, other in changes):
                    changes.append((kind, z))
        rows = [continuation.values(z) for z in curve]
        columns = {name: np.array([row[name] for row in rows]) for name in rows[0]}
        branches.append(Branch(columns, [stability_of(each) == "stable" for each in spectra]))
    changes.sort(key=lambda entry: entry[1][-1])
    return Diagram(
        over, span, branches, [Bifurcation(k, continuation.values(z)) for k, z in changes]
    )


def _count_unstable(eigenvalues: Complex) -> int:
    return int(np.sum(eigenvalues.real > 1e-12 * np.abs(eigenvalues).max(initial=0.0)))


class _Continuation:
    """Follows branches of steady states. A point z holds the states, and then the input."""

    def __init__(self, model: PlantModel, over: str, low: float, high: float) -> None:
        self._process, self._over = model, over
        # At the very end of a range, such as no dilution, steady states are often not isolated.
        edge = 1e-4 * (high - low)
        self.bounds: Bounds = model.bounds.extended(low + edge, high - edge, high - low)

    def values(self, z: Array) -> dict[str, float]:
        model = self._process
        names = list(dict.fromkeys([*model.outputs, *model.states]))
        return {self._over: float(z[-1])} | model.values(names, self._point(z))

    def eigenvalues(self, z: Array) -> Complex:
        return np.linalg.eigvals(self._process.slopes(self._point(z)).a).astype(complex)

    def trace(self, seed: Array) -> list[Array]:
        tangent = self._tangent(seed, np.eye(len(seed))[-1])
        ahead = self._follow(seed, tangent)
        if len(ahead) > 1 and ahead[-1] is seed:
            return ahead
        return self._follow(seed, -tangent)[:0:-1] + ahead

    def lies_on(self, z: Array, curve: list[Array]) -> bool:
        points = (np.array(curve + curve[-1:]) - z) / self._size(z)
        starts, chords = points[:-1], np.diff(points, axis=0)
        shares = np.clip(-np.sum(starts * chords, 1) / (np.sum(chords**2, 1) + 1e-300), 0, 1)
        return bool(np.linalg.norm(starts + shares[:, None] * chords, axis=1).min() < 1e-3)

    def bifurcation(self, before: Array, after: Array) -> tuple[str, Array]:
        chord = (after - before) / self._size(before)
        turns = self._tangent(before, chord)[-1] * self._tangent(after, chord)[-1] < 0
        count = _count_unstable(self.eigenvalues(before))
        for _ in range(26):
            middle = self._corrected((before + after) / 2, chord)
            if middle is None:
                break
            same = _count_unstable(self.eigenvalues(middle)) == count
            before, after = (middle, after) if same else (before, middle)
        spectrum = self.eigenvalues(before)
        critical = spectrum[np.argmin(np.abs(spectrum.real))]
        oscillates = abs(critical.imag) > 100 * abs(critical.real)
        return "hopf" if oscillates else "fold" if turns else "crossing", before

    def _follow(self, seed: Array, tangent: Array) -> list[Array]:
        curve, step = [seed], _MAX_STEP / 4
        while step > _MIN_STEP and len(curve) < 2000:
            z = curve[-1]
            guess = z + step * self._size(z) * tangent
            inside = self.bounds.distance(guess, self.bounds.clip(guess)) < 1e-3 * step
            found = self._corrected(self.bounds.clip(guess), tangent) if inside else None
            turned = tangent if found is None else self._tangent(found, tangent)
            # A sharp turn is a jump to another branch.
            if (
                found is None
                or turned @ tangent < 0.995
                or self.bounds.distance(found, guess) > step
            ):
                step /= 2
                continue
            curve.append(found)
            if len(curve) > 10 and self.lies_on(seed, curve[-2:]):
                return [*curve[:-1], seed]
            if np.any(np.abs(found) > 1e4 * self.bounds.size(seed)):
                break
            tangent, step = turned, min(1.5 * step, _MAX_STEP)
        return curve

    def _corrected(self, guess: Array, normal: Array) -> Array | None:
        """The corrector: the steady state in the plane through ``guess`` with this normal."""
        row = normal / self._size(guess)

        def system(z: Array) -> tuple[Array, Array]:
            rates, jacobian = self._process.residuals(self._point(z), [self._over])
            return np.append(rates, row @ (z - guess)), np.vstack([jacobian, row])

        return newton(system, guess, self.bounds, 10)

    def _tangent(self, z: Array, heading: Array) -> Array:
        jacobian = self._process.residuals(self._point(z), [self._over])[1]
        if not np.isfinite(jacobian).all():
            return np.zeros(len(z))
        tangent: Array = np.linalg.svd(equilibrate(jacobian, self._size(z))[0])[2][-1]
        return tangent if tangent @ heading >= 0 else -tangent

    def _size(self, z: Array) -> Array:
        return np.append(self.bounds.size(z)[:-1], self.bounds.scale[-1])

    def _point(self, z: Array) -> Point:
        return Point(z[:-1], self._process.inputs | {self._over: float(z[-1])})
