"""Takes one value out of an array or a structure, for a tag's ``index`` and ``field``.

asyncua's own loader of structures registers classes for the whole process, by node id. Those
would collide between two servers, and outlive a PLC download that changes a structure.
"""

import struct
from dataclasses import dataclass
from typing import Any

from asyncua import ua
from asyncua.common.utils import Buffer
from asyncua.ua.ua_binary import struct_to_binary, unpack_uatype

from fermloop.core.errors import InputError, suggest
from fermloop.gateway.plant_session import PlantSession, good_value
from fermloop.gateway.tag_map import Tag

_T, _S = ua.VariantType, ua.StructureType
_DEEPEST = 16


@dataclass(frozen=True)
class Layout:
    """How a field, or a whole variable, is encoded (OPC UA Part 6, 5.2.6 and 5.2.7)."""

    type: ua.VariantType = _T.ExtensionObject
    fields: dict[str, "Layout"] | None = None
    array: bool = False
    optional: bool = False

    def unpack(self, data: Buffer) -> Any:
        if not self.array:
            return self._unpack_element(data)
        length = unpack_uatype(_T.Int32, data)
        if length > len(data):
            raise ValueError("the array is longer than its data")
        return [self._unpack_element(data) for _ in range(length)]

    def _unpack_element(self, data: Buffer) -> Any:
        if self.fields is None:
            return unpack_uatype(self.type, data)
        optional = [name for name, field in self.fields.items() if field.optional]
        mask = unpack_uatype(_T.UInt32, data) if optional else 0
        absent = {name for bit, name in enumerate(optional) if not mask >> bit & 1}
        return {n: field.unpack(data) for n, field in self.fields.items() if n not in absent}


@dataclass(frozen=True)
class Selection:
    """The path from a variable's value to the tag's: field names and at most one index."""

    path: tuple[str | int, ...] = ()
    layout: Layout = Layout()

    def pick(self, value: Any) -> Any:
        """The selected part, or None if the value does not have it now."""
        try:
            for step in self.path:
                if isinstance(step, str) and not isinstance(value, dict):
                    value = self._unpack(value)
                value = value[step]
        except (LookupError, TypeError, ValueError, struct.error, ua.UaError):
            return None
        return value

    def _unpack(self, value: Any) -> Any:
        # asyncua has already decoded the structures that it knows.
        body = value.Body if isinstance(value, ua.ExtensionObject) else struct_to_binary(value)
        data = Buffer(body or b"")
        fields = Layout(fields=self.layout.fields).unpack(data)
        if len(data):
            raise ValueError("the structure has changed")
        return fields


def select(tag: Tag, whole: Layout) -> tuple[Selection, ua.VariantType]:
    """The tag's part of a variable, and its type. ``index`` applies to the first array."""
    path: list[str | int] = []
    part, index, names = whole, tag.index, tag.field.split(".") if tag.field else []
    while True:
        if part.array:
            if index is None:
                raise InputError("is an array: choose an element with 'index', counted from 0")
            path.append(index)
            index = None
        if not names:
            break
        name = names.pop(0)
        if part.fields is None:
            raise InputError(f"is not a structure, so it has no field {name!r}")
        if name not in part.fields:
            raise InputError(f"has no field {name!r}. {suggest(name, list(part.fields))}")
        path.append(name)
        part = part.fields[name]
    if index is not None:
        raise InputError("is not an array, so it takes no 'index'")
    if part.type == _T.ExtensionObject:
        raise InputError("is a structure: choose one of its values with 'field'")
    return Selection(tuple(path), whole), part.type


async def read_layout(session: PlantSession, data_type: ua.NodeId, depth: int = 0) -> Layout:
    """The layout of a data type, from its DataTypeDefinition attribute or its supertype."""
    number = data_type.Identifier if data_type.NamespaceIndex == 0 else None
    if isinstance(number, int) and 0 < number <= ua.ObjectIds.Enumeration:
        abstract = _T.Int32 if number == ua.ObjectIds.Enumeration else _T.Variant
        return Layout(_T(number) if number < ua.ObjectIds.Number else abstract)
    if depth > _DEEPEST:
        raise InputError("has a structure that is nested too deeply")
    (read,) = await session.read([data_type], ua.AttributeIds.DataTypeDefinition)
    definition = good_value(read)
    if not isinstance(definition, ua.StructureDefinition):
        for parent in await session.references(data_type, ua.BrowseDirection.Inverse):
            inherited = await read_layout(session, parent.NodeId, depth + 1)
            if inherited.type != _T.ExtensionObject:
                return inherited
        raise InputError("has a type for which the server gives no DataTypeDefinition")
    kind = definition.StructureType
    if kind not in (_S.Structure, _S.StructureWithOptionalFields):
        raise InputError(f"has a {kind.name}, which fermloop cannot decode")
    fields = {}
    for field in definition.Fields or ():
        if field.ValueRank > 1:
            raise InputError(f"has the matrix {field.Name!r}, which fermloop cannot decode")
        inner = await read_layout(session, field.DataType, depth + 1)
        optional = kind == _S.StructureWithOptionalFields and bool(field.IsOptional)
        fields[str(field.Name)] = Layout(inner.type, inner.fields, field.ValueRank >= 0, optional)
    return Layout(fields=fields)
