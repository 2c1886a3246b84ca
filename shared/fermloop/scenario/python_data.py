"""Python values as a scenario file would hold them."""

import json
from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel

from fermloop.core.algorithm import Algorithm
from fermloop.core.errors import InputError
from fermloop.core.given_objects import entry_of

AlgorithmLike = str | Mapping[str, Any] | type[Algorithm] | Algorithm
"""A law or an estimator: a name, a scenario's entry, a class or an instance."""


def is_object(value: Any) -> bool:
    """Whether this is a law or an estimator itself, as a class or an instance."""
    return isinstance(value, type | Algorithm)


def law_name(law: Any) -> str:
    """The name under which a scenario lists a class, an instance or an entry."""
    law = law.get("kind", "") if isinstance(law, Mapping) else law
    return law if isinstance(law, str) else (law if isinstance(law, type) else type(law)).__name__


def plain(value: Any, origin: str = "") -> Any:
    """A copy in plain types, since callers pass numpy numbers, tuples, paths and laws."""
    try:
        return json.loads(json.dumps(value, default=_encode), object_hook=_merge_kind)
    except InputError as error:
        error.where = error.where or origin
        raise
    except (TypeError, ValueError, RecursionError) as error:
        raise InputError(f"is not plain data: {error}", where=origin) from None


def _encode(value: Any) -> Any:
    if is_object(value):
        return entry_of(value)
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json", by_alias=True, exclude_unset=True)
    if isinstance(value, Mapping):
        return dict(value)
    return getattr(value, "tolist", value.__str__)()


def _merge_kind(data: dict[str, Any]) -> dict[str, Any]:
    """``{"kind": Class, "kp": 2}`` is encoded with the class's own entry as its kind."""
    inner = data.get("kind")
    if isinstance(inner, dict) and ":" in str(inner.get("kind")):
        return inner | {name: value for name, value in data.items() if name != "kind"}
    return data
