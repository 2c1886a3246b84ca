"""The open loop's frequency response, and Nyquist's criterion with the exact dead time."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from fermloop.analysis.gains import Gains
from fermloop.analysis.linearization import Channel, Complex
from fermloop.results.transients import Array

_MAX_POINTS = 200_000


@dataclass(frozen=True)
class OpenLoop:
    """A law and a plant in negative feedback: continuous, or sampled every ``step`` hours."""

    plant: Channel
    gains: Gains
    step: float | None = None
    _sweeps: dict[float, tuple[Array, Complex]] = field(
        default_factory=dict, init=False, repr=False, compare=False
    )

    def response(self, s: Complex) -> Complex:
        """L(s)."""
        if self.step is None:
            return self.gains.response(s) * self.plant.response(s)
        return self.gains.sampled_response(s, self.step) * self.plant.sampled_response(s, self.step)

    def at(self, frequency: float) -> complex:
        return complex(self.response(np.array([1j * frequency]))[0])

    @cached_property
    def poles(self) -> Complex:
        """The poles of the open loop."""
        return np.append(self.plant.poles(), self.gains.poles())

    @property
    def feedthrough(self) -> float:
        """L at infinite frequency, without the delay."""
        gains = self.gains
        return 0.0 if self.step else (gains.kp + gains.kd * gains.filter) * self.plant.d

    @cached_property
    def band(self) -> tuple[float, float]:
        """The frequencies in rad/h outside of which L has no corner and no crossover."""
        gains, plant = self.gains, self.plant
        corners = [*np.abs(self.poles), *np.abs(plant.zeros()), plant.delay and 1 / plant.delay]
        corners += (
            [abs(gains.ki / gains.kp), abs(gains.kp / (gains.kd or math.inf))] if gains.kp else []
        )
        corners = [corner for corner in corners if corner > 1e-9 * max(corners)] or [1.0]
        low, high = min(corners) / 100, max(corners) * 30
        if self.step:
            low, high = min(low, 0.01 / self.step), math.pi / self.step
        for _ in range(12):
            if self.step or abs(self.at(high)) < max(0.01, 1.01 * abs(self.feedthrough)):
                break
            high *= 10
        for _ in range(6):
            # An integrator with little gain crosses over at a very low frequency.
            if not 3 * abs(self.at(low)) < abs(self.at(low / 10)) < 100:
                break
            low /= 10
        return low, high

    def sweep(self, shift: float = 0.0) -> tuple[Array, Complex]:
        """Frequencies, and L along s = shift + jω, dense enough to follow the phase."""
        if shift not in self._sweeps:
            self._sweeps[shift] = self._sweep(shift)
        return self._sweeps[shift]

    def _sweep(self, shift: float) -> tuple[Array, Complex]:
        delay = self.plant.longest_delay
        low, high = self.band
        low = min(low, abs(shift) / 10) if shift else low
        grid = np.geomspace(low, high, int(30 * math.log10(high / low)) + 2)
        # A lightly damped pole makes a resonance that is narrower than the grid.
        widths = np.abs(self.poles.real - shift) + 1e-9 * np.abs(self.poles)
        near = list(np.ravel(self.poles.imag + np.outer((-2, -0.4, 0.5, 2), widths)))
        near += list(self.plant.notable_frequencies(shift))
        if self.step:
            near = [abs((w + high) % (2 * high) - high) for w in near]
        grid = np.unique([*grid, *(w for w in near if low < w < high), *([0.0] if shift else [])])
        values = self.response(shift + 1j * grid)
        for _ in range(30):
            size = np.maximum(np.abs(values[1:]), np.abs(values[:-1]))
            # Follow the delay's spiral while it is large enough to matter.
            matters = (size > 0.3 * min(1.0, size.max())) | (grid[:-1] * delay < 12)
            coarse = matters & (np.diff(grid) * delay > 0.3)
            with np.errstate(all="ignore"):
                coarse |= np.abs(np.log((1 + values[1:]) / (1 + values[:-1]))) > 0.2
            if not coarse.any() or len(grid) > _MAX_POINTS:
                break
            where = np.flatnonzero(coarse) + 1
            middles = (grid[where - 1] + grid[where]) / 2
            values = np.insert(values, where, self.response(shift + 1j * middles))
            grid = np.insert(grid, where, middles)
        return grid, values

    def poles_beyond(self, shift: float) -> float:
        """How many closed-loop poles have a real part above ``shift``: Z = P + N."""
        if self.plant.longest_delay and abs(self.feedthrough) >= 1:
            return math.inf
        angles = np.unwrap(np.angle(1 + self.sweep(shift)[1]))
        # Beyond the band, 1 + L stays on one side of the imaginary axis.
        half_turns = round(float(angles[-1] - angles[0]) / math.pi)
        in_law = len([pole for pole in self.gains.poles() if pole > shift])
        return self.plant.poles_beyond(shift) + in_law - half_turns
