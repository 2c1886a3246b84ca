"""The plant, linearised at a steady state or at a time of a run."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fermloop.analysis.plant_model import PlantModel, Point
from fermloop.core.errors import RunError
from fermloop.results.transients import Array

Complex = NDArray[np.complex128]
Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Channel:
    """dx/dt = a·x + b·u(t − delay) and y = c·x + d·u(t − delay), with time in hours."""

    a: Array
    b: Array
    c: Array
    d: float = 0.0
    delay: float = 0.0
    _discretized: dict[float, tuple[Array, Array, Array, int]] = field(
        default_factory=dict, init=False, repr=False, compare=False
    )

    def poles(self) -> Complex:
        return np.linalg.eigvals(self.a).astype(complex)

    def zeros(self) -> Complex:
        """The zeros, including those that cancel a pole."""
        from scipy.linalg import eigvals

        order = len(self.b)
        b, c = (float(np.linalg.norm(vector)) or 1.0 for vector in (self.b, self.c))
        pencil = np.block([[self.a, self.b[:, None] / b], [self.c / c, self.d / b / c]])
        with np.errstate(all="ignore"):
            roots = eigvals(pencil, np.diag([1.0] * order + [0.0]))
        limit = 1e7 * np.abs(self.poles()).max(initial=1.0)
        return np.asarray(roots[np.abs(roots) < limit], complex)

    def response(self, s: Complex) -> Complex:
        """The transfer function, with its delay."""
        inner = resolvent(self.a, np.broadcast_to(self.b, (len(s), len(self.b))), s) @ self.c
        return np.asarray((inner + self.d) * np.exp(-self.delay * s))

    def sampled_response(self, s: Complex, step: float) -> Complex:
        """The transfer function at z = exp(s·step), for an input that is held over each step."""
        if step not in self._discretized:
            self._discretized[step] = self.sampled(step)
        transition, now, before, whole = self._discretized[step]
        z = np.exp(s * step)
        states = resolvent(transition, now + before / z[:, None], z)
        # The plant is read before it gets the new input.
        return np.asarray((states @ self.c + self.d / z) * np.exp(-s * step * whole))

    def poles_beyond(self, shift: float) -> float:
        """How many poles have a real part above ``shift``."""
        return int(np.sum(self.poles().real > shift))

    def notable_frequencies(self, shift: float) -> Array:
        """Frequencies that a sweep needs in addition to those around ``poles``."""
        return np.zeros(0)

    @property
    def longest_delay(self) -> float:
        """An upper bound on the dead time of any path from the input to the output."""
        return self.delay

    def gain(self) -> float | None:
        """The static gain, or None for an integrating channel."""
        poles = np.abs(self.poles())
        if np.any(poles <= 1e-10 * poles.max(initial=0.0)):
            return None
        return float(self.d - self.c @ np.linalg.solve(self.a, self.b)) + 0.0

    def connected(self) -> "Channel":
        """This channel without the states that are on no path from the input to the output."""
        kept = connected_states(self.a, self.b != 0, self.c != 0)
        return replace(self, a=self.a[np.ix_(kept, kept)], b=self.b[kept], c=self.c[kept])

    def sampled(self, step: float) -> tuple[Array, Array, Array, int]:
        """Φ, Γ0, Γ1 and n in x[k+1] = Φ·x[k] + Γ0·u[k−n] + Γ1·u[k−n−1], for a held input."""
        from scipy.linalg import expm

        whole = int(self.delay / step + 1e-9)
        part = max(self.delay - whole * step, 0.0)
        order = len(self.b)
        joined = np.block([[self.a, self.b[:, None]], [np.zeros((1, order + 1))]])
        full, late = expm(joined * step)[:order], expm(joined * (step - part))[:order]
        return full[:, :order], late[:, order], full[:, order] - late[:, order], whole


def connected_states(a: Array, moved: Mask, seen: Mask) -> Mask:
    """The states on a path from one that an input moves to one that an output sees."""
    links = a != 0
    for _ in a:
        moved, seen = moved | (links @ moved), seen | (seen @ links)
    return moved & seen


def resolvent(a: Array, columns: NDArray[Any], s: Complex) -> Complex:
    """(s·I − a)⁻¹ times a column, for each s."""
    result = np.empty(columns.shape, complex)
    size = 1 + 1_000_000 // (a.size + 1)
    for start in range(0, len(s), size):
        part = slice(start, start + size)
        matrices = s[part, None, None] * np.eye(len(a)) - a
        try:
            result[part] = np.linalg.solve(matrices, columns[part, :, None])[..., 0]
        except np.linalg.LinAlgError:  # s is exactly a pole
            result[part] = resolvent(a, columns[part], s[part] * (1 + 1e-12) + 1e-30)
    return result


@dataclass(frozen=True)
class Linearization:
    """dx/dt = A·x + B·u and y = C·x + D·u about a point. Time is in hours.

    ``states``, ``inputs`` and ``outputs`` hold the values at the point, in the order of the
    matrices. ``hours`` is its time in the run, or None for a steady state. The matrices leave
    out the ``dead_times`` of the inputs.
    """

    states: dict[str, float]
    inputs: dict[str, float]
    outputs: dict[str, float]
    a: Array
    b: Array
    c: Array
    d: Array
    dead_times: dict[str, float]
    hours: float | None = None

    @property
    def eigenvalues(self) -> Complex:
        """In 1/h, the least stable first."""
        values = np.linalg.eigvals(self.a).astype(complex)
        # Rounding could turn an exact zero into a growing mode.
        values[np.abs(values) < 1e-14 * np.abs(values).max(initial=0.0)] = 0
        return np.sort_complex(values).astype(complex)[::-1]

    @property
    def stability(self) -> str:
        """``stable``, ``marginal`` or ``unstable``, with the inputs held."""
        return stability_of(self.eigenvalues)

    @property
    def system(self) -> Any:
        """A python-control ``StateSpace`` with named signals. Dots in names become ``_``."""
        import control

        names = {
            group: [name.replace(".", "_") for name in getattr(self, group)]
            for group in ("states", "inputs", "outputs")
        }
        return control.ss(self.a, self.b, self.c, self.d, **names)


def channel_of(linear: Linearization, source: str, target: str) -> Channel:
    """The transfer function from the input ``source`` to the output ``target``."""
    column, row = list(linear.inputs).index(source), list(linear.outputs).index(target)
    through, delay = float(linear.d[row, column]), linear.dead_times.get(source, 0.0)
    return Channel(linear.a, linear.b[:, column], linear.c[row], through, delay)


def stability_of(eigenvalues: Complex) -> str:
    noise = 1e-10 * np.abs(eigenvalues).max(initial=0.0)
    worst = eigenvalues.real.max(initial=-np.inf)
    return "unstable" if worst > noise else "stable" if worst < -noise else "marginal"


def linearize(model: PlantModel, point: Point, also: Sequence[str] = ()) -> Linearization:
    """Linearise from every input to every output, and to the variables ``also``."""
    inputs = {name: point.inputs.get(name, value) for name, value in model.inputs.items()}
    outputs = list(dict.fromkeys([*model.outputs, *also]))
    slopes = model.slopes(point, list(inputs), outputs)
    if not all(np.isfinite(matrix).all() for matrix in slopes):
        where = "a steady state" if point.hours is None else f"{point.hours:g} h"
        raise RunError(f"the model has no finite slopes at {where}")
    return Linearization(
        dict(zip(model.states, point.x.tolist(), strict=True)),
        inputs,
        model.values(outputs, point),
        *slopes,
        dict(model.equations.dead_times),
        point.hours,
    )
