"""Finds a tag map's variables on the server, and checks their types and access."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

from asyncua import ua

from fermloop.core.errors import InputError
from fermloop.gateway.engineering_units import unit_name, unit_problem
from fermloop.gateway.plant_session import PlantSession, good_value
from fermloop.gateway.selection import Layout, read_layout, select
from fermloop.gateway.tag_map import HEARTBEATS, Tag, TagMap, readback_tag
from fermloop.gateway.variable import UNLIMITED, Limits, Variable, status_name

_A = ua.AttributeIds
_ATTRIBUTES = (
    _A.NodeClass,
    _A.DataType,
    _A.ValueRank,
    _A.AccessLevel,
    _A.UserAccessLevel,
    _A.Value,
)
_LAST_BUILT_IN = ua.VariantType.LocalizedText.value
_PROPERTIES = ("EURange", "EngineeringUnits", "ValuePrecision")
_FEWEST_STEPS = 10
"""A command with fewer steps between its limits has probably lost its scale."""


@dataclass(frozen=True)
class TagAccess:
    """The tags that a run reads and writes."""

    reads: Collection[str] = ()
    writes: Collection[str] = ()
    limits: Mapping[str, Limits] = field(default_factory=dict)
    """The limits of each command, by its tag."""
    units: Mapping[str, str] = field(default_factory=dict)
    """The units of signals, for the tags that state none."""


@dataclass
class ResolvedTags:
    """The variable of each tag that was found, and the problem of each that is unusable."""

    variables: dict[str, Variable] = field(default_factory=dict)
    problems: dict[str, str] = field(default_factory=dict)

    def check(self, tags: TagMap) -> None:
        if self.problems:
            lines = [
                f"\n  {tags.places.of(('tags', name))}: {name}: {tag.node!r} {self.problems[name]}"
                for name, tag in tags.tags.items()
                if name in self.problems
            ]
            hint = "\nLook for the right nodes with: fermloop probe --tags FILE --search WORD"
            urls = {tags.server_named(tags.tags[name].server).endpoint for name in self.problems}
            where = " and ".join(sorted(urls))
            raise InputError(f"these tags do not fit {where}:{''.join(lines)}{hint}")


async def resolve_tags(
    session: PlantSession, tags: TagMap, needs: TagAccess, server: str | None = None
) -> ResolvedTags:
    """Resolve the tags of one server. None is the main one."""
    found, nodes = ResolvedTags(), {}
    for name, tag in tags.tags.items():
        try:
            if tag.server == server:
                nodes[name] = tag.node_id(tags.server_named(server).namespace, session.namespaces)
        except InputError as error:
            found.problems[name] = error.cause
    columns = [await session.read(list(nodes.values()), attribute) for attribute in _ATTRIBUTES]
    for (name, node), *facts in zip(nodes.items(), *columns, strict=True):
        try:
            variable = await _variable(session, name, tags.tags[name], node, facts)
            unit = variable.tag.unit or needs.units.get(name, "")
            variable = found.variables[name] = await _with_properties(session, variable, unit)
            _check_use(variable, needs, nodes)
        except InputError as error:
            found.problems[name] = error.cause
    return found


def type_of(declared: ua.DataValue, value: ua.DataValue) -> ua.VariantType | None:
    """A variable's built-in type. For a vendor's or an abstract type, that of its value."""
    kind = good_value(declared)
    number = kind.Identifier if kind and kind.NamespaceIndex == 0 else None
    if isinstance(number, int) and 0 < number <= _LAST_BUILT_IN:
        return ua.VariantType(number)
    return value.Value.VariantType if value.Value and value.Value.Value is not None else None


async def _variable(
    session: PlantSession, name: str, tag: Tag, node: ua.NodeId, facts: Sequence[ua.DataValue]
) -> Variable:
    node_class, declared, rank, access, own_access, value = facts
    if good_value(node_class) is None:
        status = status_name(node_class.StatusCode or ua.StatusCode())
        raise InputError(f"is not on the server ({status})")
    if good_value(node_class) != ua.NodeClass.Variable:
        raise InputError("is not a variable")
    if (good_value(rank) or 0) > 1 or len((value.Value and value.Value.Dimensions) or ()) > 1:
        raise InputError("is an array of several dimensions, which cannot be mapped")
    if tag.field and good_value(declared):
        layout = await read_layout(session, good_value(declared))
    elif (kind := type_of(declared, value)) is not None:
        layout = Layout(kind)
    else:
        raise InputError("has neither a plain type nor a value")
    array = good_value(rank) == 1 or isinstance(good_value(value), list)
    selection, kind = select(tag, replace(layout, array=array))
    if tag.index is not None and good_value(value) and selection.pick(good_value(value)) is None:
        raise InputError(f"has no element {tag.index}, counted from 0")
    levels = [level for level in (good_value(access), good_value(own_access)) if level is not None]
    readable, writable = (
        all(level & bit.mask for level in levels)
        for bit in (ua.AccessLevel.CurrentRead, ua.AccessLevel.CurrentWrite)
    )
    return Variable(name, tag, node, kind, readable, writable, selection=selection)


async def _with_properties(session: PlantSession, variable: Variable, unit: str) -> Variable:
    """Add the range, unit and precision that the server states."""
    tag, eu_range = variable.tag, None
    # They describe the whole variable, and so neither one of its fields nor a condition.
    whole = not (tag.field or tag.is_condition)
    stated = await session.properties(variable.node, _PROPERTIES) if whole else {}
    span, digits = stated.get("EURange"), stated.get("ValuePrecision")
    if isinstance(span, ua.Range) and span.Low < span.High:
        low, high = sorted(map(variable.signal, (span.Low, span.High)))
        eu_range = low, high
    theirs = (
        unit_name(stated.get("EngineeringUnits")) if tag.server_unit is None else tag.server_unit
    )
    return replace(
        variable,
        eu_range=eu_range,
        server_unit=theirs,
        unit_problem=unit_problem(tag, theirs, unit, integer=variable.is_integer),
        precision=int(digits) if isinstance(digits, int | float) and 0 < digits < 16 else None,
    )


def _check_use(variable: Variable, needs: TagAccess, nodes: Mapping[str, ua.NodeId]) -> None:
    name, tag = variable.name, variable.tag
    if cause := variable.type_problem():
        raise InputError(cause)
    if name in needs.reads and not variable.readable:
        raise InputError("cannot be read by this user")
    if name in HEARTBEATS and (tag.scale, tag.offset, tag.range) != (1, 0, None):
        raise InputError("is a counter, and takes no scale, offset or range")
    if variable.unit_problem and needs.writes and name in (*needs.reads, *needs.writes):
        raise InputError(variable.unit_problem)
    if name not in needs.writes:
        return
    if variable.selection.path or tag.is_condition:
        raise InputError(
            "is written, so it must be a whole variable: no bit, equals, index or field"
        )
    if not variable.writable:
        raise InputError("cannot be written by this user")
    for other, node in nodes.items():
        reads_back = other == readback_tag(name) or other.endswith(".applied")
        if node == variable.node and other != name and not reads_back:
            raise InputError(f"is written, and is also the node of {other}")
    if name in needs.limits:
        _check_limits(variable, needs.limits[name])


def _check_limits(variable: Variable, limits: Limits) -> None:
    step, (least, most) = variable.resolution, limits
    # A stated resolution says that the few steps are meant, as for an on/off valve.
    meant = (variable.tag.resolution or 0) >= step * (1 - 1e-9)
    if step * (1 if meant else _FEWEST_STEPS) > (most - least) * (1 + 1e-9):
        raise InputError(
            f"({variable.type.name}) has a resolution of {step:g}, too coarse for the limits "
            f"{least:g} to {most:g}: give its 'scale', or its 'resolution' if that is meant"
        )
    for limit in filter(math.isfinite, limits):
        variable.encode(limit, limits)
        low, high = variable.eu_range or UNLIMITED
        slack = 1e-6 * (high - low)
        if not low - slack <= limit <= high + slack:
            raise InputError(f"ranges from {low:g} to {high:g}, and a limit is {limit:g}")
