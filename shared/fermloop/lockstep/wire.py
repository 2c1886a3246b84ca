"""Exchange calls in OPC UA Binary (Part 6, 5.2), written and read without building objects.

asyncua's general codec takes several times as long as everything else in an exchange.
"""

import struct
from collections.abc import Sequence
from typing import Any

from asyncua import ua
from asyncua.ua.ua_binary import nodeid_to_binary

from fermloop.opcua.arguments import Argument

_COUNT = struct.Struct("<i")
_TAGGED_COUNT = struct.Struct("<Bi")
_TAGGED_INT64 = struct.Struct("<Bq")
_INT64, _TEXT = ua.VariantType.Int64.value, ua.VariantType.String.value
_DOUBLES = ua.VariantType.Double.value | 0x80
_NO_EXTENSION = b"\0\0\0"


def _type_id(number: int) -> bytes:
    return struct.pack("<BBH", 1, 0, number)


def request_head(token: ua.NodeId, owner: ua.NodeId, method: ua.NodeId) -> bytes:
    """A CallRequest for one method, up to its arguments. Its optional fields are left empty."""
    header = nodeid_to_binary(token) + struct.pack("<qIIiI", 0, 0, 0, -1, 0) + _NO_EXTENSION
    call = _COUNT.pack(1) + nodeid_to_binary(owner) + nodeid_to_binary(method)
    return _type_id(ua.ObjectIds.CallRequest_Encoding_DefaultBinary) + header + call


RESPONSE_HEAD = (
    _type_id(ua.ObjectIds.CallResponse_Encoding_DefaultBinary)
    + struct.pack("<qIIBi", 0, 0, 0, 0, 0)
    + _NO_EXTENSION
    + struct.pack("<iIii", 1, 0, 0, 0)
)
"""A good CallResponse to such a request, up to its output arguments."""
RESPONSE_TAIL = _COUNT.pack(0)


def encode(arguments: Sequence[Argument], values: Sequence[Any]) -> bytes:
    parts = [_COUNT.pack(len(arguments))]
    for argument, value in zip(arguments, values, strict=True):
        if argument.array:
            parts.append(struct.pack(f"<Bi{len(value)}d", _DOUBLES, len(value), *value))
        elif argument.type is ua.VariantType.String:
            text = value.encode()
            parts += _TAGGED_COUNT.pack(_TEXT, len(text)), text
        else:
            parts.append(_TAGGED_INT64.pack(_INT64, value))
    return b"".join(parts)


def decode(arguments: Sequence[Argument], data: bytes, at: int) -> list[Any] | None:
    """The values from position ``at`` on, or None unless ``encode`` could have written them."""
    values: list[Any] = []
    try:
        if _COUNT.unpack_from(data, at)[0] != len(arguments):
            return None
        at += 4
        for argument in arguments:
            if argument.type is ua.VariantType.Int64:
                tag, value = _TAGGED_INT64.unpack_from(data, at)
                expected, at = _INT64, at + 9
            else:
                tag, count = _TAGGED_COUNT.unpack_from(data, at)
                start, at = at + 5, at + 5 + count * (8 if argument.array else 1)
                if count < 0 or at > len(data):
                    return None
                if argument.array:
                    expected, value = _DOUBLES, list(struct.unpack_from(f"<{count}d", data, start))
                else:
                    expected, value = _TEXT, data[start:at].decode()
            if tag != expected:
                return None
            values.append(value)
    except (struct.error, UnicodeDecodeError):
        return None
    return values
