"""Lockstep against mosaik, HELICS and a bare OPC UA round trip. Start-up is not timed.

Needs the ``benchmark`` extra.
"""

import asyncio
import os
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
from peers import CASES, RING, STEPS, WARM_UP, processes_of, scenario_of
from ratios import compare, options

from fermloop.api import run
from fermloop.core.platform import start_child
from fermloop.engine.handle import Observer
from fermloop.opcua.server import Listen, create_server, start_server
from fermloop.running.launch import Launch
from fermloop.scheduler.server import Lockstep

PEER = [sys.executable, peers.__file__]
SERVE = [sys.executable, "-m", "fermloop", "serve"]


class Stopwatch(Observer):
    def __init__(self) -> None:
        self.marks: list[tuple[int, float]] = []
        self._count = 0

    def rows(self, rows: Sequence[Sequence[float]]) -> None:
        self._count += len(rows)
        if self._count > WARM_UP:
            self.marks.append((self._count, time.perf_counter()))


def fermloop(case: str, report: Path) -> float:
    watch, scenario, loops = Stopwatch(), scenario_of(case), CASES[case][2]
    roles = [*([role] for role in RING), *(["controller", "--loop", loop] for loop in loops)]
    with Lockstep(Listen(), 120, loops) as services:
        link = ["--scheduler", services.url, "--tethered"]
        children = [start_child([*SERVE, *role, *link], {}) for role in roles]
        result = Launch(observers=[watch]).start(scenario, services, report.parent / "run")
        services.stop_services("finished", "the run has ended")
        for child in children:
            child.wait()
    assert result.kpis == run(scenario).kpis
    (first, began), (last, ended) = watch.marks[0], watch.marks[-1]
    return (ended - began) / (last - first)


def with_mosaik(case: str, report: Path) -> float:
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
    return reported(case, report)


def with_helics(case: str, report: Path) -> float:
    import helics

    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    roles = processes_of(case)
    flags = f"-f {len(roles)} --local_interface=127.0.0.1 --port={port}"
    broker = helics.helicsCreateBroker("zmq", "", flags)
    members = [subprocess.Popen([*PEER, "helics", case, role, report, str(port)]) for role in roles]
    for member in members:
        member.wait()
    broker.disconnect()
    return reported(case, report)


def reported(case: str, report: Path) -> float:
    seconds, biomass = map(float, report.read_text().split())
    assert biomass == run(scenario_of(case))["plant.x"][-1], "another loop than ours"
    return seconds


def bare(case: str, report: Path) -> float:
    async def serve() -> None:
        server = await create_server("bare", Listen())
        await server.nodes.objects.add_variable(ua.NodeId("value", 1), "1:value", 1.0)
        url = await start_server(server, Listen())
        await (await asyncio.create_subprocess_exec(*PEER, "bare", url, report)).wait()
        await server.stop()

    asyncio.run(serve())
    return len(RING) * float(report.read_text())


def in_a_folder(contender: Callable[[str, Path], float], case: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        return contender(case, Path(folder) / "report")


def main() -> None:
    parser = options(__doc__, rounds=3)
    about = "fedbatch, or the stirred tank with one or four controller processes against HELICS"
    parser.add_argument("case", nargs="?", choices=CASES, default="fedbatch", help=about)
    parser.add_argument("--pin", action="store_true", help="put all processes on one core")
    given = parser.parse_args()
    if given.pin:
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    contenders = {"fermloop": fermloop, "helics": with_helics}
    if given.case == "fedbatch":
        contenders |= {"mosaik": with_mosaik, "three bare asyncua Reads": bare}
    for name in ("mosaik", "helics"):
        if not find_spec(name) and contenders.pop(name, None):
            print(f"{name} is not installed")
    timers = {name: partial(in_a_folder, one, given.case) for name, one in contenders.items()}
    compare(timers, given.rounds)


if __name__ == "__main__":
    main()
