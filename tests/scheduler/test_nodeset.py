import asyncio
import re

from asyncua import Client, Server, ua

from fermloop.lockstep import protocol
from fermloop.opcua.nodeset_cache import standard_nodes
from scheduler.nodeset import NODESET, on_scheduler, our_nodes


async def describe(session):
    """Each node by its path, with what a client can learn of it."""
    facts = {}
    for node in await our_nodes(session):
        kind = await node.read_node_class()
        parent = await (await node.get_parent()).read_browse_name()
        fact = [kind, node.nodeid.Identifier, await node.read_type_definition()]
        if kind == ua.NodeClass.Variable:
            value = await node.read_value() or ""
            if isinstance(value, list):
                value = [(a.Name, a.DataType, a.ValueRank, a.Description.Text) for a in value]
            fact += [await node.read_data_type(), await node.get_access_level(), value]
        facts[parent.Name, (await node.read_browse_name()).Name] = fact
    return facts


async def live(url):
    async with Client(url) as client:
        return await describe(client)


async def imported():
    server = Server()
    await server.init(await standard_nodes())
    await server.import_xml(str(NODESET))
    return await describe(server)


def test_the_export_imports_as_the_live_address_space():
    served = on_scheduler(live)
    assert ("Exchange", "InputArguments") in served
    assert asyncio.run(imported()) == served, "Run: python tests/scheduler/nodeset.py"


def test_the_protocol_page_states_the_version_and_every_argument():
    page = (NODESET.parent / "reference" / "protocol.md").read_text()
    assert page.startswith(f"# The lockstep protocol, version {protocol.VERSION}\n")
    sides = (protocol.JOIN_IN, protocol.JOIN_OUT, protocol.EXCHANGE_IN, protocol.EXCHANGE_OUT)
    assert re.findall(r"^\| `(\w+)` \| (in|out) \| (\S+) \|", page, re.MULTILINE) == [
        (argument.name, direction, argument.type.name + "[]" * argument.array)
        for direction, side in zip(("in", "out") * 2, sides, strict=True)
        for argument in side
    ]
