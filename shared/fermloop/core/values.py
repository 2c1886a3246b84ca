"""The value types of users' files, and pydantic's validation errors put into plain words."""

import math
import re
from types import UnionType
from typing import Annotated, Any, TypeVar, Union, get_args, get_origin

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    ValidationError,
)

from fermloop.core.errors import InputError, Key, suggest
from fermloop.core.ticks import HOUR, format_duration, parse_duration

M = TypeVar("M", bound=BaseModel)


def parse_number(value: Any) -> float:
    try:
        number = None if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = None
    if number is None:
        comma = re.fullmatch(r"[-+]?\d+,\d+", str(value))
        hint = "Use a decimal point." if comma else "Write a plain number, as in 0.5 or 1e8."
        raise InputError(f"{describe_value(value)} is not a number", hint)
    if not math.isfinite(number):
        raise InputError(f"{value} is not a finite number", "Write a plain number.")
    return number


def describe_value(value: Any) -> str:
    return "an empty value" if value is None else f"{value!r:.60}"


def _hours(value: Any) -> float:
    has_unit = isinstance(value, str) and value.strip()[-1:].isalpha()
    return parse_duration(value) / HOUR if has_unit else parse_number(value)


def _above_zero(ticks: int) -> int:
    if ticks == 0:
        raise InputError("cannot be zero", "Give a time above zero.")
    return ticks


def _finite_throughout(value: Any) -> Any:
    if isinstance(value, float):
        parse_number(value)
    elif isinstance(value, dict | list):
        for name, item in value.items() if isinstance(value, dict) else enumerate(value):
            try:
                _finite_throughout(item)
            except InputError as error:
                error.key = (name, *error.key)
                raise
    return value


def _refuse_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise InputError(f"{value} is not a whole number", "Write one, as in 2.")
    return value


Number = Annotated[float, BeforeValidator(parse_number)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Whole = Annotated[int, BeforeValidator(_refuse_boolean)]
Hours = Annotated[float, BeforeValidator(_hours)]
"""A time among a law's gains: a plain number of hours, or a duration with its unit."""
Duration = Annotated[int, BeforeValidator(parse_duration), PlainSerializer(format_duration)]
"""Ticks, written with a unit."""
Span = Annotated[Duration, AfterValidator(_above_zero)]
"""A duration above zero."""
Plain = Annotated[Any, AfterValidator(_finite_throughout)]
"""Any data without NaN or infinity. Whoever uses it checks its meaning."""


class Section(BaseModel):
    """A part of a user's file. Unknown keys are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


class KindSection(Section):
    """An estimator or a law. Its other keys are its parameters, which it checks itself."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Plain] = Field(init=False)
    kind: str

    @property
    def parameters(self) -> dict[str, Any]:
        return dict(self.__pydantic_extra__)


def check_format(data: dict[str, Any], newest: int) -> None:
    """Refuse a file from a later release before its keys are misread."""
    version = data.get("format")
    if version is None:
        raise InputError("is missing", f"Start the file with 'format: {newest}'.", key=("format",))
    if type(version) is not int:
        hint = f"Write 'format: {newest}', without quotes."
        raise InputError(f"{describe_value(version)} is not a whole number", hint, key=("format",))
    if not 1 <= version <= newest:
        cause = f"this fermloop reads format {newest}, not {describe_value(version)}"
        raise InputError(cause, "Upgrade fermloop, or correct the number.", key=("format",))


def validate(model: type[M], data: Any) -> M:
    """``data`` as a ``model``, or an ``InputError`` that carries the key of the mistake."""
    try:
        return model.model_validate(data)
    except ValidationError as failure:
        # A misspelt key is also a missing one, and the spelling is the cause.
        error = min(failure.errors(), key=lambda e: e["type"] != "extra_forbidden")
    key: Key = tuple(part for part in error["loc"] if part != "[key]")
    inner = error.get("ctx", {}).get("error")
    if isinstance(inner, InputError):
        raise InputError(inner.cause, inner.hint, key=(*key, *inner.key), where=inner.where)
    raise InputError(*_explain(error, _keys_at(model, key[:-1])), key=key)


def _explain(error: Any, known: list[str]) -> tuple[str, str]:
    kind, value = error["type"], describe_value(error["input"])
    if kind == "extra_forbidden":
        name = str(error["loc"][-1])
        if name[:1].isdigit() and error["input"] is None:
            return "unknown key", "If the comma before it is a decimal comma, use a point."
        return "unknown key", suggest(name, known)
    if kind == "missing":
        return "is missing", "Add it."
    if kind in ("model_type", "dict_type"):
        return f"{value} is not a mapping", "Write 'key: value' pairs here."
    if kind in ("list_type", "tuple_type"):
        return f"{value} is not a list", "Write it as [a, b]."
    if kind == "value_error":
        return str(error["ctx"]["error"]), ""
    return f"{value} is not allowed", f"{error['msg'].replace('Input', 'It')}."


def _keys_at(kind: Any, key: Key) -> list[str]:
    origin, arguments = get_origin(kind), get_args(kind)
    if origin in (Union, UnionType, Annotated):
        return [name for option in arguments for name in _keys_at(option, key)]
    if isinstance(kind, type) and issubclass(kind, BaseModel):
        fields = {field.alias or name: field for name, field in kind.model_fields.items()}
        if not key:
            return list(fields)
        return _keys_at(fields[key[0]].annotation, key[1:]) if key[0] in fields else []
    if arguments and key:
        return _keys_at(arguments[-1 if origin is dict else 0], key[1:])
    return []


def finite(data: Any) -> Any:
    """A copy of ``data`` with None for each NaN and infinity, which JSON lacks."""
    if isinstance(data, dict):
        return {key: finite(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [finite(item) for item in data]
    return None if isinstance(data, float) and not math.isfinite(data) else data
