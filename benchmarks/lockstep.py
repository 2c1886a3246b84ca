"""Lockstep against mosaik, HELICS and a bare OPC UA round trip. Start-up is not timed.

Needs the ``benchmark`` extra. With --pin, all processes share one core. With --loops,
it times the example with five loops against the same plant with one.
"""

import asyncio
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import peers
from asyncua import ua
from peers import RING, SCENARIO, STEPS, WARM_UP
from ratios import compare

from fermloop.api import load_scenario, run
from fermloop.engine.handle import Observer
from fermloop.export.build import export_fmu, load_model
from fermloop.opcua.server import Listen, create_server, start_server
from fermloop.running.launch import Launch
from fermloop.running.local_lockstep import LocalLockstep
from fermloop.scenario.schema import Scenario

PEER = [sys.executable, peers.__file__]
FINAL_BIOMASS = run(SCENARIO)["plant.x"][-1]


class Stopwatch(Observer):
    def __init__(self) -> None:
        self.marks: list[tuple[int, float]] = []
        self._count = 0

    def rows(self, rows: Sequence[Sequence[float]]) -> None:
        self._count += len(rows)
        if self._count > WARM_UP:
            self.marks.append((self._count, time.perf_counter()))


def fermloop(report: Path, scenario: Scenario = SCENARIO) -> float:
    watch = Stopwatch()
    with LocalLockstep() as services:
        result = Launch(observers=[watch]).start(scenario, services, report.parent / "run")
    assert result.kpis == run(scenario).kpis
    (first, began), (last, ended) = watch.marks[0], watch.marks[-1]
    return (ended - began) / (last - first)


def with_mosaik(report: Path) -> float:
    import mosaik

    command = {"Member": {"cmd": f"%(python)s {peers.__file__} mosaik %(addr)s"}}
    with mosaik.World(command, skip_greetings=True, configure_logging=False) as world:
        plant, estimator, controller = (
            world.start("Member", role=role, report=str(report)).Member() for role in RING
        )
        world.connect(plant, estimator, "row")
        world.connect(estimator, controller, "row")
        world.connect(controller, plant, "row", time_shifted=True, initial_data={"row": []})
        world.run(until=STEPS + 1, print_progress=False)
    return reported(report)


def with_helics(report: Path) -> float:
    import helics

    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    broker = helics.helicsCreateBroker("zmq", "", f"-f 3 --local_interface=127.0.0.1 --port={port}")
    members = [subprocess.Popen([*PEER, "helics", role, report, str(port)]) for role in RING]
    for member in members:
        member.wait()
    broker.disconnect()
    return reported(report)


def reported(report: Path) -> float:
    seconds, biomass = map(float, report.read_text().split())
    assert biomass == FINAL_BIOMASS, "another loop than ours"
    return seconds


def bare(report: Path) -> float:
    async def serve() -> None:
        server = await create_server("bare", Listen())
        await server.nodes.objects.add_variable(ua.NodeId("value", 1), "1:value", 1.0)
        url = await start_server(server, Listen())
        await (await asyncio.create_subprocess_exec(*PEER, "bare", url, report)).wait()
        await server.stop()

    asyncio.run(serve())
    return len(RING) * float(report.read_text())


def in_a_folder(contender: Callable[[Path], float]) -> float:
    with tempfile.TemporaryDirectory() as folder:
        return contender(Path(folder) / "report")


def compare_loops() -> None:
    example = Path(__file__).parents[1] / "examples" / "loops"
    with tempfile.TemporaryDirectory() as folder:
        export_fmu(load_model(example / "vessel.py"), Path(folder) / "vessel.fmu")
        five = load_scenario(shutil.copy(example / "vessel.yaml", folder), set={"duration": "12 h"})
        one = load_scenario(five, set={"loops": {}, "select": {}, "events": []})
        timers = {
            "one loop": partial(fermloop, scenario=one),
            "five loops": partial(fermloop, scenario=five),
        }
        compare({name: partial(in_a_folder, timer) for name, timer in timers.items()}, rounds=3)


def compare_peers() -> None:
    contenders = {"fermloop": fermloop, "three bare asyncua Reads": bare}
    for name, contender in (("mosaik", with_mosaik), ("helics", with_helics)):
        if find_spec(name):
            contenders[name] = contender
        else:
            print(f"{name} is not installed")
    compare({name: partial(in_a_folder, one) for name, one in contenders.items()}, rounds=3)


if __name__ == "__main__":
    if "--pin" in sys.argv:
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    if "--loops" in sys.argv:
        compare_loops()
    else:
        compare_peers()
