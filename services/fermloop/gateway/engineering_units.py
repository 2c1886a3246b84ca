"""Compares a server's EngineeringUnits with a signal's unit and its tag's scale."""

import math
import unicodedata

from asyncua import ua

from fermloop.core.units import CELSIUS, Unit, parse_unit
from fermloop.gateway.tag_map import Tag
from fermloop.opcua.analog import UNECE_CODES

_WATER = Unit(kg=1, m=-3)
_DENSITIES = (0.5, 2.0)
"""In kg/L. A scale between a volume and a mass must imply the density of a liquid."""
_SLACK = 0.01
"""A scale may be rounded, as 0.000278 is for seconds to hours."""
_ZERO_CELSIUS = 273.15


def unit_name(stated: object) -> str:
    """The text of an EngineeringUnits property, or ""."""
    if not isinstance(stated, ua.EUInformation):
        return stated if isinstance(stated, str) else ""
    by_code = {int.from_bytes(code.encode()): name for name, code in UNECE_CODES.items()}
    return (stated.DisplayName.Text or "").strip() or by_code.get(stated.UnitId, "")


def unit_problem(tag: Tag, theirs: str, ours: str, *, integer: bool) -> str:
    """Why the scale cannot turn the server's unit into the signal's, or "" if it can or may."""
    source, target = _parse(theirs), _parse(ours)
    if source is None or target is None:
        return ""
    ratio, scale = target.times(source, -1), abs(tag.scale)
    fit, slack = float(1 / ratio.factor), (1 - _SLACK, 1 + _SLACK)
    if not any(ratio.powers):
        shift = _zero(theirs) - _zero(ours)
        advice = f"scale: {fit:.6g}" + (f" and offset: {shift:g}" if shift else "")
        if shift and not math.isclose(tag.offset, shift, abs_tol=5):
            slack = (math.inf, math.inf)
    elif ratio.powers == _WATER.powers:
        fit, slack = fit * 1000, _DENSITIES
        advice = f"scale: {fit:.6g} times the density in kg/L"
    elif ratio.powers == Unit().times(_WATER, -1).powers:
        fit, slack = fit / 1000, _DENSITIES
        advice = f"scale: {fit:.6g} divided by the density in kg/L"
    elif (tag.scale, tag.offset) != (1, 0):
        return ""  # A calibration, such as a pump's from % to kg/h, cannot be checked.
    else:
        slack, advice = (math.inf, math.inf), "the scale from its calibration"
    # PLCs keep decimals in integers, as 372 for 37.2 °C, and still state the plain unit.
    places = range(5) if integer and scale != 1 else range(1)
    if any(slack[0] <= scale * 10**place / fit <= slack[1] for place in places):
        return ""
    return (
        f"counts {theirs!r} on the server and {ours!r} here, which a scale of {tag.scale:g} does "
        f"not convert: write {advice}, or correct a wrong label with 'server_unit'"
    )


def _plain(text: str) -> str:
    """Without superscripts and other typographic forms, as in m³/h and min⁻¹."""
    return unicodedata.normalize("NFKC", text).replace("−", "-").strip()


def _parse(text: str) -> Unit | None:
    return parse_unit(_plain(text)) if text.strip() else None


def _zero(text: str) -> float:
    return _ZERO_CELSIUS if _plain(text) in CELSIUS else 0.0
