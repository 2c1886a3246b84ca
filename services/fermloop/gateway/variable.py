"""A tag as its server has it: the type, the access, and values in both directions."""

import math
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

import numpy as np
from asyncua import ua

from fermloop.core.errors import InputError
from fermloop.gateway.tag_map import BATCH, ENABLE, HEARTBEATS, Tag

_T = ua.VariantType
_FLOAT_MAX = float(np.finfo(np.float32).max)
_INTEGER_RANGES = {
    **{kind: (-(2 ** (bits - 1)), 2 ** (bits - 1) - 1) for kind, bits in
       ((_T.SByte, 8), (_T.Int16, 16), (_T.Int32, 32), (_T.Int64, 64))},
    **{kind: (0, 2**bits - 1) for kind, bits in
       ((_T.Byte, 8), (_T.UInt16, 16), (_T.UInt32, 32), (_T.UInt64, 64))},
}  # fmt: skip
_RANGES: dict[ua.VariantType, tuple[float, float]] = {
    **_INTEGER_RANGES,
    _T.Float: (-_FLOAT_MAX, _FLOAT_MAX),
    _T.Double: (-math.inf, math.inf),
}
_EXACT_IN_FLOAT = 2**24

Limits = tuple[float, float]
UNLIMITED = (-math.inf, math.inf)


class Reading(NamedTuple):
    """A tag's value in one scan."""

    value: float
    """NaN unless it is good."""
    fault: str = ""
    timestamp: datetime | None = None
    text: str = ""


@dataclass(frozen=True)
class Variable:
    """A tag that was found on the server. It converts between raw and signal values."""

    name: str
    tag: Tag
    node: ua.NodeId
    type: ua.VariantType
    readable: bool = True
    writable: bool = True
    eu_range: Limits | None = None
    """Its EURange, in the signal's unit."""

    def type_problem(self) -> str:
        """Why its type cannot carry its signal, or ""."""
        if self.type == _T.Boolean and self.name in HEARTBEATS:
            return "is a Boolean, which can toggle twice between two reads: use an integer"
        also = {ENABLE: _T.Boolean, BATCH: _T.String}.get(self.name)
        if self.name.startswith(("sensor.", "plant.")):
            also = _T.Boolean
        if self.type in _RANGES or self.type == also:
            return ""
        return f"is a {self.type.name}, not a number"

    def decode(self, data: ua.DataValue) -> Reading:
        if data.StatusCode is not None and not data.StatusCode.is_good():
            return Reading(math.nan, status_name(data.StatusCode))
        raw = data.Value.Value if data.Value else None
        if self.name == BATCH and isinstance(raw, str | int | float):
            return Reading(0.0, text=str(raw))
        if not isinstance(raw, int | float):
            return Reading(math.nan, "no number")
        value, bounds = self.signal(raw), self.tag.range or UNLIMITED
        if not math.isfinite(value):
            return Reading(math.nan, "not finite")
        if not bounds[0] <= value <= bounds[1]:
            return Reading(math.nan, f"outside its range of {bounds[0]:g} to {bounds[1]:g}")
        return Reading(value, timestamp=data.SourceTimestamp)

    def signal(self, raw: float) -> float:
        return raw * self.tag.scale + self.tag.offset

    def encode(self, value: float, limits: Limits = UNLIMITED) -> ua.Variant:
        """The nearest value of its type that is within the limits, or an ``InputError``."""
        bounds = self.tag.range or UNLIMITED
        low, high = max(limits[0], bounds[0]), min(limits[1], bounds[1])
        if not (math.isfinite(value) and low <= value <= high):
            raise InputError(f"cannot take {value:g}, which is outside {low:g} to {high:g}")
        raw, *ends = ((v - self.tag.offset) / self.tag.scale for v in (value, low, high))
        (least, most), (low, high) = _RANGES[self.type], sorted(ends)
        if not (math.isfinite(raw) and least - 0.5 < raw < most + 0.5):
            raise InputError(
                f"cannot take {value:g}, since {raw:g} does not fit the type {self.type.name}"
            )
        if self.type in _INTEGER_RANGES:
            # The slack is for the scale's own rounding: 0.3 / 0.1 is just under 3.
            low, high, raw = low - 1e-9, high + 1e-9, round(raw)
            raw += (raw < low) - (raw > high)
        elif self.type == _T.Float:
            near = np.float32(raw)
            if not low <= float(near) <= high:
                near = np.nextafter(near, np.float32(math.inf if float(near) < low else -math.inf))
            raw = float(near)
        if not (low <= raw <= high and least <= raw <= most):
            raise InputError(f"has no value within the limits, at a scale of {self.tag.scale:g}")
        return ua.Variant(raw, self.type)

    def next_heartbeat(self, count: float) -> ua.Variant:
        """A heartbeat's next value."""
        most = _INTEGER_RANGES[self.type][1] if self.type in _INTEGER_RANGES else _EXACT_IN_FLOAT
        following = int(count) + 1 if 0 <= count < most else 0
        return ua.Variant(
            following if self.type in _INTEGER_RANGES else float(following), self.type
        )


def status_name(status: ua.StatusCode) -> str:
    """Without the low bits, in which a server may flag a limit or an overflow."""
    return str(ua.StatusCode(ua.UInt32(status.value & 0xFFFF0000)).name)
