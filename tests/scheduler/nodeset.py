"""Writes docs/fermloop.nodeset2.xml from a live scheduler: python tests/scheduler/nodeset.py"""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from xml.etree import ElementTree

from asyncua import Client
from asyncua.common.xmlexporter import XmlExporter

from fermloop.lockstep import protocol
from fermloop.opcua.server import Listen
from fermloop.scheduler.server import Lockstep

NODESET = Path(__file__).resolve().parents[2] / "docs" / "fermloop.nodeset2.xml"
MODEL = {
    "ModelUri": protocol.NAMESPACE,
    "Version": f"{protocol.VERSION}.0",
    "PublicationDate": "2026-12-21T00:00:00Z",
}
STANDARD = {
    "ModelUri": "http://opcfoundation.org/UA/",
    "Version": "1.04",
    "PublicationDate": "2019-05-01T00:00:00Z",
}


def on_scheduler(work):
    """What ``work(url)`` gives, against a scheduler that waits for its services."""
    with Lockstep(Listen(), deadline=60) as scheduler, ThreadPoolExecutor(1) as pool:
        done = pool.submit(asyncio.run, work(scheduler.url))
        while not done.done():
            scheduler.idle(0.01)
        return done.result()


async def our_nodes(session):
    """Of a client or a server, parents first."""
    index = await session.get_namespace_index(protocol.NAMESPACE)
    nodes = [session.nodes.objects]
    for node in nodes:
        ours = node.nodeid.NamespaceIndex == index
        nodes += [c for c in await node.get_children() if ours or c.nodeid.NamespaceIndex == index]
    return nodes[1:]


async def export(url):
    async with Client(url) as client:
        exporter = XmlExporter(client, export_values=True)
        await exporter.build_etree(await our_nodes(client))
    root = exporter.etree.getroot()
    models = ElementTree.Element("Models")
    model = ElementTree.SubElement(models, "Model", MODEL)
    ElementTree.SubElement(model, "RequiredModel", STANDARD)
    root.insert(1, models)
    ElementTree.indent(root)
    return ElementTree.tostring(root, "utf-8", xml_declaration=True) + b"\n"


if __name__ == "__main__":
    NODESET.write_bytes(on_scheduler(export))
