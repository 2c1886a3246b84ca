"""What raises an alarm. A detector takes blocks of rows, and keeps its state between them."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from operator import itemgetter
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from fermloop.core.component import Port, Row
from fermloop.core.modes import AUTO, FALLBACK, HOLD
from fermloop.core.ticks import HOUR, SECOND, format_duration
from fermloop.results.oscillation import OscillationTest
from fermloop.results.thinning import Array
from fermloop.scenario.conditions import parse_condition
from fermloop.scenario.loop_sections import Limits
from fermloop.scenario.loops import Command, ControlLoop
from fermloop.scenario.schema import Scenario

Flags = NDArray[np.bool_]

PORT_PREFIX = "alarm_"

_AT_LIMIT_TICKS, _AT_LIMIT_STEPS = 1800 * SECOND, 300
"""The longer one is the default, since a long step suggests a slow process."""
_SLOW_CYCLE_PERIODS = 12
_SMALLEST_AMPLITUDE = 1e-9


class Columns(dict[str, Array]):
    """A block of rows by signal. A column is extracted when it is first read."""

    def __init__(self, rows: Sequence[Row], index: Mapping[str, int]) -> None:
        self._rows, self._index = rows, index

    def __missing__(self, name: str) -> Array:
        values = map(itemgetter(self._index[name]), self._rows)
        self[name] = np.fromiter(values, float, len(self._rows))
        return self[name]


class Detector(Protocol):
    name: str
    text: str

    def changes(self, columns: Columns) -> Iterator[tuple[float, bool]]:
        """The hours at which the alarm is active or not. A state may be repeated."""


@dataclass
class OnDelay:
    """Is active once its condition has been true for ``held`` ticks, and until it is false."""

    name: str
    text: str
    condition: Callable[[Columns], Flags]
    held: int = 0
    _since: float | None = None

    def changes(self, columns: Columns) -> Iterator[tuple[float, bool]]:
        true = self.condition(columns)
        if self._since is None and not true.any():
            return
        hours = columns["time_h"]
        edges = [0, *(np.flatnonzero(true[1:] != true[:-1]) + 1).tolist(), len(true)]
        for start, end in pairwise(edges):
            if not true[start]:
                self._since = None
                yield float(hours[start]), False
                continue
            if self._since is None:
                self._since = float(hours[start])
            # Half a tick allows for the rounding of hours.
            due = self._since + (self.held - 0.5) / HOUR
            if hours[end - 1] >= due:
                yield float(hours[max(start, int(np.searchsorted(hours, due)))]), True


def detectors(scenario: Scenario, ports: Sequence[Port]) -> list[Detector]:
    """A detector for each alarm that can follow from these columns."""
    found: list[Detector] = []
    for name, alarm in scenario.alarms.own.items():
        text = alarm.text or alarm.when + _lasting(alarm.held)
        found.append(OnDelay(name, text, parse_condition(alarm.when).holds, alarm.held))
    by_name = {port.name: port for port in ports}
    for loop in scenario.control_loops.values():
        # A loop that a PLC runs may lack these columns.
        if {loop.measure, loop.mode_signal, loop.output_signal} <= by_name.keys():
            found += _loop_alarms(scenario, loop, by_name)
    return list({detector.name: detector for detector in (*found, *_port_alarms(ports))}.values())


def is_alarm_port(name: str) -> bool:
    owner, _, short = name.partition(".")
    return short.startswith(PORT_PREFIX) and owner not in ("plant", "sensor")


def _loop_alarms(
    scenario: Scenario, loop: ControlLoop, ports: Mapping[str, Port]
) -> Iterator[Detector]:
    sensor = scenario.sensors.get(loop.measure.removeprefix("sensor."))
    if (bad_data := scenario.alarms.bad_data.of(loop.name)).enabled:
        # A sensor that does not hold its samples has no value between them.
        held = bad_data.held + (sensor.period + sensor.delay if sensor and not sensor.hold else 0)
        text = f"{loop.measure} or another input of the law has had no good value{_lasting(held)}"
        yield OnDelay(f"{loop.kpi_prefix}bad_data", text, partial(_has_bad_data, loop), held)
    if (at_limit := scenario.alarms.at_limit.of(loop.name)).enabled:
        default = max(_AT_LIMIT_TICKS, _AT_LIMIT_STEPS * scenario.step)
        held = default if at_limit.held is None else at_limit.held
        watched = [
            (command, _watched_limits(command, ports[command.signal], at_limit.side))
            for command in loop.commands
            if command.signal in ports
        ]
        outputs = " or ".join(command.signal for command, _ in watched)
        text = f"{outputs} has been at a limit{_lasting(held)}"
        condition = partial(_is_at_limit, loop, watched, ports)
        yield OnDelay(f"{loop.kpi_prefix}at_limit", text, condition, held)
    settings = scenario.alarms.oscillation.of(loop.name)
    if settings.enabled and loop.setpoint_signal in ports:
        output = ports[loop.output_signal]
        slow = _SLOW_CYCLE_PERIODS * max(loop.period, sensor.period if sensor else 0) / HOUR
        yield _Oscillation(
            f"{loop.kpi_prefix}oscillation",
            f"{loop.measure} keeps oscillating about its setpoint",
            loop,
            _watched_limits(loop.commands[0], output, "both"),
            OscillationTest(settings.cycles, slow),
            settings.amplitude,
            max(sensor.resolution if sensor else 0, _SMALLEST_AMPLITUDE),
        )


def _has_bad_data(loop: ControlLoop, columns: Columns) -> Flags:
    mode = columns[loop.mode_signal]
    bad: Flags = (mode == HOLD) | (mode == FALLBACK) | np.isnan(columns[loop.measure])
    return bad


def _watched_limits(command: Command, port: Port, side: str | None) -> Limits:
    """Without ``side``, a limit at which the actuators are off or at their least is left out.

    That is where a base pump, or a split range of stirrer and gas, rests when it is not needed.
    """
    splits = [split for split in command.ranges.values() if split]

    def watched(name: str, limit: float | None) -> float:
        if limit is None or side not in (None, "both", name):
            return math.nan
        rests = all(s.input_for(limit) == min(s.to) for s in splits) if splits else limit == 0
        return math.nan if rests and side is None else limit

    # An integrator that stops at a limit lands on it to within rounding.
    near = 0.0 if port.low is None or port.high is None else 1e-12 * (port.high - port.low)
    return watched("low", port.low) + near, watched("high", port.high) - near


def _is_saturated(output: Array, limits: Limits) -> Flags:
    return (output <= limits[0]) | (output >= limits[1])


def _is_at_limit(
    loop: ControlLoop,
    watched: Sequence[tuple[Command, Limits]],
    ports: Mapping[str, Port],
    columns: Columns,
) -> Flags:
    found = np.zeros(len(columns["time_h"]), dtype=bool)
    for command, limits in watched:
        saturated = _is_saturated(output := columns[command.signal], limits)
        if command.applied_signal in ports:
            saturated &= columns[command.applied_signal] == output
        found |= saturated
    found &= columns[loop.mode_signal] == AUTO
    return found


@dataclass
class _Oscillation:
    name: str
    text: str
    loop: ControlLoop
    limits: Limits
    test: OscillationTest
    amplitude: float | None
    resolution: float

    def changes(self, columns: Columns) -> Iterator[tuple[float, bool]]:
        loop = self.loop
        setpoint, auto = columns[loop.setpoint_signal], columns[loop.mode_signal] == AUTO
        error = np.where(auto, setpoint - columns[loop.measure], np.nan)
        band = loop.settling_band * np.abs(setpoint) if self.amplitude is None else self.amplitude
        saturated = _is_saturated(columns[loop.output_signal], self.limits)
        # A reading that flickers by one digit stays inside the band.
        band = np.maximum(band, 1.001 * self.resolution)
        return self.test.changes(columns["time_h"], setpoint, error, band, saturated)


def _lasting(held: int) -> str:
    return f" for {format_duration(held)}" if held else ""


def _port_alarms(ports: Sequence[Port]) -> Iterator[OnDelay]:
    """The outputs ``alarm_NAME`` of the laws and the estimator."""

    def is_set(name: str, columns: Columns) -> Flags:
        return columns[name] > 0.5

    for port in ports:
        if is_alarm_port(port.name):
            name = port.name.replace(f".{PORT_PREFIX}", ".", 1)
            yield OnDelay(
                name, port.description or f"{port.name} is set", partial(is_set, port.name)
            )
