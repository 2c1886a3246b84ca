"""Blocks that are joined by their signals' names, and the transfer function between two signals."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from fermloop.analysis.blocks import Block, DiscreteBlock, LawBlock, StateSpaceBlock
from fermloop.analysis.gains import Gains
from fermloop.analysis.linearization import Channel, Complex
from fermloop.analysis.open_loop import OpenLoop
from fermloop.results.transients import Array

_PADE = (
    np.vstack([[-20.0, -180.0, -840.0, -1680.0], np.eye(3, 4)]),
    np.eye(4, 1),
    np.array([[-40.0, 0.0, -1680.0, 0.0]]),
)
"""A, B and C of Padé's approximation of order 4 to a dead time of 1. D is 1."""


@dataclass(frozen=True)
class BlockDiagram:
    """A linear system, continuous or sampled every ``step`` hours.

    A signal that is no block's output is an input of the diagram.
    """

    blocks: list[Block]
    step: float | None = None

    def channel(self, source: str, target: str) -> "DiagramChannel":
        """The transfer function from an input of the diagram to any signal."""
        near = self.approximation(source, target)
        return DiagramChannel(
            near.a, near.b, near.c, near.d, near.delay, diagram=self, ends=(source, target)
        )

    def open_loop(self, law: LawBlock | DiscreteBlock, step: float | None) -> OpenLoop:
        """The loop through a further law, broken at its output and sampled every ``step`` hours."""
        opened = law.opened()
        diagram = replace(self, blocks=[*self.blocks, opened])
        # The law's block already has the minus sign of the feedback.
        return OpenLoop(diagram.channel(law.outputs[0], opened.outputs[0]), Gains(-1.0), step)

    @cached_property
    def last_loop(self) -> OpenLoop | None:
        """One of the closed loops, broken with all others closed. None if no loop is closed."""
        for law in self.blocks:
            if isinstance(law, LawBlock | DiscreteBlock) and law.closed:
                others = [block for block in self.blocks if block is not law]
                return replace(self, blocks=others).open_loop(law, self.step)
        return None

    def response(self, source: str, target: str, s: Complex) -> Complex:
        """The exact transfer function, from the linear equations of all signals at each s."""
        names = [source, *(name for block in self.blocks for name in block.outputs)]
        if target not in names:
            return np.zeros(len(s), complex)
        equations = np.tile(np.eye(len(names), dtype=complex), (len(s), 1, 1))
        for block in self.blocks:
            rows, matrix = [names.index(n) for n in block.outputs], block.response(s, self.step)
            for column, name in enumerate(block.inputs):
                if name in names:
                    equations[:, rows, names.index(name)] -= matrix[:, :, column]
        signals = np.linalg.solve(equations, np.eye(len(names), 1)[None])
        return np.asarray(signals[:, names.index(target), 0], complex)

    def approximation(self, source: str, target: str, *, pade: bool = True) -> Channel:
        """A continuous state-space model, in which the shortest path's dead time is exact.

        The dead time that other paths have in addition is approximated, or else left out.
        """
        from scipy.linalg import block_diag

        blocks = [block.state_space() for block in self.blocks]
        arrival = _earliest_arrivals(blocks, source)
        if target not in arrival:
            return Channel(np.zeros((0, 0)), np.zeros(0), np.zeros(0))
        parts = []
        for number, block in enumerate(blocks):
            inputs, start = list(block.inputs), _start(block, arrival)
            for column, name in enumerate(block.inputs):
                extra = arrival.get(name, math.nan) + block.input_delays[column] - start
                if pade and extra > 1e-12:
                    inputs[column] = f"{name} (delayed {number} {column})"
                    parts.append(_pade(name, inputs[column], extra))
            parts.append(replace(block, inputs=inputs))
        names = [name for part in parts for name in part.outputs]
        inputs = [name for part in parts for name in part.inputs]
        a, b, c, d = (block_diag(*(getattr(part, key) for part in parts)) for key in "abcd")
        links = np.array([[float(name == other) for other in names] for name in inputs])
        entry = np.array([float(name == source) for name in inputs])
        solved = np.linalg.solve(np.eye(len(names)) - d @ links, np.column_stack([c, d @ entry]))
        c, d, row = solved[:, :-1], solved[:, -1], names.index(target)
        a, b = a + b @ links @ c, b @ (links @ d + entry)
        return Channel(a, b, c[row], float(d[row]), arrival[target]).connected()


@dataclass(frozen=True, kw_only=True)
class DiagramChannel(Channel):
    """A transfer function through a block diagram, which may have dead times inside its loops.

    The responses and the count of unstable poles come from the diagram. The matrices, and so
    the poles and zeros, are its approximation.
    """

    diagram: BlockDiagram = field(repr=False)
    ends: tuple[str, str]

    @property
    def longest_delay(self) -> float:
        blocks = [block.state_space() for block in self.diagram.blocks]
        return float(sum(max(b.input_delays) + max(b.output_delays, default=0) for b in blocks))

    def response(self, s: Complex) -> Complex:
        return self.diagram.response(*self.ends, s)

    def sampled_response(self, s: Complex, step: float) -> Complex:
        """With a ``step`` longer than the diagram's, this is the sum over all aliases of s."""
        aliases = 2j * math.pi / step * np.arange(round(step / (self.diagram.step or step)))
        parts = np.array_split(s, 1 + len(s) * len(aliases) // 50_000)
        shifted = (np.add.outer(part, aliases) for part in parts)
        return np.concatenate([self.response(z.ravel()).reshape(z.shape).sum(1) for z in shifted])

    def poles_beyond(self, shift: float) -> float:
        """Nyquist's criterion, applied to one loop of the diagram after the other."""
        if loop := self.diagram.last_loop:
            return loop.poles_beyond(shift)
        return sum(int(np.sum(block.poles().real > shift)) for block in self.diagram.blocks)

    def notable_frequencies(self, shift: float) -> Array:
        """The sweep of a closed loop is dense around its lightly damped poles."""
        loop = self.diagram.last_loop
        return loop.sweep(shift)[0] if loop else super().notable_frequencies(shift)


def _earliest_arrivals(blocks: list[StateSpaceBlock], source: str) -> dict[str, float]:
    """The dead time of the shortest path from ``source`` to each signal that it reaches."""
    arrival = {source: 0.0}
    for block in blocks * len(blocks):
        if math.isfinite(start := _start(block, arrival)):
            arrival |= zip(block.outputs, (start + block.output_delays).tolist(), strict=True)
    return arrival


def _start(block: StateSpaceBlock, arrival: dict[str, float]) -> float:
    return float(min([arrival.get(name, math.inf) for name in block.inputs] + block.input_delays))


def _pade(source: str, target: str, delay: float) -> StateSpaceBlock:
    (a, b, c), none = _PADE, np.zeros(1)
    return StateSpaceBlock([source], [target], a / delay, b / delay, c, np.eye(1), none, none)
