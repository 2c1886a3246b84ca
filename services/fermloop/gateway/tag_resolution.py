"""Finds a tag map's variables on the server, and checks their types and access."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from asyncua import ua

from fermloop.core.errors import InputError
from fermloop.gateway.plant_session import PlantSession, good_value
from fermloop.gateway.tag_map import HEARTBEATS, OUTPUT, READBACK, TagMap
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


@dataclass(frozen=True)
class TagAccess:
    """The tags that a run reads and writes."""

    reads: Collection[str] = ()
    writes: Collection[str] = ()
    limits: Limits = UNLIMITED
    """The limits of the controller's output."""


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
            raise InputError(f"these tags do not fit {tags.endpoint}:{''.join(lines)}{hint}")


async def resolve_tags(session: PlantSession, tags: TagMap, needs: TagAccess) -> ResolvedTags:
    found, nodes = ResolvedTags(), {}
    for name, tag in tags.tags.items():
        try:
            nodes[name] = tag.node_id(tags.namespace, session.namespaces)
        except InputError as error:
            found.problems[name] = error.cause
    columns = [await session.read(list(nodes.values()), attribute) for attribute in _ATTRIBUTES]
    for (name, node), *facts in zip(nodes.items(), *columns, strict=True):
        try:
            variable = found.variables[name] = await _variable(session, tags, name, node, facts)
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
    session: PlantSession, tags: TagMap, name: str, node: ua.NodeId, facts: Sequence[ua.DataValue]
) -> Variable:
    node_class, declared, rank, access, own_access, value = facts
    if good_value(node_class) is None:
        status = status_name(node_class.StatusCode or ua.StatusCode())
        raise InputError(f"is not on the server ({status})")
    if good_value(node_class) != ua.NodeClass.Variable:
        raise InputError("is not a variable")
    if (good_value(rank) or 0) > 0 or isinstance(good_value(value), list):
        raise InputError("is an array: name one of its elements")
    if (kind := type_of(declared, value)) is None:
        raise InputError("has neither a plain type nor a value")
    levels = [level for level in (good_value(access), good_value(own_access)) if level is not None]
    readable, writable = (
        all(level & bit.mask for level in levels)
        for bit in (ua.AccessLevel.CurrentRead, ua.AccessLevel.CurrentWrite)
    )
    tag, eu_range = tags.tags[name], None
    try:
        children = await session.children(node)
    except ua.UaStatusCodeError:
        # A user may have the right to read and write a tag, and yet none to browse.
        children = []
    for child in children:
        if child.BrowseName.Name == "EURange":
            stated = good_value((await session.read([child.NodeId]))[0])
            if isinstance(stated, ua.Range) and stated.Low < stated.High:
                low, high = sorted(
                    end * tag.scale + tag.offset for end in (stated.Low, stated.High)
                )
                eu_range = low, high
    return Variable(name, tag, node, kind, readable, writable, eu_range)


def _check_use(variable: Variable, needs: TagAccess, nodes: Mapping[str, ua.NodeId]) -> None:
    name, tag = variable.name, variable.tag
    if cause := variable.type_problem():
        raise InputError(cause)
    if name in needs.reads and not variable.readable:
        raise InputError("cannot be read by this user")
    if name in HEARTBEATS and (tag.scale, tag.offset, tag.range) != (1, 0, None):
        raise InputError("is a counter, and takes no scale, offset or range")
    if name not in needs.writes:
        return
    if not variable.writable:
        raise InputError("cannot be written by this user")
    for other, node in nodes.items():
        if node == variable.node and other != name and (name, other) != (OUTPUT, READBACK):
            raise InputError(f"is written, and is also the node of {other}")
    if name == OUTPUT:
        for limit in filter(math.isfinite, needs.limits):
            variable.encode(limit, needs.limits)
            low, high = variable.eu_range or UNLIMITED
            slack = 1e-6 * (high - low)
            if not low - slack <= limit <= high + slack:
                raise InputError(f"ranges from {low:g} to {high:g}, and a limit is {limit:g}")
