"""Where a scenario's loop works, and what its controller faces there."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fermloop.analysis.gains import Equilibrium, Gains
from fermloop.analysis.linearization import Channel, Linearization, channel_of, linearize
from fermloop.analysis.margins import Margins, margins_of
from fermloop.analysis.open_loop import OpenLoop
from fermloop.analysis.plant_model import PlantModel, Point
from fermloop.analysis.steady import holding, steady_states
from fermloop.core.errors import InputError, RunError
from fermloop.core.ticks import HOUR, format_duration
from fermloop.running.launch import run
from fermloop.scenario.loading import load_scenario
from fermloop.scenario.profile import parse_setpoint
from fermloop.scenario.schema import Scenario, SensorSection

_MOST_POINTS = 8


class _Place(NamedTuple):
    label: str
    point: Point
    signals: dict[str, float]


@dataclass(frozen=True)
class OperatingPoint:
    label: str
    linearization: Linearization
    plant: Channel
    """From the actuator to the measurement, with the sensor's lag and delay."""
    sampled_plant: Channel
    """The same with the sensor's delay in whole steps, as a run has it."""
    rest: Equilibrium
    growth: float | None = None
    """In a batch, the rate in 1/h up to which a mode is the batch's own growth."""
    hidden: int = 0
    """Unstable modes that the actuator does not move or the sensor does not see."""

    def margins(self, gains: Gains, step: float | None = None) -> Margins:
        """Of the continuous loop, or of the one that is sampled every ``step`` hours."""
        loop = OpenLoop(self.sampled_plant if step else self.plant, gains, step)
        return margins_of(loop, self.growth, self.hidden)


def feedback_path(scenario: Scenario) -> tuple[str, SensorSection] | None:
    """The plant variable that the loop measures, and its sensor. An estimate counts as exact."""
    loop = scenario.loop
    for signal in (loop.measure, loop.score or "") if loop else ():
        owner, _, name = signal.partition(".")
        if owner == "plant":
            return name, SensorSection(source=signal)
        if owner == "sensor" and name in scenario.sensors:
            return scenario.sensors[name].source.removeprefix("plant."), scenario.sensors[name]
    return None


def operating_points(
    model: PlantModel, at: Sequence[int] = ()
) -> tuple[list[OperatingPoint], list[str]]:
    """At the ticks ``at``, or else at each setpoint's steady state, or else along the run.

    Notes on what was left out come with them.
    """
    scenario = model.scenario
    if (path := feedback_path(scenario)) is None:
        return [], []
    output, sensor = path
    places, notes = ([], []) if at else _steady_places(model, output)
    if not places:
        notes = [] if at else ["No steady state holds the loop, so it is analysed along the run."]
        rows = along_run(model, at or _telling_times(scenario))
        places = [_Place(f"{point.hours:g} h", point, signals) for point, signals in rows]
        for label, _, signals in places:
            wanted, value = signals.get("setpoint"), signals[f"plant.{output}"]
            if wanted and abs(value - wanted) > 0.25 * abs(wanted):
                far = f"{output} is {value:.3g}, far from its setpoint of {wanted:.3g}"
                notes.append(f"At {label} {far}. The figures hold for that instant only.")
    return [_operating_point(model, output, sensor, place) for place in places], notes


