"""Signals as OPC UA variables that carry their unit, range and quality."""

import math
from datetime import UTC, datetime

from asyncua import Node, ua

from fermloop.core.component import Port

_UNECE = "http://www.opcfoundation.org/UA/units/un/cefact"
# UNECE Recommendation 20 codes. Other units go by their display name alone.
UNECE_CODES = {
    "h": "HUR",
    "s": "SEC",
    "kg": "KGM",
    "g": "GRM",
    "kg/h": "E93",
    "g/L": "GL",
    "L": "LTR",
}


async def add_analog(parent: Node, identifier: str, port: Port) -> Node:
    index = parent.nodeid.NamespaceIndex
    attributes = ua.VariableAttributes(
        DisplayName=ua.LocalizedText(port.name),
        Description=ua.LocalizedText(port.description),
        DataType=ua.NodeId(ua.Int32(ua.ObjectIds.Double)),
        Value=ua.Variant(math.nan, ua.VariantType.Double),
        ValueRank=ua.Int32(-1),
        AccessLevel=ua.Byte(ua.AccessLevel.CurrentRead.mask),
        UserAccessLevel=ua.Byte(ua.AccessLevel.CurrentRead.mask),
    )
    item = ua.AddNodesItem(
        ParentNodeId=parent.nodeid,
        ReferenceTypeId=ua.NodeId(ua.Int32(ua.ObjectIds.HasComponent)),
        RequestedNewNodeId=ua.NodeId(ua.String(identifier), index),
        BrowseName=ua.QualifiedName(port.name, index),
        NodeClass=ua.NodeClass.Variable,
        NodeAttributes=attributes,
        TypeDefinition=ua.NodeId(ua.Int32(ua.ObjectIds.AnalogUnitRangeType)),
    )
    (added,) = await parent.session.add_nodes([item])
    added.StatusCode.check()
    node = Node(parent.session, added.AddedNodeId)
    code = UNECE_CODES.get(port.unit)
    unit = ua.EUInformation(
        NamespaceUri=ua.String(_UNECE),
        UnitId=ua.Int32(int.from_bytes(code.encode()) if code else -1),
        DisplayName=ua.LocalizedText(port.unit),
    )
    # OPC UA Part 8 has NaN stand for a limit that is not known.
    limits = [ua.Double(math.nan if limit is None else limit) for limit in (port.low, port.high)]
    for name, value, kind in (
        ("EngineeringUnits", unit, ua.ObjectIds.EUInformation),
        ("EURange", ua.Range(*limits), ua.ObjectIds.Range),
    ):
        await node.add_property(
            ua.NodeId(ua.String(f"{identifier}#{name}"), index),
            ua.QualifiedName(name, 0),
            value,
            datatype=ua.NodeId(ua.Int32(kind)),
        )
    return node


def reading(value: float) -> ua.DataValue:
    """A timestamped value, with the status BadNoData unless it is finite."""
    status = ua.StatusCodes.Good if math.isfinite(value) else ua.StatusCodes.BadNoData
    return ua.DataValue(
        ua.Variant(float(value), ua.VariantType.Double),
        ua.StatusCode(ua.UInt32(status)),
        SourceTimestamp=datetime.now(UTC),  # type: ignore[arg-type]
    )
