"""A tag as its server has it: the type, the access, and values in both directions."""

import math
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
from asyncua import ua

from fermloop.core.errors import InputError
from fermloop.gateway.selection import Selection
from fermloop.gateway.tag_map import BATCH, HEARTBEATS, Tag, is_enable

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
TAKEOVER_MARGIN = 0.05
"""An actuator may be outside its limits by this part of their span. More suggests a bad scale."""


class Reading(NamedTuple):
    """A tag's value in one scan."""

    value: float
    """NaN unless it is good."""
    fault: str = ""
    timestamp: datetime | None = None
    text: str = ""
    status: str = "Good"
    """The kind of Good, such as GoodLocalOverride for a value that is forced."""
    warning: str = ""
    """What the user should know about a value that is used nevertheless."""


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
    selection: Selection = field(default_factory=Selection)
    server_unit: str = ""
    unit_problem: str = ""
    """Why its scale does not fit its units."""
    precision: int | None = None
    """Its ValuePrecision: how many decimals the server keeps."""

    @property
    def is_integer(self) -> bool:
        return self.type in _INTEGER_RANGES

    @property
    def resolution(self) -> float:
        """The smallest step of its value in the signal's unit, or 0 if none is known."""
        step = max(self.is_integer, 0 if self.precision is None else 10.0**-self.precision)
        return max(self.tag.resolution or 0.0, step * abs(self.tag.scale))

    def type_problem(self) -> str:
        """Why its type cannot carry its signal, or ""."""
        kind, tag = self.type, self.tag
        if kind == _T.Boolean and self.name in HEARTBEATS:
            return "is a Boolean, which can toggle twice between two reads: use an integer"
        if tag.bit is not None:
            least, most = _INTEGER_RANGES.get(kind, (0, 0))
            has_bit = tag.bit < (most - least).bit_length()
            return "" if has_bit else f"is a {kind.name}, which has no bit {tag.bit}"
        if tag.equals is not None:
            kinds = (_T.String,) if isinstance(tag.equals, str) else (_T.Boolean, *_RANGES)
            return "" if kind in kinds else f"is a {kind.name}, which never equals {tag.equals!r}"
        switch = is_enable(self.name) or self.name.startswith(("sensor.", "plant."))
        if kind in _RANGES or (switch and kind == _T.Boolean):
            return ""
        return "" if (self.name, kind) == (BATCH, _T.String) else f"is a {kind.name}, not a number"

    def decode(self, data: ua.DataValue) -> Reading:
        code = data.StatusCode or ua.StatusCode()
        status = status_name(code)
        if not code.is_good():
            return Reading(math.nan, status)
        raw = self.selection.pick(data.Value.Value if data.Value else None)
        if self.name == BATCH and isinstance(raw, str | int | float):
            return Reading(0.0, text=str(raw))
        raw = self._condition(raw) if self.tag.is_condition else raw
        if not isinstance(raw, int | float):
            return Reading(math.nan, "no number")
        value, bounds = self.signal(raw), self.tag.range or UNLIMITED
        if not math.isfinite(value):
            return Reading(math.nan, "not finite")
        if not bounds[0] <= value <= bounds[1]:
            return Reading(math.nan, f"outside its range of {bounds[0]:g} to {bounds[1]:g}")
        warning = "" if status == "Good" else f"is {status}, and its value is used"
        if is_enable(self.name) and value not in (0, 1):
            hint = "say with 'bit' or 'equals' what permits"
            value, warning = 0.0, f"is {value:g}, neither 0 nor 1, and counts as off: {hint}"
        return Reading(value, timestamp=data.SourceTimestamp, status=status, warning=warning)

    def _condition(self, raw: Any) -> bool | None:
        bit, wanted = self.tag.bit, self.tag.equals
        if bit is not None:
            wanted = 1 if wanted is None else wanted
            return (raw >> bit & 1) == wanted if isinstance(raw, int) else None
        if self.type == _T.Float and isinstance(wanted, float):
            wanted = float(np.float32(wanted))
        unknown = raw is None or (isinstance(raw, float) and math.isnan(raw))
        return None if unknown else bool(raw == wanted)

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
        if self.is_integer:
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
        most = _INTEGER_RANGES[self.type][1] if self.is_integer else _EXACT_IN_FLOAT
        following = int(count) + 1 if 0 <= count < most else 0
        return ua.Variant(following if self.is_integer else float(following), self.type)


def status_name(status: ua.StatusCode) -> str:
    """Without the low bits, in which a server may flag a limit or an overflow."""
    return str(ua.StatusCode(ua.UInt32(status.value & 0xFFFF0000)).name)
