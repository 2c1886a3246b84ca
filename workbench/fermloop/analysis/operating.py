"""The operating points of a loop: at the steady states of its setpoints, or along a run."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from fermloop.analysis import wiring
from fermloop.analysis.algorithm_blocks import estimator_block, whole_law_block
from fermloop.analysis.block_diagram import BlockDiagram
from fermloop.analysis.blocks import DiscreteBlock, LawBlock
from fermloop.analysis.gains import Equilibrium, Gains, NotLinearError
from fermloop.analysis.history import History, steady_history
from fermloop.analysis.linearization import Channel, Complex, Linearization, linearize
from fermloop.analysis.loop_model import LinearLaw, LoopModel, law_block, loop_model, plant_block
from fermloop.analysis.margins import Margins, margins_of
from fermloop.analysis.oscillation import Oscillation, sustained_oscillations
from fermloop.analysis.plant_model import PlantModel, Point
from fermloop.analysis.setpoints import LoopState, steady_states_at
from fermloop.analysis.validity import why_meaningless
from fermloop.core.errors import InputError, RunError
from fermloop.core.modes import AUTO
from fermloop.core.ticks import format_duration
from fermloop.results.result import Result
from fermloop.running.launch import run
from fermloop.scenario.loading import load_scenario
from fermloop.scenario.loops import ControlLoop
from fermloop.scenario.profile import parse_setpoint
from fermloop.scenario.schema import Scenario

_MAX_POINTS = 8


@dataclass(frozen=True)
class OperatingPoint:
    """A loop's linear models at a steady state or at a time of a run."""

    label: str
    linearization: Linearization
    continuous: LoopModel
    sampled: LoopModel
    equilibrium: Equilibrium
    closed_loops: list[str]
    """The other loops that are in control here."""
    growth: float | None = None
    """In a batch, the rate in 1/h up to which a mode is the batch's own growth."""
    hidden: int = 0
    """The number of unstable modes that no loop both moves and measures."""
    problem: str | None = None
    """Why margins and tuning rules mean nothing here."""
    limit_cycles: Sequence[Oscillation] = ()
    """Those of the run that the point is taken from."""

    def margins(
        self, gains: LinearLaw, setpoint_gains: Gains | None = None, *, sampled: bool = True
    ) -> Margins:
        loop = (self.sampled if sampled else self.continuous).open_loop(gains, setpoint_gains)
        return margins_of(loop, self.growth, self.hidden)


def operating_points(
    model: PlantModel, loop: ControlLoop, at: Sequence[int] = ()
) -> tuple[list[OperatingPoint], list[str]]:
    """The loop at the ticks ``at``, or else at each setpoint's steady state, or else along the run.

    Returns the points, and notes on what was left out.
    """
    scenario, notes = model.scenario, list[str]()
    if reason := wiring.why_not_modelled(scenario, loop):
        return [], [f"Loop {loop.name} cannot be analysed: {reason}."]
    points = []
    if states := {} if at else _steady_states(model, loop, notes):
        for label, state in states.items():
            history = steady_history(model, state.point, state.signals)
            state = replace(state, signals=history.values() | state.signals)
            points.append(_linearize_loop(model, loop, label, state, history, notes))
    else:
        notes = [] if at else ["No steady state holds the loop, so it is analysed along the run."]
        points = _points_along_run(model, loop, at or _default_times(scenario, loop), notes)
    return [point for point in points if point], notes


