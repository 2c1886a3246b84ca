"""The exact response of a linear system to a held input, at any times."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


class InputSteps(NamedTuple):
    """An input that starts at zero, as the times and sizes of its changes."""

    times: Array
    sizes: Array


def input_steps(times: Array, values: Array, before: float) -> InputSteps:
    sizes = np.diff(values, prepend=before)
    return InputSteps(times[sizes != 0], sizes[sizes != 0])


def responses(denominator: Array, jumps: InputSteps, times: Array) -> Array:
    """Column k is the response of s^k / denominator(s), from rest. ``denominator`` is monic.

    Matrix exponentials rather than partial fractions, which fail at repeated poles.
    """
    order = len(denominator) - 1
    powers = np.arange(1, order + 1)
    # In a time scaled by the fastest pole, no entry of the system is above 1.
    speed = max(1.0, float(np.max(np.abs(denominator[1:]) ** (1 / powers))))
    system = np.eye(order + 1, k=1)
    system[order - 1, :order] = -(denominator[1:] / speed**powers)[::-1]
    states = _after_each_jump(system, jumps.times * speed, jumps.sizes)
    last = np.searchsorted(jumps.times, times, side="right") - 1
    since = np.where(last >= 0, times - jumps.times[last], 0.0)
    found = _advance(system, states[last] * (last >= 0)[:, None], since * speed)
    scaled: Array = found[:, :order] / speed ** powers[::-1]
    return scaled


def _advance(system: Array, states: Array, spans: Array) -> Array:
    """Advance each state by its own span: exp(system·span) by a series and by squaring."""
    quantum = 0.125
    whole, rest = np.divmod(spans, quantum)
    step = np.eye(len(system))
    result = states
    for power in range(12, 0, -1):
        result = states + (result @ system.T) * (rest[:, None] / power)
        step = np.eye(len(system)) + step @ system.T * (quantum / power)
    counts = whole.astype(np.int64)
    for bit in range(int(counts.max()).bit_length()):
        result = np.where((counts >> bit & 1)[:, None] == 1, result @ step, result)
        step = step @ step
    return result


def _after_each_jump(system: Array, times: Array, sizes: Array) -> Array:
    """The recursion state = before · transition + jump, in log n array passes."""
    size = len(system)
    states = np.zeros((len(times), size))
    states[:, -1] = sizes
    if len(times) == 1:
        return states
    spans = np.repeat(np.diff(times, prepend=times[0]), size)
    transitions = _advance(system, np.tile(np.eye(size), (len(times), 1)), spans)
    transitions = transitions.reshape(-1, size, size)
    reach = 1
    while reach < len(times):
        states[reach:] += np.einsum("ij,ijk->ik", states[:-reach], transitions[reach:])
        transitions[reach:] = transitions[:-reach] @ transitions[reach:]
        reach *= 2
    return states
