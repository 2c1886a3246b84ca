"""The parameters of a law that a search may change, and their bounds."""

import copy
import inspect
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from fermloop.controller.law import LAWS
from fermloop.core.algorithm import parameter_model
from fermloop.core.errors import InputError, Key, dotted, suggest
from fermloop.core.ticks import HOUR, parse_duration
from fermloop.core.values import parse_number
from fermloop.running.slow_measurement import slow_measurement_warnings
from fermloop.scenario.schema import Scenario
from fermloop.studies.objective import option_errors
from fermloop.studies.variation import is_duration

Bounds = tuple[float | str, float | str] | None

BOUND_FACTOR = 20.0
"""Without bounds, a parameter may become this many times larger or smaller."""
_WIDER_FACTORS = {"ki": 400.0, "eta": 400.0, "sigma": 400.0, "gamma": 1e4, "gamma_p": 1e4}
"""A faster loop raises an integral gain by the square, and adaptation rates are guesses."""
_SLOWDOWN = 50.0
"""The bounds of a law that is too fast for its measurement reach this much further."""
_SLOWER_IF_LARGER = ("ti", "response", "kappa1")
_SLOWER_IF_SMALLER = ("kp", "ki", "kd", "gain", "eta", "kappa0")
_PID = ("kp", "ki", "kd", "ti", "td")
_GAINS = {
    "pid": _PID,
    "gs-pid": _PID,
    "mfa": ("gain", "eta"),
    "mrac": ("gamma", "gamma_p", "sigma", "kp"),
    "ff-pi": ("response", "quiet", "band"),
    "mu-imc": ("response",),
    "mpc": ("move_penalty",),
}
"""The parameters tuned by default, for laws whose other numbers describe a plant or schedule."""
_DIGITS = 5


@dataclass(frozen=True)
class Dimension:
    """One tuned parameter. It maps a fraction from 0 to 1 to a value within its bounds."""

    path: Key
    low: float
    high: float
    start: float | None
    is_integer: bool
    is_time: bool

    @property
    def log(self) -> bool:
        """Bounds of one sign that span a decade are searched on a logarithmic scale."""
        return self.low * self.high > 0 and not 0.1 < self.high / self.low < 10

    def value(self, fraction: float) -> float:
        low, high = self.low, self.high
        value = low * math.pow(high / low, fraction) if self.log else low + fraction * (high - low)
        if self.is_integer:
            return min(max(round(value), math.ceil(low)), math.floor(high))
        # Round before the run, so that the reported value is exactly the one that was tested.
        return min(max(float(f"{value:.{_DIGITS}g}"), low), high)

    def fraction(self, value: float) -> float:
        value = min(max(value, self.low), self.high)
        if self.log:
            return math.log(value / self.low) / math.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)


