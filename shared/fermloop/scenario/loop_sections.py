"""The keys of a loop as they are written, and the checks that concern one loop alone."""

import re
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator

from fermloop.core.errors import InputError, under
from fermloop.core.values import (
    Duration,
    KindSection,
    Number,
    Positive,
    Section,
    Span,
    describe_value,
    validate,
)
from fermloop.scenario.profile import parse_setpoint

Limits = tuple[float, float]

_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_-]{0,39}")
_SIGNAL = re.compile(r"setpoint|[A-Za-z][\w-]*\.\S.*")


def check_name(name: str, reserved: frozenset[str]) -> None:
    """The name of a loop or an output becomes part of columns, KPI keys and node ids."""
    if not _NAME.fullmatch(name):
        hint = "Start with a letter, and use at most 40 letters, digits, '_' and '-'."
        raise InputError(f"{name!r} cannot be a name here", hint, key=(name,))
    if name.lower() in reserved:
        hint = f"Choose a name other than {', '.join(sorted(reserved))}."
        raise InputError(f"the name '{name}' is reserved", hint, key=(name,))


def _ascending(limits: Limits) -> Limits:
    low, high = limits
    if low >= high:
        cause = f"the low limit {low:g} is not below the high limit {high:g}"
        raise InputError(cause, "Write [low, high].")
    return limits


_Interval = Annotated[tuple[Number, Number], AfterValidator(_ascending)]


class SplitRange(Section):
    """As the loop's output crosses ``over``, a plant input goes linearly through ``to``."""

    over: _Interval
    to: tuple[Number, Number]

    @model_validator(mode="after")
    def _moves_the_input(self) -> Self:
        if self.to[0] == self.to[1]:
            hint = "Give two different values, or set the input under plant.inputs."
            raise InputError("does not move the input", hint, key=("to",))
        return self

    def input_for(self, output: float) -> float:
        return _interpolate(output, self.over, self.to)

    def output_for(self, value: float) -> float:
        return _interpolate(value, self.to, self.over)


def _interpolate(value: float, source: Limits, target: Limits) -> float:
    share = (value - source[0]) / (source[1] - source[0])
    if share <= 0 or share >= 1:
        return target[share >= 1]
    return target[0] + share * (target[1] - target[0])


def parse_actuate(data: Any) -> dict[str, SplitRange | None]:
    """The plant inputs that an output drives. Without a split range, it is passed on as it is."""
    if data is None:
        return {}
    if not isinstance(data, str | dict) or not data:
        hint = "Write plant.NAME, or for a split range plant.NAME: {over: [0, 1], to: [0, 100]}."
        raise InputError(f"{describe_value(data)} is not a plant input", hint)
    for name in [data] if isinstance(data, str) else data:
        if not str(name).startswith("plant."):
            hint = "Write it as plant.NAME."
            if str(name).endswith("setpoint"):
                hint = "For a cascade, name this loop's output as the inner loop's setpoint."
            raise InputError(f"'{name}' is not a plant input", hint)
    if isinstance(data, str):
        return {data: None}
    ranges: dict[str, SplitRange | None] = {}
    for name, entry in data.items():
        with under(name):
            ranges[name] = validate(SplitRange, entry)
    return ranges


def followed_signal(setpoint: Any) -> str | None:
    """The signal that a setpoint names, as an inner loop's names the outer loop's output."""
    return setpoint if isinstance(setpoint, str) and _SIGNAL.fullmatch(setpoint) else None


def _valid_actuate(data: Any) -> Any:
    parse_actuate(data)
    return data


def _valid_setpoint(data: Any) -> Any:
    if data is not None and not followed_signal(data):
        parse_setpoint(data)
    return data


def _valid_law(data: Any) -> Any:
    if not isinstance(data, str | None):
        validate(KindSection, data)
    return data


SetpointData = Annotated[Any, AfterValidator(_valid_setpoint)]


class OutputSection(Section):
    """One output of a law: what it drives, and within which limits."""

    actuate: Annotated[Any, AfterValidator(_valid_actuate)] = None
    limits: _Interval | None = None
    rate_limit: Positive | None = None
    initial: Number | None = None
    fallback: Number | None = None


class _Measurement(Section):
    """A base class, so that these keys come first when a scenario is written."""

    measure: str
    score: str | None = None


class LoopSection(OutputSection, _Measurement):
    """The top-level ``loop``, whose setpoint and controller stand beside it."""

    auto_at: Duration = 0
    hold: Duration = 0
    settling_band: Annotated[Positive, Field(lt=1)] = 0.02
    period: Span | None = None
    setpoint_limits: _Interval | None = None
    tracking_time: Span | None = None
    outputs: dict[str, OutputSection] = {}

    @model_validator(mode="after")
    def _outputs_have_names(self) -> Self:
        with under("outputs"):
            for name in self.outputs:
                check_name(name, frozenset({"output", "mode", "setpoint", "applied"}))
        return self


class NamedLoopSection(LoopSection):
    """An entry under ``loops``."""

    setpoint: SetpointData = None
    controller: Annotated[Any, AfterValidator(_valid_law)] = None
