"""The virtual PLC's variables, and the tag map that matches them."""

import json
from collections.abc import Sequence
from dataclasses import dataclass

from asyncua import ua

from fermloop.core.component import Port
from fermloop.gateway import tag_map
from fermloop.scenario.schema import Scenario
from fermloop.virtual_plc.program import MANUAL_VALUE, WATCHDOG

NAMESPACE = "urn:fermloop:plc"

_T = ua.VariantType


@dataclass(frozen=True)
class PlcTag:
    """A variable of the virtual PLC. ``mapped`` says whether the tag map lists it."""

    name: str
    description: str
    type: ua.VariantType = _T.Float
    writable: bool = False
    unit: str = ""
    mapped: bool = True


def plc_tags(scenario: Scenario, ports: Sequence[Port], *, estimates: bool) -> list[PlcTag]:
    """The PLC's tags. ``estimates`` also maps those that a separate estimator service writes."""
    loop, tags = scenario.loop, []
    assert loop is not None
    read = json.dumps([loop.measure, loop.score, scenario.as_data().get("controllers")])
    for port in ports:
        group = port.name.partition(".")[0]
        if group in ("sensor", "plant", "estimator") and port.name != loop.actuate:
            mapped = {"sensor": True, "plant": f'"{port.name}"' in read, "estimator": estimates}
            remote = group == "estimator"
            tags.append(
                PlcTag(port.name, port.description, _T.Float, remote, port.unit, mapped[group])
            )
    if scenario.estimator:
        text = "Moves while the estimates are fresh"
        tags.append(PlcTag(tag_map.ESTIMATOR_HEARTBEAT, text, _T.Int16, True, mapped=estimates))
    unit = next(port.unit for port in ports if port.name == loop.actuate)
    return [
        *tags,
        PlcTag(tag_map.OUTPUT, "The remote command", writable=True, unit=unit),
        PlcTag(tag_map.CONTROLLER_HEARTBEAT, "Must move, or the watchdog trips", _T.Int16, True),
        PlcTag(tag_map.READBACK, "What the plant gets", unit=unit),
        PlcTag(tag_map.ENABLE, "Whether the remote command applies", _T.Boolean, True),
        PlcTag(MANUAL_VALUE, "Applies while not enabled", writable=True, unit=unit, mapped=False),
        PlcTag(WATCHDOG, "Whether the watchdog has tripped", _T.Boolean, mapped=False),
        PlcTag(tag_map.PLC_HEARTBEAT, "Moves while the PLC runs", _T.Int16),
        PlcTag(tag_map.BATCH, "The batch's name", _T.String),
        PlcTag(tag_map.BATCH_TIME, "The batch's age", _T.Double, unit="h"),
        PlcTag(tag_map.SPEED, "Times real time", _T.Double),
    ]


def matching_map(tags: Sequence[PlcTag], endpoint: str, credentials: str | None) -> str:
    lines = [
        "# The tags of fermloop's virtual PLC.",
        f"format: {tag_map.FORMAT}",
        tag_map.head_lines(endpoint, credentials),
        f"namespace: {NAMESPACE}",
        "tags:",
    ]
    for tag in tags:
        if tag.mapped:
            lines.append(tag_map.tag_line(tag.name, f"s={tag.name}", tag.unit))
    return "\n".join(lines) + "\n"
