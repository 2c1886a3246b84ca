"""Checks the arguments of a public function against its annotations."""

import inspect
from collections import abc
from collections.abc import Callable
from functools import wraps
from numbers import Integral, Real
from os import PathLike
from types import NoneType, UnionType
from typing import Any, Literal, ParamSpec, TypeVar, Union, get_args, get_origin

from fermloop.core.errors import InputError

P = ParamSpec("P")
R = TypeVar("R")

_WORDS: dict[Any, str] = {
    str: "text",
    int: "a whole number",
    float: "a number",
    bool: "True or False",
    PathLike: "a path",
    abc.Callable: "a function",
    type: "a class",
    Any: "any value",
    NoneType: "None",
}
_LISTS = (abc.Sequence, abc.Iterable)


def checked(function: Callable[P, R]) -> Callable[P, R]:
    """Raise ``InputError`` for an argument of the wrong type. One item may stand for a list."""
    signature = inspect.signature(function, eval_str=True)

    @wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> R:
        try:
            bound = signature.bind(*args, **kwargs)
        except TypeError as error:
            raise TypeError(f"{function.__qualname__}(): {error}") from None
        for name, value in bound.arguments.items():
            if (hint := signature.parameters[name].annotation) is not signature.empty:
                bound.arguments[name] = _accept(value, hint, name)
        return function(*bound.args, **bound.kwargs)

    return call


def _accept(value: Any, hint: Any, name: str) -> Any:
    options = _options(hint)
    lists = [option for option in options if get_origin(option) in _LISTS]
    if lists and isinstance(value, abc.Iterator):
        value = list(value)
    if _fits(value, hint):
        return int(value) if hint in (int, int | None) and value is not None else value
    if any(_fits([value], option) for option in lists):
        return [value]
    shown = " ".join(f"{value!r:.60}".split())
    cause = f"must be {_describe(hint)}, not the {type(value).__name__} {shown}"
    raise InputError(cause, where=name)


def _options(hint: Any) -> tuple[Any, ...]:
    return get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)


def _fits(value: Any, hint: Any) -> bool:
    origin, inner = get_origin(hint) or hint, get_args(hint)
    if origin in (Union, UnionType):
        return any(_fits(value, option) for option in inner)
    if origin is Any:
        return True
    if origin is Literal:  # The function itself suggests the nearest choice.
        return isinstance(value, type(inner[0]))
    if origin is bool:
        return value is None or (isinstance(_scalar(value), int) and value in (0, 1))
    if origin in (int, float):
        number = _scalar(value)
        is_number = isinstance(number, Real) and not isinstance(number, bool)
        return is_number and (origin is float or isinstance(number, Integral) or number % 1 == 0)
    if origin is abc.Mapping:
        is_mapping = isinstance(value, abc.Mapping)
        return is_mapping and all(all(map(_fits, pair, inner)) for pair in value.items())
    if origin in (*_LISTS, tuple):
        if isinstance(value, str | bytes) or not isinstance(_scalar(value), abc.Iterable):
            return False
        if origin is tuple:
            sized = isinstance(value, abc.Sized) and len(value) == len(inner)
            return sized and all(map(_fits, value, inner))
        return inner[0] is Any or all(_fits(item, inner[0]) for item in value)
    if origin is type:
        return isinstance(value, type) and issubclass(value, inner)
    return isinstance(value, origin)


def _scalar(value: Any) -> Any:
    """The Python value of a numpy scalar."""
    return value.item() if getattr(value, "shape", None) == () else value


def _describe(hint: Any) -> str:
    words: list[str] = []
    for option in _options(hint):
        origin, inner = get_origin(option) or option, get_args(option)
        if origin is Literal:
            words += map(repr, inner)
        elif origin is abc.Mapping:
            words.append("a dict" if inner[1] is Any else f"a dict of ({_describe(inner[1])})")
        elif origin in _LISTS:
            item = _describe(inner[0])
            words.append("a list of them" if item == " or ".join(words) else f"a list of ({item})")
        elif origin is tuple:
            words.append(f"{len(inner)} values, each {_describe(inner[0])}")
        elif origin is not NoneType:
            name = {"Algorithm": "Law or Estimator"}.get(origin.__name__, origin.__name__)
            words.append(_WORDS.get(origin, f"{'an' if name[0] in 'AEIOU' else 'a'} {name}"))
    return " or ".join(dict.fromkeys(words))
