"""The values that a swept key takes: lists, even spacings and distributions."""

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

from fermloop.core.errors import InputError, suggest
from fermloop.core.ticks import format_duration, parse_duration
from fermloop.core.values import parse_number
from fermloop.scenario.document import parse_value
from fermloop.scenario.python_data import is_object, plain

MAX_CASES = 50_000

_CALL = re.compile(r"\s*([A-Za-z_]+)\s*\((.*)\)\s*")
_SPACINGS = {"linspace": "FIRST, LAST, COUNT", "logspace": "FIRST, LAST, COUNT"}
_DISTRIBUTIONS = {
    "normal": "MEAN, SD[, LOW[, HIGH]]",
    "lognormal": "MEDIAN, FACTOR",
    "uniform": "LOW, HIGH",
    "loguniform": "LOW, HIGH",
}


def is_duration(value: object) -> bool:
    """Whether it is a time with its unit."""
    try:
        parse_duration(value)
    except InputError:
        return False
    return isinstance(value, str) and value.strip()[-1].isalpha()


def grid_values(given: Any) -> list[Any]:
    """The values of a list, or of text such as ``1 s, 5 s`` or ``linspace(0, 0.05, 6)``."""
    if isinstance(given, str) and _CALL.fullmatch(given):
        return _spaced(*_parse_call(given, _SPACINGS))
    if isinstance(given, str):
        given = parse_value(f"[{given}]", given)
    if isinstance(given, dict) or not isinstance(given, Iterable):
        raise InputError(
            "is not a list of values", "Write [a, b, c] or linspace(FIRST, LAST, COUNT)."
        )
    values = [
        plain(value) if hasattr(value, "tolist") or is_object(value) else value
        for _, value in zip(range(MAX_CASES + 1), given, strict=False)
    ]
    if not values:
        raise InputError("has no values", "Give at least one.")
    return values


@dataclass(frozen=True)
class Distribution:
    """A random variable, given by its quantile function. Times are in ticks."""

    quantile: Callable[[float], float]
    is_time: bool

    def value(self, probability: float) -> float | str:
        """The quantile, as it would be written in a scenario."""
        return _scenario_value(self.quantile(probability), self.is_time)


def distribution(given: Any) -> Distribution:
    name, arguments = _parse_call(str(given), _DISTRIBUTIONS)
    if not 2 <= len(arguments) <= (4 if name == "normal" else 2):
        raise InputError("has the wrong number of values", f"Write {name}({_DISTRIBUTIONS[name]}).")
    (first, second, *ends), is_time = _numbers(arguments)
    if name == "normal":
        return Distribution(_normal(first, second, *ends), is_time)
    if name == "lognormal":
        if first <= 0 or not 1 < second < 1e6:
            hint = "A factor of 1.1 is a standard deviation of about 10 %."
            raise InputError("needs a median above 0 and a factor above 1", hint)
        standard = _normal(0.0, 1.0)
        return Distribution(lambda p: first * math.pow(second, standard(p)), is_time)
    if first >= second:
        raise InputError("its low end is not below its high end", f"Write {name}(LOW, HIGH).")
    return Distribution(_interpolator(first, second, log=name == "loguniform"), is_time)


def _normal(
    mean: float, sd: float, low: float = -math.inf, high: float = math.inf
) -> Callable[[float], float]:
    if sd <= 0:
        raise InputError("needs a standard deviation above 0", "Use --set for a fixed value.")
    normal = NormalDist(mean, sd)
    below, within = normal.cdf(low), normal.cdf(high) - normal.cdf(low)
    if within < 1e-9:
        raise InputError("has no values between LOW and HIGH", "Check their order and size.")
    return lambda p: normal.inv_cdf(min(max(below + p * within, 1e-16), 1 - 1e-16))


def _interpolator(first: float, last: float, *, log: bool) -> Callable[[float], float]:
    if not log:
        return lambda share: first + share * (last - first)
    if first * last <= 0:
        raise InputError("cannot reach or cross zero", "Give both ends one sign.")
    return lambda share: first * math.pow(last / first, share)


def _spaced(name: str, arguments: list[str]) -> list[Any]:
    count = arguments[-1]
    if len(arguments) != 3 or not re.fullmatch("[0-9]{1,30}", count) or int(count) < 2:
        raise InputError(
            "needs two ends and a count of 2 or more", f"Write {name}({_SPACINGS[name]})."
        )
    if int(count) > MAX_CASES:
        raise InputError(f"has more values than the limit of {MAX_CASES:,} cases", "Take fewer.")
    (first, last), is_time = _numbers(arguments[:2])
    at = _interpolator(first, last, log=name == "logspace")
    return [_scenario_value(at(index / (int(count) - 1)), is_time) for index in range(int(count))]


def _parse_call(text: str, known: dict[str, str]) -> tuple[str, list[str]]:
    if not (match := _CALL.fullmatch(text)):
        forms = ", ".join(f"{name}({arguments})" for name, arguments in known.items())
        raise InputError(f"'{text}' is not understood", f"Write one of {forms}.")
    if match[1] not in known:
        raise InputError(f"'{match[1]}' is not known here", suggest(match[1], known))
    return match[1], [argument.strip() for argument in match[2].split(",")]


def _numbers(arguments: list[str]) -> tuple[list[float], bool]:
    """The arguments as numbers, or as ticks if they are times, and whether they are times."""
    is_time = any(map(is_duration, arguments))
    return [float(parse_duration(a)) if is_time else parse_number(a) for a in arguments], is_time


def _scenario_value(value: float, is_time: bool) -> float | str:
    if is_time:
        return format_duration(round(value))
    # 0.03, not 0.030000000000000002; and a whole number suits keys that take no other.
    value = float(f"{value:.12g}")
    return int(value) if value.is_integer() and abs(value) < 1e15 else value
