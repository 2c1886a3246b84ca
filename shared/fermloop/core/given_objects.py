"""Laws and estimators that are given as Python objects, while a scenario holds only plain data.

Each object is kept here under a kind that this process alone can find.
"""

import copy
import inspect
import json
import pickle
import secrets
import sys
from collections.abc import Mapping
from functools import cache
from importlib.machinery import PathFinder
from numbers import Real
from typing import Any

from fermloop.core.errors import InputError

PREFIX = "<python>:"
MOVE_TO_MODULE = "Put the class into a module, and give the class or 'module:Class' as its kind."

_ABSENT = "<absent>"
_given: dict[str, Any] = {}


def only_in_this_process(kind: str) -> bool:
    return kind.startswith((PREFIX, "__main__:"))


def entry_of(given: Any) -> dict[str, Any]:
    """A class or an instance as a scenario lists it: its kind and its plain parameters."""
    if isinstance(given, type):
        return {"kind": _kind_of_class(given)}
    original = _copy(given)
    return {"kind": _keep(original, type(given))} | _plain_arguments(original)


def given_class(kind: str) -> type:
    if kind not in _given:
        cause = f"'{kind}' was given as an object in another Python process, and exists only there"
        raise InputError(cause, MOVE_TO_MODULE)
    return _given[kind] if isinstance(_given[kind], type) else type(_given[kind])


def given_instance(kind: str) -> Any:
    """The instance that this kind stands for, or None if it stands for a class."""
    return None if isinstance(_given.get(kind), type) else _given.get(kind)


def arguments_of(instance: Any) -> dict[str, Any]:
    """The constructor's arguments, as far as the instance keeps them under their own names."""
    names = inspect.signature(type(instance)).parameters
    return {name: getattr(instance, name) for name in names if hasattr(instance, name)}


def changed_arguments(instance: Any, parameters: Mapping[str, Any]) -> dict[str, Any]:
    own = _plain_arguments(instance)
    return {n: value for n, value in parameters.items() if n not in own or own[n] != value}


def copy_with(instance: Any, changes: Mapping[str, Any]) -> Any:
    """A copy of the instance, with these arguments of its constructor changed.

    What the constructor derives from them is derived again. The state gained since is kept.
    """
    duplicate, cls = _copy(instance), type(instance)
    if not changes:
        return duplicate
    own = arguments_of(duplicate)
    as_new = cls(**_copy(own)) if own.keys() == inspect.signature(cls).parameters.keys() else None
    if as_new is None or not _same(arguments_of(as_new), own):
        cause = f"the parameters of this {cls.__name__} cannot be changed, as they cannot be read"
        hint = "Keep each argument unchanged in an attribute of its name, or give the class."
        raise InputError(cause, hint)
    changed = cls(**own | dict(changes))
    for name, value in vars(duplicate).items():
        new = vars(as_new).get(name, _ABSENT)
        if name in own or _same(value, new):
            continue
        if not _same(new, vars(changed).get(name, _ABSENT)):
            cause = f"'{name}' depends on the changed parameters, and was altered since it was set"
            raise InputError(cause, f"Give a new {cls.__name__}, or the class.")
        setattr(changed, name, value)
    as_new.close()
    return changed


def _same(first: Any, second: Any) -> bool:
    """Whether two values have the same content, even if ``==`` cannot tell."""
    if first is second:
        return True
    if isinstance(first, Real) and isinstance(second, Real):
        return bool(first == second or (first != first and second != second))
    if type(first) is not type(second):
        return False
    if inspect.isroutine(first):
        return bool(getattr(first, "__code__", first) == getattr(second, "__code__", second))
    if isinstance(first, dict):
        return first.keys() == second.keys() and all(_same(first[k], second[k]) for k in first)
    if isinstance(first, list | tuple):
        return len(first) == len(second) and all(map(_same, first, second))
    if isinstance(first, type):
        return False
    if getattr(first, "__dict__", None):  # pickle refuses a class that a function defines.
        return _same(first.__reduce_ex__(4)[1:3], second.__reduce_ex__(4)[1:3])
    return pickle.dumps(first) == pickle.dumps(second)


def _plain_arguments(instance: Any) -> dict[str, Any]:
    plain = {}
    for name, value in arguments_of(instance).items():
        try:
            if value is not None and name != "kind":
                plain[name] = json.loads(json.dumps(value, allow_nan=False))
        except (TypeError, ValueError):
            continue
    return plain


@cache
def _kind_of_class(cls: type) -> str:
    """``module:Class`` if other processes can import it under that name."""
    module, name = cls.__module__, cls.__name__
    has_name = module != "__main__" and getattr(sys.modules.get(module), name, None) is cls
    if has_name and PathFinder.find_spec(module.partition(".")[0]):
        return f"{module}:{name}"
    return _keep(cls, cls)


def _keep(given: Any, cls: type) -> str:
    # A counter would let another process take its own object for the one in a stored scenario.
    kind = f"{PREFIX}{cls.__name__}-{secrets.token_hex(6)}"
    _given[kind] = given
    return kind


def _copy(instance: Any) -> Any:
    try:
        return copy.deepcopy(instance)
    except Exception as error:
        cause = (
            f"each run needs its own copy of the {type(instance).__name__}, which fails: {error}"
        )
        raise InputError(cause, "Give the class, or define __deepcopy__.") from error
