"""A simulated sensor."""

import math
from collections import deque

from fermloop.core.component import State
from fermloop.core.effects import FaultInjector
from fermloop.core.linear import lag
from fermloop.core.streams import random_stream, restore_stream, save_stream
from fermloop.core.ticks import HOUR
from fermloop.scenario.schema import SensorSection


class Sensor:
    """Applies, in this order: lag, sampling, bias and drift, noise, resolution, delay, faults."""

    def __init__(self, name: str, spec: SensorSection, seed: int) -> None:
        self.faults = FaultInjector()
        self._spec = spec
        self._stream = random_stream(seed, name)
        self._deviation = math.sqrt(spec.noise_variance)
        self._dynamic = bool(spec.lag or spec.period or spec.delay)
        self._has_errors = bool(spec.bias or spec.drift or spec.noise_relative or spec.resolution)
        self._lagged: list[float] = []
        self._next_sample = 0
        self._delay_line: deque[tuple[int, float]] = deque()
        self._reading = math.nan

    def read(self, tick: int, value: float) -> float:
        if self._dynamic:
            value = self._lag_sample_and_delay(tick, value)
        elif self._has_errors:
            value = self._measure(tick, value)
        elif self._deviation:
            value += self._stream.gauss(0.0, self._deviation)
        return self.faults.apply(value)

    def save(self) -> State:
        return {
            "tap": self.faults.save(),
            "stream": save_stream(self._stream),
            "lagged": self._lagged,
            "next_sample": self._next_sample,
            "line": [list(entry) for entry in self._delay_line],
            "shown": self._reading,
        }

    def restore(self, state: State) -> None:
        self.faults.restore(state["tap"])
        restore_stream(self._stream, state["stream"])
        self._lagged, self._next_sample = state["lagged"], state["next_sample"]
        self._delay_line, self._reading = deque(map(tuple, state["line"])), state["shown"]

    def _lag_sample_and_delay(self, tick: int, value: float) -> float:
        spec = self._spec
        if spec.lag:
            then, before, output = self._lagged or (tick, value, value)
            self._lagged = [tick, value, lag(output, before, value, (tick - then) / spec.lag)]
            value = self._lagged[2]
        if tick >= self._next_sample:
            self._delay_line.append((tick + spec.delay, self._measure(tick, value)))
            if spec.period:
                self._next_sample = (tick // spec.period + 1) * spec.period
        if not spec.hold:
            self._reading = math.nan
        elif math.isnan(self._reading):
            # Until the delay has passed, the plant is taken to have been at rest.
            self._reading = self._delay_line[0][1]
        while self._delay_line and self._delay_line[0][0] <= tick:
            self._reading = self._delay_line.popleft()[1]
        return self._reading

    def _measure(self, tick: int, value: float) -> float:
        spec = self._spec
        deviation = math.hypot(self._deviation, spec.noise_relative * value)
        value += spec.bias + spec.drift * tick / HOUR
        if spec.noise_variance or spec.noise_relative:
            value += self._stream.gauss(0.0, deviation)
        if spec.resolution and math.isfinite(value):
            value = round(value / spec.resolution) * spec.resolution
        return value
