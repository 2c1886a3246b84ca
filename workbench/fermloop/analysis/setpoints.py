"""The steady states in which the loops hold their setpoints."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import pairwise, product

import numpy as np

from fermloop.analysis import wiring
from fermloop.analysis.gains import Equilibrium, NotLinearError, gains_of
from fermloop.analysis.newton import find_roots
from fermloop.analysis.plant_model import PlantModel, Point, limits_of
from fermloop.analysis.steady import initial_guesses, steady_states
from fermloop.results.transients import Array
from fermloop.scenario.loops import Command, ControlLoop


@dataclass(frozen=True)
class LoopState:
    """The plant's state, the values of all signals there, and the output that drives each input."""

    point: Point
    signals: dict[str, float]
    selected: dict[str, Command]


def steady_states_at(
    model: PlantModel,
    setpoints: Mapping[str, float | None],
    saturated: Mapping[str, float] | None = None,
) -> list[LoopState]:
    """The steady states with the named loops in control, those nearest to the start first.

    A setpoint of None is that of a loop that follows a signal. Loops that are not named keep
    their initial output. Every choice of the selectors and every segment of a split range is
    tried, and a solution counts if the selectors would make that choice there. ``saturated``
    puts outputs at a limit, which counts where their laws push against it.
    """
    scenario, found = model.scenario, list[LoopState]()
    loops = [loop for name, loop in scenario.control_loops.items() if name in setpoints]
    saturated = dict(saturated or {})
    free = [loop for loop in loops if loop.output_signal not in saturated]
    held = model.initial_outputs | saturated
    for choice in product(*scenario.actuators.values()):
        selected = dict(zip(scenario.actuators, choice, strict=True))
        acting = wiring.acting_loops(free, [command.signal for command in choice])
        for point, outputs in _Equations(model, selected, acting, setpoints, held).solutions():
            signals = _steady_signals(model, point) | outputs
            for loop in loops:
                if loop not in acting:
                    _override(model, loop, setpoints[loop.name], signals)
            is_new = not any(_is_same(model, point, old.point) for old in found)
            pushes = saturated.items() <= signals.items()
            if is_new and pushes and wiring.selected_commands(scenario, signals) == selected:
                found.append(LoopState(point, signals, selected))
    return sorted(
        found, key=lambda s: sum(abs(s.point.inputs[n] - v) for n, v in model.inputs.items())
    )