class SearchSpace:
    """The tuned parameters of one loop's controller, as a unit cube."""

    def __init__(
        self, scenario: Scenario, asked: Mapping[str, Bounds], loop: str | None = None
    ) -> None:
        chosen = scenario.control_loop(loop)
        self.loop, self.name, section = chosen.name, chosen.law_name, chosen.law
        self.entry = {"kind": section.kind} | section.parameters
        self._kind = section.kind
        law = LAWS.find(section.kind, str(scenario.folder))
        self._fields = parameter_model(law).model_fields
        defaults = {name: p.default for name, p in inspect.signature(law).parameters.items()}
        self._numbers = dict(_numbers_in(defaults | section.parameters))
        self._is_too_fast = bool(slow_measurement_warnings(scenario, only=chosen.name))
        found: dict[Key, Dimension] = {}
        # A full path overrides a bare name.
        for name in sorted(asked, key=lambda name: "." in name):
            with option_errors(f"--param {name}"):
                found |= {path: self._dimension(path, asked[name]) for path in self._paths(name)}
        self.dimensions = list(found.values()) or [self._dimension(p, None) for p in self._gains()]
        if not self.dimensions:
            cause = f"'{self.name}' has no gain to start from"
            raise InputError(cause, "Name what to tune, with --param NAME=LOW:HIGH.")
        self.names = [dotted(dimension.path) for dimension in self.dimensions]

    def start(self) -> list[float]:
        """The scenario's own values, as a point of the unit cube."""
        return [0.5 if d.start is None else d.fraction(d.start) for d in self.dimensions]

    def values(self, point: Sequence[float]) -> tuple[float, ...]:
        return tuple(d.value(fraction) for d, fraction in zip(self.dimensions, point, strict=True))

    def entry_with(self, values: Sequence[float]) -> dict[str, Any]:
        """The controller's entry in a scenario."""
        entry = copy.deepcopy(self.entry)
        for dimension, value in zip(self.dimensions, values, strict=True):
            node: Any = entry
            for step in dimension.path[:-1]:
                node = node.setdefault(step, {}) if isinstance(node, dict) else node[step]
            node[dimension.path[-1]] = f"{value!r} h" if dimension.is_time else value
        return entry

    def _gains(self) -> list[Key]:
        gains = _GAINS.get(self._kind)
        return [
            path
            for path, value in self._numbers.items()
            if _hours_or_number(value)
            and not self._is_integer(path)
            and (not gains or path[-1] in gains or path[0] in gains)
        ]

    def _paths(self, name: str) -> list[Key]:
        """Resolve a full path, a bare name at any depth, or a parameter that is not yet given."""
        known = {dotted(path): path for path in self._numbers}
        if name in known:
            return [known[name]]
        if everywhere := [path for path in self._numbers if path[-1] == name]:
            return everywhere
        parent, _, last = name.rpartition(".")
        if siblings := [path for path in self._numbers if parent and dotted(path[:-1]) == parent]:
            if isinstance(siblings[0][-1], str):
                return [(*siblings[0][:-1], last)]
        elif (parent or last) in self._fields and (parent or last) not in self.entry:
            return [(parent, last) if parent else (last,)]
        others = [field for field in self._fields if field not in self.entry]
        raise InputError(
            f"{self._kind} has no such numeric parameter", suggest(name, [*known, *others])
        )

    def _dimension(self, path: Key, bounds: Bounds) -> Dimension:
        given = self._numbers.get(path)
        start = None if given is None else _hours_or_number(given)
        if bounds is not None:
            if len(bounds) != 2:
                raise InputError("needs two bounds", "Write NAME=LOW:HIGH.")
            low, high = map(_hours_or_number, bounds)
        elif start:
            factor = _WIDER_FACTORS.get(str(path[-1]), BOUND_FACTOR)
            smaller, larger = start / factor, start * factor
            if self._is_too_fast and path[-1] in _SLOWER_IF_LARGER:
                smaller, larger = start, larger * _SLOWDOWN
            elif self._is_too_fast and path[-1] in _SLOWER_IF_SMALLER:
                smaller, larger = smaller / _SLOWDOWN, start
            low, high = sorted((smaller, larger))
        else:
            raise InputError("has no value to take its bounds from", "Write NAME=LOW:HIGH.")
        if not low < high:
            raise InputError(f"{low:g} is not below {high:g}", "Write NAME=LOW:HIGH.")
        if not math.isfinite(high / low if low * high > 0 else high - low):
            raise InputError("has bounds that are too far apart", "Narrow them.")
        return Dimension(path, low, high, start, self._is_integer(path), is_duration(given))

    def _is_integer(self, path: Key) -> bool:
        return len(path) == 1 and self._fields[str(path[0])].annotation in (int, int | None)


def _hours_or_number(value: Any) -> float:
    return parse_duration(value) / HOUR if is_duration(value) else parse_number(value)


def _numbers_in(data: Any, path: Key = ()) -> Iterator[tuple[Key, Any]]:
    if isinstance(data, dict | list):
        for step, item in data.items() if isinstance(data, dict) else enumerate(data):
            yield from _numbers_in(item, (*path, step))
    elif type(data) in (int, float) or is_duration(data):
        yield path, data