def along_run(
    model: PlantModel, ticks: Sequence[int]
) -> tuple[Result, list[tuple[Point, History]]]:
    """The run, and the plant and the signals at the first step at or after each tick."""
    scenario = model.scenario
    if max(ticks) > scenario.steps * scenario.step:
        cause = f"the run ends at {format_duration(scenario.steps * scenario.step)}"
        raise InputError(cause, "Give an earlier time.", where="--at")
    rows = sorted({scenario.on_grid(tick) // scenario.step for tick in ticks})
    targets = [target for event in scenario.events for _, target, _ in event.actions()]
    moving = [*model.inputs, *(t.removeprefix("plant.") for t in targets if t[:6] == "plant.")]
    moving += model.equations.discrete_states
    wanted = [f"plant.{name}" for name in (*model.states, *moving)]
    changes = {"record": list(dict.fromkeys(scenario.record + wanted)), "require": {}}
    result = run(load_scenario(scenario, set=changes))
    if len(result["time_h"]) <= rows[-1]:
        raise RunError(f"the run does not get as far as the analysis: {result.cause}")
    found = []
    for row in rows:
        signals = {name: float(values[row]) for name, values in result.signals.items()}
        x = np.array([signals[f"plant.{name}"] for name in model.states])
        inputs = {name: signals[f"plant.{name}"] for name in moving}
        found.append((Point(x, inputs, signals["time_h"]), History(result.signals, row)))
    return result, found


def _steady_states(model: PlantModel, loop: ControlLoop, notes: list[str]) -> dict[str, LoopState]:
    """The top of the loop's cascade takes each of its setpoints, and other loops their first."""
    scenario = model.scenario
    levels = {
        each.name: _setpoint_levels(scenario, each)
        for each in scenario.control_loops.values()
        if each.setpoint is not None
        and (each is loop or wiring.has_feedback(each))
        and not wiring.why_not_modelled(scenario, each)
    }
    if not all(levels.values()):
        return {}
    loops = [scenario.control_loops[name] for name in levels]
    top = next((each for each in loops if loop in wiring.cascade_below(scenario, each)), loop)
    setpoints = {name: values[0] for name, values in levels.items()}
    notes += [
        f"Loop {name} is taken at its first setpoint, {values[0]:.5g}."
        for name, values in levels.items()
        if len(values) > 1 and name != top.name
    ]
    states: list[LoopState] = []
    for level in levels.get(top.name, [None]):
        asked = setpoints | ({top.name: level} if top in loops else {})
        found = steady_states_at(model, asked)
        within = [state for state in found if _within_limits(loops, state)]
        # An override often takes over only once another loop has reached its limit.
        for each in [] if within else loops:
            for limit in () if each in (loop, top) else model.output_limits[each.output_signal]:
                if math.isfinite(limit):
                    limited = steady_states_at(model, asked, {each.output_signal: limit})
                    within += [state for state in limited if _within_limits(loops, state)]
        if not within:
            how = " within the limits" if found else ""
            wanted = f"{_measured(scenario, top)} = {level:.5g}" if level is not None else ""
            others = "every loop at its setpoint" if len(loops) > 1 or not wanted else ""
            notes.append(
                f"No steady state{how} has {' and '.join(filter(None, [wanted, others]))}."
            )
        states += (within[:3] if loops else within) or found[:1]
    signal = wiring.feedback_signal(scenario, loop)
    labels = [
        f"{_measured(scenario, loop)} = {s.signals.get(signal, math.nan):.5g}" for s in states
    ]
    driven = [name.removeprefix("plant.") for name in scenario.actuators]
    labelled = {}
    for label, state in zip(labels, states, strict=True):
        inputs = "".join(f", {name} = {state.point.inputs[name]:.5g}" for name in driven)
        labelled[label + inputs * (labels.count(label) > 1)] = state
    return labelled


def _points_along_run(
    model: PlantModel, loop: ControlLoop, ticks: Sequence[int], notes: list[str]
) -> list[OperatingPoint | None]:
    result, instants = along_run(model, ticks)
    cycles = [] if loop.setpoint is None else sustained_oscillations(result, loop)
    points = []
    for point, history in instants:
        signals, hours = history.values(), point.hours or 0.0
        state = LoopState(point, signals, wiring.selected_commands(model.scenario, signals))
        if found := _linearize_loop(model, loop, f"{hours:g} h", state, history, notes):
            problem = why_meaningless(model, loop, history) or found.problem
            if any(cycle.start < hours <= cycle.end for cycle in cycles):
                problem = "the loop is in a limit cycle"
            found = replace(found, problem=problem, limit_cycles=cycles)
        points.append(found)
    return points


def _linearize_loop(
    model: PlantModel,
    loop: ControlLoop,
    label: str,
    state: LoopState,
    history: History,
    notes: list[str],
) -> OperatingPoint | None:
    """None, with a note, where the loop's output does not reach the plant."""
    scenario, point = model.scenario, state.point
    slopes = wiring.slopes_at(state.selected, state.signals)
    moving = [signal for signal, _ in slopes]
    laws: dict[str, LawBlock | DiscreteBlock] = {}
    for other in wiring.acting_loops(scenario.control_loops.values(), moving):
        if other is not loop:
            try:
                laws[other.name] = _closed_law(model, other, state, history)
            except NotLinearError as error:
                notes.append(f"At {label} the output of loop {other.name} is held: {error}.")
    closed = [each for each in scenario.control_loops.values() if each is loop or each.name in laws]
    closed = wiring.acting_loops(closed, moving)
    if loop not in closed:
        cause = _why_open(scenario, loop, state)
        notes.append(f"At {label} loop {loop.name} is open, and so has no margins: {cause}.")
        return None
    laws = {each.name: laws[each.name] for each in closed if each is not loop}
    equilibrium = _equilibrium(model, loop, state, history)
    blocks, problem = dict(laws), None
    with suppress(NotLinearError):  # The margins report it, and the tuning rules do not need it.
        if whole := whole_law_block(scenario, loop, equilibrium):
            blocks[loop.name] = whole
    reads: dict[str, int] = {}
    # A signal that several loops read gets the delay that the fastest of them sees.
    for each in sorted(closed, key=lambda each: -each.period):
        inputs = blocks[each.name].inputs if each.name in blocks else wiring.law_inputs(each)
        reads |= dict.fromkeys(inputs, each.period)
    others = list(laws.values())
    if estimates := [signal for signal in reads if wiring.is_estimate(signal)]:
        try:
            others.append(estimator_block(scenario, history, estimates))
            reads = dict.fromkeys(others[-1].inputs, min(reads[n] for n in estimates)) | reads
        except NotLinearError as error:
            problem = f"the estimator has no linear model, since {error}"
    true_value = wiring.feedback_signal(scenario, loop)
    all_reads = {true_value: loop.period} | reads
    variables = [name for signal in all_reads if (name := wiring.variable_of(scenario, signal))]
    linear = linearize(model, point, variables)
    outputs = [each.output_signal for each in closed]
    slopes = {path: slope for path, slope in slopes.items() if path[0] in outputs}
    reads = all_reads if problem else reads
    plant = plant_block(scenario, reads, linear, slopes)
    continuous = loop_model(loop, plant, others, sampled=False)
    sampled_plant = plant_block(scenario, reads, linear, slopes, sampled=True)
    sampled = loop_model(loop, sampled_plant, others, sampled=True)
    growth, hidden = None, 0
    if point.hours is None:
        hidden = _count_hidden(linear.eigenvalues, plant.poles())
    else:
        diagram = BlockDiagram([plant_block(scenario, all_reads, linear, slopes), *others])
        undelayed = diagram.approximation(loop.output_signal, true_value, pade=False)
        # An estimate of the biomass grows too, and need not do so at quite the same rate.
        growth = _growth_rate(model, point, undelayed) * (2 if estimates else 1)
    return OperatingPoint(
        label, linear, continuous, sampled, equilibrium, list(laws), growth, hidden, problem
    )


def _closed_law(
    model: PlantModel, loop: ControlLoop, state: LoopState, history: History
) -> LawBlock | DiscreteBlock:
    """The law of one of the other loops. Raises ``NotLinearError`` if that loop is not closed."""
    if not wiring.has_feedback(loop) or state.signals.get(loop.mode_signal, AUTO) != AUTO:
        raise NotLinearError("it is not in auto")
    if reason := wiring.why_not_modelled(model.scenario, loop):
        raise NotLinearError(reason)
    if state.signals.get(loop.output_signal) in model.output_limits[loop.output_signal]:
        raise NotLinearError("it is at a limit")
    return law_block(model.scenario, loop, _equilibrium(model, loop, state, history))


def _why_open(scenario: Scenario, loop: ControlLoop, state: LoopState) -> str:
    cascade = wiring.cascade_below(scenario, loop)
    winners = {name: state.selected[name].loop for each in cascade for name in each.actuators}
    for name, winner in winners.items():
        if scenario.control_loops[winner] not in cascade:
            return f"the selector gives {name} to loop {winner}"
    if len(cascade) > 1:
        return "no inner loop acts on its output"
    return "its output moves no plant input"


def _equilibrium(
    model: PlantModel, loop: ControlLoop, state: LoopState, history: History
) -> Equilibrium:
    signal = wiring.feedback_signal(model.scenario, loop)
    name = wiring.variable_of(model.scenario, signal)
    level = model.values([name], state.point)[name] if name else state.signals[signal]
    signals = state.signals | {"setpoint": level}
    if gain := _reference_gain(loop):
        signals["setpoint.command"] = level / gain
    return Equilibrium(level, signals[loop.output_signal], signals, history)


def _measured(scenario: Scenario, loop: ControlLoop) -> str:
    signal = wiring.feedback_signal(scenario, loop)
    return wiring.variable_of(scenario, signal) or signal


def _within_limits(loops: list[ControlLoop], state: LoopState) -> bool:
    outputs = [(state.signals.get(loop.output_signal), loop.limits) for loop in loops]
    return all(u is None or not limits or limits[0] <= u <= limits[1] for u, limits in outputs)


def _setpoint_levels(scenario: Scenario, loop: ControlLoop) -> list[float | None]:
    """The values at which the setpoint settles, or None for one that follows a signal."""
    if loop.follows:
        return [None]
    target, gain = loop.setpoint_signal, _reference_gain(loop)
    commands = [move.value for move in parse_setpoint(loop.setpoint)[0].moves]
    commands += [float(event.set[target]) for event in scenario.events if target in event.set]
    commands = list(dict.fromkeys(commands))
    if len(commands) > _MAX_POINTS:
        commands = np.linspace(min(commands), max(commands), 3).tolist()
    return [gain * command for command in commands if gain]


def _reference_gain(loop: ControlLoop) -> float:
    """The static gain of the setpoint's reference model, or 0 if the setpoint never settles."""
    model = None if loop.setpoint is None or loop.follows else parse_setpoint(loop.setpoint)[1]
    if model is None:
        return 1.0
    return model.numerator[-1] / model.denominator[-1] if model.denominator[-1] else 0.0


def _default_times(scenario: Scenario, loop: ControlLoop) -> list[int]:
    """The middle of each piece of the setpoint's profile, or else the quarters of the run."""
    end = scenario.steps * scenario.step
    moves = [] if loop.setpoint is None or loop.follows else parse_setpoint(loop.setpoint)[0].moves
    starts = [move.tick for move in moves if move.tick < end]
    if 3 <= len(starts) <= _MAX_POINTS:
        return [(start + stop) // 2 for start, stop in pairwise([*starts, end])]
    return [end * quarter // 4 for quarter in (1, 2, 3)]


def _count_hidden(all_poles: Complex, in_loops: Complex) -> int:
    noise = 1e-10 * np.abs(all_poles).max(initial=0.0)
    return int(np.sum(all_poles.real > noise) - np.sum(in_loops.real > noise))


def _growth_rate(model: PlantModel, point: Point, plant: Channel) -> float:
    """A culture that is held on its setpoint still grows, and the plant's zeros tell how fast.

    The states' relative rates bound that, so that an inverse response is not taken for growth.
    """
    rates = model.equations.rates(point.x, point.inputs, point.hours or 0.0)
    fastest = np.max(np.abs(rates) / np.maximum(np.abs(point.x), 1e-300), initial=0.0)
    return float(min(1.5 * plant.zeros().real.max(initial=0.0), 3 * fastest))