def along_run(model: PlantModel, ticks: Sequence[int]) -> list[tuple[Point, dict[str, float]]]:
    """The plant and all signals, at the first step at or after each tick."""
    scenario = model.scenario
    if max(ticks) > scenario.steps * scenario.step:
        cause = f"the run ends at {format_duration(scenario.steps * scenario.step)}"
        raise InputError(cause, "Give an earlier time.", where="--at")
    rows = sorted({scenario.on_grid(tick) // scenario.step for tick in ticks})
    targets = [target for event in scenario.events for _, target, _ in event.actions()]
    moving = [*model.inputs, *(t.removeprefix("plant.") for t in targets if t[:6] == "plant.")]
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
        good = {name: value for name, value in signals.items() if np.isfinite(value)}
        found.append((Point(x, inputs, signals["time_h"]), good))
    return found


def _steady_places(model: PlantModel, output: str) -> tuple[list[_Place], list[str]]:
    scenario, actuator = model.scenario, model.actuator or ""
    low, high = (scenario.loop and scenario.loop.limits) or (-np.inf, np.inf)
    points, notes = [], []
    if scenario.setpoint is None:
        points = steady_states(model, model.inputs)[0]
    for level in _levels(scenario):
        found = holding(model, output, level)
        within = [point for point in found if low <= point.inputs[actuator] <= high]
        if not within:
            how = " within the limits" if found else ""
            notes.append(f"No steady state{how} has {output} = {level:.5g}.")
        points += within[:3] or found[:1]
    labels = [f"{output} = {model.values([output], point)[output]:.5g}" for point in points]
    places = []
    for label, point in zip(labels, points, strict=True):
        more = f", {actuator} = {point.inputs[actuator]:.5g}" if labels.count(label) > 1 else ""
        places.append(_Place(label + more, point, _steady_signals(model, point)))
    return places, notes


def _levels(scenario: Scenario) -> list[float]:
    """Where the setpoint comes to rest."""
    if scenario.setpoint is None or not (gain := _reference_gain(scenario)):
        return []
    commands = [move.value for move in parse_setpoint(scenario.setpoint)[0].moves]
    commands += [float(e.set["setpoint"]) for e in scenario.events if "setpoint" in e.set]
    commands = list(dict.fromkeys(commands))
    if len(commands) > _MOST_POINTS:
        commands = np.linspace(min(commands), max(commands), 3).tolist()
    return [gain * command for command in commands]


def _reference_gain(scenario: Scenario) -> float:
    """From the command to the setpoint at rest; 0 if it never rests."""
    model = None if scenario.setpoint is None else parse_setpoint(scenario.setpoint)[1]
    if model is None:
        return 1.0
    return model.numerator[-1] / model.denominator[-1] if model.denominator[-1] else 0.0


def _telling_times(scenario: Scenario) -> list[int]:
    """The middle of each stretch of the setpoint, or else the run's quarters."""
    end = scenario.steps * scenario.step
    moves = [] if scenario.setpoint is None else parse_setpoint(scenario.setpoint)[0].moves
    starts = [move.tick for move in moves if move.tick < end]
    if 3 <= len(starts) <= _MOST_POINTS:
        return [(start + stop) // 2 for start, stop in pairwise([*starts, end])]
    return [end * quarter // 4 for quarter in (1, 2, 3)]


def _steady_signals(model: PlantModel, point: Point) -> dict[str, float]:
    sources = {f"plant.{name}": name for name in (*model.outputs, *model.inputs)}
    sources |= {name: name[6:] for name in model.scenario.record if name[:6] == "plant."}
    sources |= {f"sensor.{n}": s.source[6:] for n, s in model.scenario.sensors.items()}
    values = model.values(list(sources.values()), point)
    return {signal: values[name] for signal, name in sources.items()}


def _operating_point(
    model: PlantModel, output: str, sensor: SensorSection, place: _Place
) -> OperatingPoint:
    label, point, signals = place
    scenario, actuator = model.scenario, model.actuator or ""
    linear = linearize(model, point, [output])
    whole = channel_of(linear, actuator, output)
    plant = whole.connected()
    growth, hidden = None, 0
    if point.hours is None:
        noise = 1e-10 * np.abs(whole.poles()).max(initial=0.0)
        hidden = int(np.sum(whole.poles().real > noise) - np.sum(plant.poles().real > noise))
    else:
        growth = _growth(model, point, plant)
    level = linear.outputs[output]
    signals = signals | {"setpoint": level}
    if gain := _reference_gain(scenario):
        signals["setpoint.command"] = level / gain
    if sensor.lag:
        plant = plant.lagged(sensor.lag / HOUR)
    # A held sample is half a period old, on average.
    delay = plant.delay + max(sensor.period - scenario.step, 0) / 2 / HOUR
    return OperatingPoint(
        label,
        linear,
        replace(plant, delay=delay + sensor.delay / HOUR),
        replace(plant, delay=delay + scenario.on_grid(sensor.delay) / HOUR),
        Equilibrium(level, linear.inputs[actuator], signals),
        growth,
        hidden,
    )


def _growth(model: PlantModel, point: Point, plant: Channel) -> float:
    """A culture that is held on its setpoint still grows, and the plant's zeros tell how fast.

    The states' own pace bounds that, so that a true inverse response is not taken for growth.
    """
    rates = model.equations.rates(point.x, point.inputs, point.hours or 0.0)
    pace = np.max(np.abs(rates) / np.maximum(np.abs(point.x), 1e-300), initial=0.0)
    return float(min(1.5 * plant.zeros().real.max(initial=0.0), 3 * pace))
