"""Walks a server's address space, and drafts a tag map from what it finds."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from asyncua import ua

from fermloop.gateway import tag_map
from fermloop.gateway.plant_session import PlantSession, good_value
from fermloop.gateway.tag_resolution import type_of
from fermloop.gateway.variable import status_name
from fermloop.scenario.loops import MAIN
from fermloop.scenario.schema import Scenario

_OBJECTS = ua.NodeId(ua.Int32(ua.ObjectIds.ObjectsFolder))
_SERVER = ua.NodeId(ua.Int32(ua.ObjectIds.Server))
_PROPERTY = ua.NodeId(ua.Int32(ua.ObjectIds.HasProperty))
_A = ua.AttributeIds


@dataclass(frozen=True)
class BrowsedVariable:
    """A variable on the server."""

    path: str
    namespace: str
    node: str
    type: str
    access: str
    value: Any
    quality: str


async def browse(
    session: PlantSession, words: Sequence[str], most: int
) -> tuple[list[BrowsedVariable], bool]:
    """The variables whose path or id holds every word, and whether all nodes were visited."""
    queue, seen = [(_OBJECTS, "")], {_OBJECTS, _SERVER}
    hits: list[tuple[ua.NodeId, str]] = []
    for parent, path in queue:
        if len(seen) > most:
            break
        for child in await session.references(parent):
            node = ua.NodeId(child.NodeId.Identifier, child.NodeId.NamespaceIndex)
            variable = child.NodeClass == ua.NodeClass.Variable
            wanted = variable or child.NodeClass == ua.NodeClass.Object
            if node in seen or child.ReferenceTypeId == _PROPERTY or not wanted:
                continue
            seen.add(node)
            queue.append((node, f"{path}/{child.BrowseName.Name}"))
            text = f"{queue[-1][1]} {node.Identifier!s}".lower()
            if variable and all(word.lower() in text for word in words):
                hits.append(queue[-1])
    nodes = [node for node, _ in hits]
    columns = [await session.read(nodes, a) for a in (_A.DataType, _A.UserAccessLevel, _A.Value)]
    rows = zip(hits, *columns, strict=True)
    found = [_describe(session, node, path, *facts) for (node, path), *facts in rows]
    return sorted(found, key=lambda one: one.path), len(seen) <= most


def access_words(readable: bool, writable: bool) -> str:
    return ", ".join(["read"] * readable + ["write"] * writable) or "none"


def _describe(
    session: PlantSession,
    node: ua.NodeId,
    path: str,
    declared: ua.DataValue,
    access: ua.DataValue,
    data: ua.DataValue,
) -> BrowsedVariable:
    kind, value, level = type_of(declared, data), good_value(data), good_value(access) or 0
    index, names = node.NamespaceIndex, session.namespaces
    return BrowsedVariable(
        path=path,
        namespace=names[index] if index < len(names) else "",
        node=ua.NodeId(node.Identifier, ua.Int16(0)).to_string(),
        type=(kind.name if kind else "unknown") + ("[]" if isinstance(value, list) else ""),
        access=access_words(bool(level & 1), bool(level & 2)),
        value=value if isinstance(value, int | float | None) else str(value)[:60],
        quality=status_name(data.StatusCode or ua.StatusCode()),
    )


def draft(
    found: Sequence[BrowsedVariable], scenario: Scenario, units: Mapping[str, str], head: str
) -> str:
    """A draft tag map. A guess for a tag that is written stays a comment for the user to choose."""
    signals, commands = _signals(scenario)
    namespaces = [one.namespace for one in found]
    usual = max(set(namespaces), key=namespaces.count, default="")

    def line(name: str, one: BrowsedVariable) -> str:
        own = "" if one.namespace == usual else f"nsu={one.namespace.replace(';', '%3B')};"
        text = tag_map.tag_line(name, own + one.node, units.get(name, ""))
        if name in commands and "write" not in one.access:
            text = f"{text.removesuffix('}')}, read_only: true}}"
        return f"{text}  # {one.type}; {one.access}"

    lines = [
        "# A draft. Check each node, scale and unit, and then run: fermloop probe --tags FILE",
        f"format: {tag_map.FORMAT}",
        head,
        *([f"namespace: {tag_map.quoted(usual)}"] if usual else []),
        "tags:",
    ]
    left = list(found)
    for name in signals:
        exact = [one for one in left if one.path.endswith(f"/{name}")]
        written = name in commands or name == tag_map.CONTROLLER_HEARTBEAT
        word = commands.get(name, name).rpartition(".")[2]
        alike = exact or [
            one
            for one in left
            if word.lower() in _words(one.path) and ("write" in one.access or not written)
        ]
        measured = name.startswith(("sensor.", "plant.")) and not (
            written or name.endswith(".readback")
        )
        if len(alike) == 1 and (exact or measured):
            lines.append(line(name, alike[0]) + ("" if exact else "; guessed from its name"))
            left.remove(alike[0])
        elif alike:
            lines += [f"#{line(name, one)}" for one in alike]
        elif name != tag_map.SPEED:
            lines.append(f"#{tag_map.tag_line(name, '', units.get(name, ''))}")
    lines += ["", "# The server's other variables:"]
    return "\n".join([*lines, *(f"#{line('NAME', one)}" for one in left)]) + "\n"


def _signals(scenario: Scenario) -> tuple[list[str], dict[str, str]]:
    """The tags that a scenario can use, and for each command the signal to guess its node from."""
    signals = [f"sensor.{sensor}" for sensor in scenario.sensors]
    commands: dict[str, str] = {}
    for loop in scenario.control_loops.values():
        signals += [loop.measure] if loop.measure.startswith("plant.") else []
        for command in loop.commands:
            own = {command.signal: command.direct_input or loop.name}
            own |= {name: name for name, split in command.ranges.items() if split}
            commands |= own
            signals += [tag for name in own for tag in (name, tag_map.readback_tag(name))]
        signals += [] if loop.name == MAIN else [tag_map.enable_tag(loop.name)]
    signals += [tag_map.CONTROLLER_HEARTBEAT, *tag_map.PLC_TAG_NAMES]
    return list(dict.fromkeys(signals)), commands


def _words(path: str) -> list[str]:
    """The words in a path's last name: FeedSP, feed_sp and rFeed all contain feed."""
    parts = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", path.rpartition("/")[2])
    return [part.lower() for part in parts]