class _Equations:
    """Zero rates, and zero error in each acting loop. The unknowns are states and outputs."""

    def __init__(
        self,
        model: PlantModel,
        selected: dict[str, Command],
        acting: list[ControlLoop],
        setpoints: Mapping[str, float | None],
        held: dict[str, float],
    ) -> None:
        self._held = held
        self._model, self._selected, self._acting = model, selected, acting
        self._unknowns = [loop.output_signal for loop in acting]
        self._setpoints = np.array([setpoints[loop.name] or 0.0 for loop in acting])
        self._reads = [wiring.signals_read(model.scenario, loop) for loop in acting]
        sources = {s: wiring.variable_of(model.scenario, s) for read in self._reads for s in read}
        self._variables = {signal: name for signal, name in sources.items() if name}

    def solutions(self) -> Iterator[tuple[Point, dict[str, float]]]:
        """Solutions on a plant input's own limit, such as no flow, are left out."""
        model, order = self._model, len(self._model.states)
        initial = [model.initial_outputs[signal] for signal in self._unknowns]
        if not self._acting:
            point, outputs = self._unpack(model.equations.start)
            yield from ((each, outputs) for each in steady_states(model, point.inputs)[0])
            return
        starts = [np.append(x, initial) for x in initial_guesses(model, model.inputs)]
        commands = [loop.commands[0] for loop in self._acting]
        direct = [order + index for index, c in enumerate(commands) if c.direct_input]
        for segments in product(*map(self._segments, commands)):
            bounds = model.bounds
            for segment in segments:
                bounds = bounds.extended(*segment)
            # A split range has this segment's slope at both of its ends too.
            inside = [low + scale / 2 for low, _, scale in segments]
            outputs = self._held | dict(zip(self._unknowns, inside, strict=True))
            system = partial(self._residuals, wiring.slopes_at(self._selected, outputs))
            for z in find_roots(system, [*map(bounds.clip, starts)], bounds, 24)[0]:
                clearance = np.minimum(z - bounds.low, bounds.high - z) / bounds.scale
                if np.all(clearance[direct] > 1e-9):
                    yield self._unpack(z)

    def _segments(self, command: Command) -> list[tuple[float, float, float]]:
        """The ranges in which the plant's inputs are linear in an output: low, high and scale."""
        initial = self._model.initial_outputs[command.signal]
        if command.direct_input:
            variable = self._model.changeable(command.direct_input)
            return [(*limits_of(variable), abs(initial or variable.nominal or 1.0))]
        ends = sorted({end for split in command.ranges.values() if split for end in split.over})
        segments = [(low, high, high - low) for low, high in pairwise(ends)]
        return segments or [(-math.inf, math.inf, abs(initial or 1.0))]

    def _unpack(self, z: Array) -> tuple[Point, dict[str, float]]:
        model, order = self._model, len(self._model.states)
        outputs = self._held | dict(zip(self._unknowns, z[order:].tolist(), strict=True))
        driven = {
            name.removeprefix("plant."): wiring.demand(command, name, outputs[command.signal])
            for name, command in self._selected.items()
        }
        return Point(z[:order], model.inputs | driven), outputs

    @np.errstate(invalid="ignore")  # A start may be so far off that a slope is infinite.
    def _residuals(self, slopes: wiring.Slopes, z: Array) -> tuple[Array, Array]:
        point, outputs = self._unpack(z)
        order, unknowns = len(point.x), self._unknowns
        inputs = [name.removeprefix("plant.") for name in self._selected]
        names = list(dict.fromkeys(self._variables.values()))
        values, jacobian = self._model.residuals(point, inputs, names)
        chain = [
            [slopes.get((signal, name), 0.0) for signal in unknowns] for name in self._selected
        ]
        # Each row holds a value, followed by its slopes by the unknowns.
        rows = np.column_stack([values, jacobian[:, :order], jacobian[:, order:] @ chain])
        signals = {s: rows[order + names.index(name)] for s, name in self._variables.items()}
        for signal, value in outputs.items():
            signals[signal] = np.array([value, *[0.0] * order, *(signal == u for u in unknowns)])
        errors = np.array([signals[y] - sum(signals[r] for r in refs) for y, *refs in self._reads])
        errors[:, 0] -= self._setpoints
        rows = np.vstack([rows[:order], errors])
        return rows[:, 0], rows[:, 1:]


def _is_same(model: PlantModel, one: Point, other: Point) -> bool:
    first, second = (list(point.inputs.values()) for point in (one, other))
    return model.bounds.distance(one.x, other.x) < 1e-6 and np.allclose(first, second, atol=1e-9)


def _override(
    model: PlantModel, loop: ControlLoop, setpoint: float | None, signals: dict[str, float]
) -> None:
    """Set the output of a loop that is not in control to the limit towards which its law pushes.

    Where that direction is unknown, the output is removed, and so loses at every selector.
    """
    output = signals.pop(loop.output_signal)
    measurement = signals.get(wiring.feedback_signal(model.scenario, loop), math.nan)
    error = (
        signals.get(loop.follows or "", math.nan) if setpoint is None else setpoint
    ) - measurement
    try:
        gains = gains_of(model.scenario, loop, Equilibrium(measurement, output, signals))
    except NotLinearError:
        return
    push = (gains.ki or gains.kp) * error
    if abs(push) > 1e-9 * abs((gains.ki or gains.kp) * measurement):
        signals[loop.output_signal] = model.output_limits[loop.output_signal][push > 0]


def _steady_signals(model: PlantModel, point: Point) -> dict[str, float]:
    scenario = model.scenario
    signals = [f"plant.{name}" for name in (*model.outputs, *model.inputs)]
    signals += [*scenario.record, *(f"sensor.{name}" for name in scenario.sensors)]
    for loop in scenario.control_loops.values():
        signals += wiring.signals_read(scenario, loop)
    sources = {s: name for s in signals if (name := wiring.variable_of(scenario, s))}
    values = model.values(list(sources.values()), point)
    return {signal: values[name] for signal, name in sources.items()}
