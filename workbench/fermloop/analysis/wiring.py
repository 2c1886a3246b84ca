"""What the loops read, and through which paths they act at an operating point."""

from collections.abc import Collection, Iterable, Mapping

from fermloop.scenario.loops import Command, ControlLoop
from fermloop.scenario.schema import Scenario, SensorSection

Slopes = dict[tuple[str, str], float]
"""The slope of each plant input by the loop output that moves it, by (output, input)."""


def sensor_of(scenario: Scenario, signal: str) -> SensorSection | None:
    """The sensor that gives a signal. A plant variable counts as having an ideal one."""
    owner, _, name = signal.partition(".")
    if owner == "plant":
        return SensorSection(source=signal)
    return scenario.sensors.get(name) if owner == "sensor" else None


def variable_of(scenario: Scenario, signal: str) -> str | None:
    """The plant variable behind a signal."""
    sensor = sensor_of(scenario, signal)
    return sensor.source.removeprefix("plant.") if sensor else None


def is_modelled(scenario: Scenario, signal: str) -> bool:
    """Whether the linear model has this signal: the plant's, a sensor's or a loop's output."""
    commands = (c for loop in scenario.control_loops.values() for c in loop.commands)
    return bool(sensor_of(scenario, signal)) or any(c.signal == signal for c in commands)


def is_estimate(signal: str) -> bool:
    return signal.startswith("estimator.") and not signal.endswith(".age")


def can_move(scenario: Scenario, signal: str) -> bool:
    """Whether a further input follows the plant in the linear model. An offline sample does not."""
    sensor = sensor_of(scenario, signal)
    return sensor.hold if sensor else is_estimate(signal) or is_modelled(scenario, signal)


def feedback_signal(scenario: Scenario, loop: ControlLoop) -> str:
    """What the loop holds at its setpoint: its measurement, or the true value of an estimate."""
    return loop.measure if is_modelled(scenario, loop.measure) else loop.scored


def signals_read(scenario: Scenario, loop: ControlLoop) -> list[str]:
    """The loop's measurement and, if it follows a signal, its setpoint."""
    return [feedback_signal(scenario, loop), *filter(None, [loop.follows])]


def law_inputs(loop: ControlLoop) -> list[str]:
    """As ``signals_read``, but with an estimate in place of its true value."""
    return [loop.measure, *filter(None, [loop.follows])]


def has_feedback(loop: ControlLoop) -> bool:
    return loop.law.kind not in ("manual", "exponential")


def why_not_modelled(scenario: Scenario, loop: ControlLoop) -> str | None:
    """Why the linear model cannot include this loop, or None if it can."""
    if len(loop.commands) > 1:
        return "its law has several outputs"
    if not is_modelled(scenario, feedback_signal(scenario, loop)):
        key = ".".join(map(str, loop.key))
        return f"it measures an estimate. Name the true value as {key}.score"
    if loop.follows and not is_modelled(scenario, loop.follows):
        return f"its setpoint is {loop.follows}, which has no linear model"
    return None


def demand(command: Command, name: str, output: float) -> float:
    """The value that an output asks of the plant input ``name``."""
    split = command.ranges[name]
    return split.input_for(output) if split else output


def selected_commands(scenario: Scenario, outputs: Mapping[str, float]) -> dict[str, Command]:
    """For each plant input, the one of the known ``outputs`` that its selector passes on."""
    selected = {}
    for name, commands in scenario.actuators.items():
        known = [c for c in commands if c.signal in outputs]
        demands = [demand(c, name, outputs[c.signal]) for c in known]
        choose = max if scenario.select.get(name) == "max" else min
        selected[name] = known[demands.index(choose(demands))] if known else commands[0]
    return selected


def slopes_at(selected: Mapping[str, Command], outputs: Mapping[str, float]) -> Slopes:
    """Between two segments of a split range, the upper one counts."""
    slopes = {}
    for name, command in selected.items():
        split, output = command.ranges[name], outputs[command.signal]
        if split is None:
            slopes[command.signal, name] = 1.0
            continue
        low, high = split.over
        if low <= output < high or (command.limits and output == high == command.limits[1]):
            slopes[command.signal, name] = (split.to[1] - split.to[0]) / (high - low)
    return slopes


def acting_loops(loops: Iterable[ControlLoop], outputs: Collection[str]) -> list[ControlLoop]:
    """Those ``loops`` that reach the plant: by one of the ``outputs``, or by an inner loop.

    The loops are given and returned in stepping order.
    """
    acting: list[ControlLoop] = []
    for loop in reversed(list(loops)):
        if loop.output_signal in (*outputs, *(inner.follows for inner in acting)):
            acting.insert(0, loop)
    return acting


def cascade_below(scenario: Scenario, loop: ControlLoop) -> list[ControlLoop]:
    """The loop, and all loops that get their setpoint from it, directly or not."""
    inner = scenario.inner_loops(loop.commands[0])
    return [loop, *(each for one in inner for each in cascade_below(scenario, one))]


def main_input(scenario: Scenario, loop: ControlLoop | None) -> str | None:
    """The first plant input that the loop drives, itself or through its inner loops."""
    cascade = cascade_below(scenario, loop) if loop else []
    return next((name.removeprefix("plant.") for each in cascade for name in each.actuators), None)
