"""Linearises a law or an estimator numerically, by perturbing its inputs and its saved state."""

import copy
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fermloop.analysis.blocks import DiscreteBlock
from fermloop.analysis.gains import NotLinearError
from fermloop.core.component import State
from fermloop.core.errors import Key
from fermloop.results.transients import Array

_PERTURBATION = 1e-6
_ROUNDING = 1e-8
"""A relative sensitivity below this is a rounding error."""
_HORIZON = 400
"""What changes no output within this many steps is left out."""
_CHECKED_CYCLES = 4
_MAX_STATES = 300


@dataclass(frozen=True)
class DifferenceEquations:
    """An algorithm in a given ``state``, with its inputs held at ``values``.

    ``step`` takes the number of a step, counted from that state, and the inputs. An algorithm that
    waits for new samples repeats itself every ``cycle`` steps. Its model takes a cycle as one step,
    with the mean of the outputs.
    """

    state: State
    values: Mapping[str, float]
    outputs: list[str]
    step: Callable[[int, Mapping[str, float]], Sequence[float]]
    save: Callable[[], State]
    restore: Callable[[State], None]
    period: float
    cycle: int

    def responds_to(self, name: str) -> bool:
        return self._changes_an_output({}, {name: 1.0})

    def linearize(self, inputs: list[str]) -> DiscreteBlock:
        """Raises ``NotLinearError`` if the model does not predict the response to a small step."""
        if not np.isfinite(self._undisturbed).all():
            raise NotLinearError("it gives no value here")
        by_input = [self._slopes({}, {name: 1.0}) for name in inputs]
        by_state: dict[Key, tuple[dict[Key, float], Array]] = {}
        pending = [path for moved, _ in by_input for path in moved]
        for path in pending:
            if path not in by_state:
                by_state[path] = self._slopes({path: 1.0}, {})
                pending += by_state[path][0]
            if len(by_state) > _MAX_STATES:
                raise NotLinearError(f"it has more than {_MAX_STATES} states")
        columns, order = [*by_state.values(), *by_input], len(by_state)
        top = np.array([[moved.get(path, 0.0) for moved, _ in columns] for path in by_state])
        top, bottom = top.reshape(order, len(columns)), np.transpose([y for _, y in columns])
        a, b, c, d = top[:, :order], top[:, order:], bottom[:, :order], bottom[:, order:]
        for column, name in enumerate(inputs):
            self._check(name, a, b[:, column], c, d[:, column])
        scales = np.array([_scale(self.values[name]) for name in inputs])
        matrices = a, b / scales, c, d / scales
        return DiscreteBlock.of(inputs, self.outputs, matrices, self.period, self.cycle)

    def _check(self, name: str, a: Array, b: Array, c: Array, d: Array) -> None:
        outputs = self._run({}, {name: 1.0}, _CHECKED_CYCLES)
        actual = (outputs - self._undisturbed[:_CHECKED_CYCLES]) / _PERTURBATION
        x, predicted = np.zeros(len(b)), []
        for _ in actual:
            predicted.append(c @ x + d)
            x = a @ x + b
        # The state of a batch drifts meanwhile, which leaves a rest where two effects cancel.
        allowed = 0.2 * np.abs(actual).max(axis=0) + 0.1 * self._output_scales
        if not np.all(np.abs(actual - predicted) <= allowed):
            raise NotLinearError(f"its response to a small change of {name} is not linear")

    def _slopes(
        self, states: Mapping[Key, float], inputs: Mapping[str, float]
    ) -> tuple[dict[Key, float], Array]:
        """The change of each state, relative to its scale, and of the outputs over one cycle."""
        ends = []
        for size in (_PERTURBATION, -_PERTURBATION):
            (outputs,) = self._run(states, inputs, 1, size)
            ends.append((dict(_floats_in(self.save())), outputs))
        (above, high), (below, low) = ends
        moved = {
            path: (above[path] - below[path]) / (2 * _PERTURBATION * _scale(value))
            for path, value in self._observable.items()
            if path in above and path in below
        }
        slopes = (high - low) / (2 * _PERTURBATION)
        slopes[np.abs(slopes) < _ROUNDING * self._output_scales] = 0.0
        return {path: slope for path, slope in moved.items() if abs(slope) > _ROUNDING}, slopes

    @cached_property
    def _observable(self) -> dict[Key, float]:
        """The numbers of those attributes that affect an output, unlike a mere log."""
        attributes: dict[Key, dict[Key, float]] = {}
        for path, value in _floats_in(self.state):
            attribute = tuple(step for step in path if isinstance(step, str))
            attributes.setdefault(attribute, {})[path] = value
        observable: dict[Key, float] = {}
        for numbers in attributes.values():
            # The weights are uneven, so that their effects do not cancel.
            if self._changes_an_output({p: 2 + math.sin(n) for n, p in enumerate(numbers)}, {}):
                observable |= numbers
        return observable

    def _changes_an_output(self, states: Mapping[Key, float], inputs: Mapping[str, float]) -> bool:
        change = self._run(states, inputs, len(self._undisturbed)) - self._undisturbed
        return bool(np.any(np.abs(change) > 1e-6 * _PERTURBATION * self._output_scales))

    @cached_property
    def _undisturbed(self) -> Array:
        return self._run({}, {}, max(_HORIZON // self.cycle, _CHECKED_CYCLES))

    @cached_property
    def _output_scales(self) -> Array:
        return np.array([_scale(value) for value in self._undisturbed[0]])

    def _run(
        self,
        states: Mapping[Key, float],
        inputs: Mapping[str, float],
        cycles: int,
        size: float = _PERTURBATION,
    ) -> Array:
        """The mean outputs of each cycle, after perturbing these states and inputs."""
        state = copy.deepcopy(self.state)
        for path, weight in states.items():
            node: Any = state
            for step in path[:-1]:
                node = node[step]
            node[path[-1]] += size * weight * _scale(node[path[-1]])
        self.restore(state)
        values = {n: v + size * inputs.get(n, 0.0) * _scale(v) for n, v in self.values.items()}
        outputs = [self.step(number, values) for number in range(cycles * self.cycle)]
        return np.asarray(np.reshape(outputs, (cycles, self.cycle, -1)).mean(axis=1))


def _scale(value: float) -> float:
    return max(abs(value), 1e-3)


def _floats_in(data: Any, path: Key = ()) -> Iterator[tuple[Key, float]]:
    if isinstance(data, dict | list):
        for step, item in data.items() if isinstance(data, dict) else enumerate(data):
            yield from _floats_in(item, (*path, step))
    elif isinstance(data, float) and math.isfinite(data):
        yield path, data
