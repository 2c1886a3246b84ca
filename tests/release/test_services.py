"""Today's scheduler serves the release's services and clients, and resumes its commissioning."""

import asyncio

import numpy as np
import pytest
from asyncua import Client, ua

from fermloop.api import load_run
from stored.commissioning import TOKEN, assert_resumes, request, write_sample
from support import free_port, wait_for

pytestmark = pytest.mark.slow

ACTIONS = {
    "pause": {},
    "step": {},
    "resume": {},
    "set_speed": {"speed": 100},
    "set_setpoint": {"value": 0.4},
    "manual": {},
    "set_output": {"value": 0.02},
    "auto": {},
    "retune": {"parameters": {"kappa0": 0.1}},
    "inject_fault": {"kind": "scale", "target": "plant.feed", "size": 0.5, "duration": "1 min"},
}


@pytest.fixture
def serve(spawn, release):
    """Starts a version's scheduler with the release's three services."""

    def start(version, *arguments):
        port = free_port()
        url = f"opc.tcp://127.0.0.1:{port}"
        env = version.env | {"FERMLOOP_LIVE_TOKEN": TOKEN}
        processes = [spawn("serve", "scheduler", *arguments, "--port", port, env=env)]
        for role in ("plant", "estimator", "controller"):
            processes.append(spawn("serve", role, "--scheduler", url, env=release.env))
        return url, processes

    return start


def test_the_releases_services_give_the_releases_signals(serve, release, today, tmp_path):
    events = (
        "events=[{at: 2 min, for: 1 min, scale: {plant.feed: 0.5}},"
        " {at: 4 min, set: {plant.temperature: 32, controller.kappa0: 0.1}},"
        " {at: 6 min, set: {controller.mode: manual}}, {at: 7 min, set: {controller.mode: auto}},"
        " {at: 8 min, for: 30 s, dropout: sensor.our}, {at: 10 min, set: {controller: mfa}}]"
    )
    scenario = ("fedbatch", "--set", "duration=15min", "--set", events)
    release.python("-m", "fermloop", "run", *scenario, "--out", tmp_path / "release")
    _, processes = serve(today, *scenario, "--out", "today")
    for process in processes:
        assert process.wait(120) == 0, process.log.read_text()
    old, new = load_run(tmp_path / "release"), load_run(tmp_path / "today")
    assert len(old["time_h"]) == 181
    for name, values in old.signals.items():
        np.testing.assert_array_equal(new[name], values, name)


async def describe_nodes(url):
    """Each node of fermloop's namespace by its browse path, with what a client relies on."""
    async with Client(url, timeout=60) as client:
        index = await client.get_namespace_index("urn:fermloop")
        nodes = {}

        async def visit(parent, path):
            for child in await parent.get_children_descriptions():
                node, name = client.get_node(child.NodeId), child.BrowseName.Name
                if not path and child.NodeId.NamespaceIndex != index:
                    continue
                facts = nodes[f"{path}/{name}"] = [child.NodeClass]
                if child.BrowseName.NamespaceIndex == index:
                    facts += [child.NodeId.Identifier, child.TypeDefinition]
                if child.NodeClass == ua.NodeClass.Variable:
                    facts += [await node.read_data_type(), await node.get_access_level()]
                if name.endswith("Arguments"):
                    facts += [(a.Name, a.DataType, a.ValueRank) for a in await node.read_value()]
                elif name in ("Version", "EngineeringUnits"):
                    facts.append(await node.read_value())
                await visit(node, f"{path}/{name}")

        await visit(client.nodes.objects, "")
        return nodes


def describe_routes(port):
    """The status of each documented route, and for an action its verdict and its answer's keys."""
    routes = {path: request(port, path)[0] for path in ("/", "/state", "/act/pause")}
    routes["no token"] = request(port, "/act/pause", {}, token="")[0]
    for name, arguments in ACTIONS.items():
        status, answer = request(port, f"/act/{name}", arguments)
        routes |= {name: (status, answer["accepted"])} | {(name, key): True for key in answer}
    return routes


def test_opc_ua_nodes_and_live_routes(serve, release, today):
    def describe(version):
        port = free_port()
        live = ("--live", "--live-at", f"127.0.0.1:{port}")
        url, processes = serve(version, "fedbatch", "--speed", 20, *live)
        wait_for(lambda: request(port, "/act/auto", {})[1].get("accepted"))
        found = asyncio.run(describe_nodes(url)) | describe_routes(port)
        for process in processes:
            process.kill()
        return found

    old, new = describe(release), describe(today)
    assert {"/Lockstep/Join/InputArguments", "/Operator/Retune", "/Signals/plant.mu"} <= set(old)
    assert {old[name] for name in ACTIONS} == {(200, True)}
    assert {key: new.get(key) for key in old} == old


def test_commissioning_goes_on_from_the_releases_state(release, cli, tmp_path):
    write_sample(tmp_path / "sample", free_port(), release.env)
    assert_resumes(tmp_path / "sample", cli)
