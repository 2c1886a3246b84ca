"""The virtual PLC's variables, and the tag map that matches them."""

import json
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from asyncua import ua

from fermloop.core.component import Port
from fermloop.gateway import tag_map
from fermloop.scenario.loops import ControlLoop
from fermloop.scenario.schema import Scenario
from fermloop.virtual_plc.program import WATCHDOG, manual_tag

NAMESPACE = "urn:fermloop:plc"
ANALYSER = "analyser"
"""The second server's name in the tag map."""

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
    column: str = ""
    """The signal of the simulation that it shows, if any."""
    read_only: bool = False
    """Whether it is the output of one of the PLC's own loops."""
    server: str = ""


def plc_tags(
    scenario: Scenario,
    ports: Sequence[Port],
    remote: Collection[str],
    *,
    estimates: bool = False,
    analyser: Collection[str] = (),
) -> list[PlcTag]:
    """``estimates`` also maps the tags that an estimator service writes.

    ``remote`` names fermloop's loops, and ``analyser`` the sensors on the second server.
    """
    loops = [loop for loop in scenario.control_loops.values() if loop.name in remote]
    shown = {
        p.name: PlcTag(p.name, p.description, unit=p.unit, column=p.name, mapped=False)
        for p in ports
    }
    direct = {command.direct_input for loop in loops for command in loop.commands}
    read = _read_by_fermloop(scenario, loops)
    tags = []
    for name, tag in shown.items():
        group, _, rest = name.partition(".")
        if group == "sensor":
            tags.append(replace(tag, mapped=True, server=ANALYSER if rest in analyser else ""))
        elif group == "plant" and name not in direct:
            tags.append(replace(tag, mapped=json.dumps(name) in read))
        elif group == "estimator":
            tags.append(replace(tag, mapped=estimates, writable=True, column=""))
    if scenario.has_estimates:
        text = "Moves while the estimates are fresh"
        tags.append(PlcTag(tag_map.ESTIMATOR_HEARTBEAT, text, _T.Int16, True, mapped=estimates))
    for loop in scenario.control_loops.values():
        if loop.name in remote:
            tags += _remote_tags(scenario, loop, shown, remote)
        else:
            tags += [replace(shown[c.signal], mapped=True, read_only=True) for c in loop.commands]
    # The map lists the heartbeat after the first command.
    first = next(i for i, tag in enumerate(tags) if tag.name == loops[0].output_signal)
    text = "Must move, or the watchdog trips"
    tags.insert(first + 1, PlcTag(tag_map.CONTROLLER_HEARTBEAT, text, _T.Int16, True))
    return [
        *tags,
        PlcTag(WATCHDOG, "Whether the watchdog has tripped", _T.Boolean, mapped=False),
        PlcTag(tag_map.PLC_HEARTBEAT, "Moves while the PLC runs", _T.Int16),
        PlcTag(tag_map.BATCH, "The batch's name", _T.String),
        PlcTag(tag_map.BATCH_TIME, "The batch's age", _T.Double, unit="h", column="time_h"),
        PlcTag(tag_map.SPEED, "Times real time", _T.Double),
    ]


def _read_by_fermloop(scenario: Scenario, loops: Sequence[ControlLoop]) -> str:
    """JSON in which the name of every signal stands that fermloop's part may read."""
    data = scenario.as_data()
    own = [(loop.measure, loop.score, loop.follows, loop.law.parameters) for loop in loops]
    conditions = [name for _, name in scenario.condition_signals]
    return json.dumps([own, conditions, data.get("controllers"), data.get("offgas")])


def _remote_tags(
    scenario: Scenario, loop: ControlLoop, shown: Mapping[str, PlcTag], remote: Collection[str]
) -> Iterator[PlcTag]:
    for command in loop.commands:
        name, actuator = command.signal, shown[command.direct_input or command.signal]
        unit, readback = actuator.unit, tag_map.readback_tag(name)
        yield PlcTag(name, "The remote command", writable=True, unit=unit)
        yield PlcTag(readback, "What the plant gets", unit=unit, column=actuator.column)
        if scenario.can_be_overridden(command):
            yield replace(shown[command.applied_signal], mapped=True)
        text = "Applies while not enabled"
        yield PlcTag(manual_tag(name), text, writable=True, unit=unit, mapped=False)
    text = "Whether the remote command applies"
    yield PlcTag(tag_map.enable_tag(loop.name), text, _T.Boolean, True)
    owner = (loop.follows or "").partition(".")[0]
    if owner in scenario.control_loops and owner not in remote:
        yield replace(shown[loop.setpoint_signal], mapped=True)


def matching_map(
    tags: Sequence[PlcTag], endpoint: str, credentials: str | None, analyser: str = ""
) -> str:
    """``analyser`` is the endpoint of the second server."""
    lines = [
        "# The tags of fermloop's virtual PLC.",
        f"format: {tag_map.FORMAT}",
        tag_map.head_lines(endpoint, credentials),
        f"namespace: {NAMESPACE}",
    ]
    if analyser:
        keys = [*tag_map.head_lines(analyser, credentials).splitlines(), f"namespace: {NAMESPACE}"]
        lines += ["servers:", f"  {ANALYSER}:", *(f"    {key}" for key in keys)]
    lines.append("tags:")
    for tag in tags:
        if tag.mapped:
            more = ", read_only: true" if tag.read_only else ""
            more += f", server: {tag.server}" if tag.server else ""
            line = tag_map.tag_line(tag.name, f"s={tag.name}", tag.unit)
            lines.append(f"{line.removesuffix('}')}{more}}}")
    return "\n".join(lines) + "\n"
