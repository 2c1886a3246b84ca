"""A measuring instrument with its usual flaws."""

import math
from collections import deque

from fermloop.core.component import State
from fermloop.core.effects import FaultInjector
from fermloop.core.linear import lag
from fermloop.core.streams import random_stream, restore_stream, save_stream
from fermloop.core.ticks import HOUR
from fermloop.scenario.schema import SensorSection


class Sensor:
    """In order: lag, sampling, bias and drift, noise, resolution, delay, faults."""

    def __init__(self, name: str, spec: SensorSection, seed: int) -> None:
        self.tap = FaultInjector()
        self._spec = spec
        self._stream = random_stream(seed, name)
        self._deviation = math.sqrt(spec.noise_variance)
        self._dynamic = bool(spec.lag or spec.period or spec.delay)
        self._flawed = bool(spec.bias or spec.drift or spec.noise_relative or spec.resolution)
        self._lagged: list[float] = []
        self._next_sample = 0
        self._line: deque[tuple[int, float]] = deque()
        self._shown = math.nan

    def read(self, tick: int, value: float) -> float:
        if self._dynamic:
            value = self._through_time(tick, value)
        elif self._flawed:
            value = self._measure(tick, value)
        elif self._deviation:
            value += self._stream.gauss(0.0, self._deviation)
        return self.tap(value)

    def save(self) -> State:
        return {
            "tap": self.tap.save(),
            "stream": save_stream(self._stream),
            "lagged": self._lagged,
            "next_sample": self._next_sample,
            "line": [list(entry) for entry in self._line],
            "shown": self._shown,
        }

    def restore(self, state: State) -> None:
        self.tap.restore(state["tap"])
        restore_stream(self._stream, state["stream"])
        self._lagged, self._next_sample = state["lagged"], state["next_sample"]
        self._line, self._shown = deque(map(tuple, state["line"])), state["shown"]

    def _through_time(self, tick: int, value: float) -> float:
        spec = self._spec
        if spec.lag:
            then, before, output = self._lagged or (tick, value, value)
            self._lagged = [tick, value, lag(output, before, value, (tick - then) / spec.lag)]
            value = self._lagged[2]
        if tick >= self._next_sample:
            self._line.append((tick + spec.delay, self._measure(tick, value)))
            if spec.period:
                self._next_sample = (tick // spec.period + 1) * spec.period
        if not spec.hold:
            self._shown = math.nan
        elif math.isnan(self._shown):
            # Until the delay has passed, the plant is taken to have been at rest.
            self._shown = self._line[0][1]
        while self._line and self._line[0][0] <= tick:
            self._shown = self._line.popleft()[1]
        return self._shown

    def _measure(self, tick: int, value: float) -> float:
        spec = self._spec
        deviation = math.hypot(self._deviation, spec.noise_relative * value)
        value += spec.bias + spec.drift * tick / HOUR
        if spec.noise_variance or spec.noise_relative:
            value += self._stream.gauss(0.0, deviation)
        if spec.resolution and math.isfinite(value):
            value = round(value / spec.resolution) * spec.resolution
        return value
