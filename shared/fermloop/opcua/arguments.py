"""The arguments of an OPC UA method: their declaration, and their values as variants."""

from typing import Any, NamedTuple

from asyncua import ua


class Argument(NamedTuple):
    name: str
    type: ua.VariantType
    description: str
    array: bool = False


def pack(arguments: tuple[Argument, ...], values: tuple[Any, ...]) -> list[ua.Variant]:
    pairs = zip(arguments, values, strict=True)
    return [ua.Variant(value, argument.type, is_array=argument.array) for argument, value in pairs]


def unpack(arguments: tuple[Argument, ...], variants: tuple[ua.Variant, ...]) -> list[Any]:
    """The values, with None for each that lacks its stated type. Null counts as empty."""
    values = []
    for argument, variant in zip(arguments, variants, strict=True):
        value = variant.Value
        if value is None and (argument.array or argument.type == ua.VariantType.String):
            value = [] if argument.array else ""
        elif variant.VariantType != argument.type or _rank(value) != argument.array:
            value = None
        values.append(value)
    return values


def _rank(value: Any) -> int:
    return 1 + _rank(value[0] if value else None) if isinstance(value, list) else 0
