"""The processes of the other co-simulations. They step fermloop's own components.

The row of signals goes round the ring, so that only the transport differs.
"""

import asyncio
import sys
import time
from pathlib import Path

from fermloop.api import load_scenario
from fermloop.engine.assembly import Assembly
from fermloop.running.embedded import Embedded

STEPS, WARM_UP = 2000, 200
SCENARIO = load_scenario("fedbatch", set={"duration": f"{5 * STEPS} s"})
RING = {
    "plant": ("setpoint", "plant"),
    "estimator": ("estimator",),
    "controller": ("controller", "actuator"),
}


class Member:
    def __init__(self, role: str, report: str) -> None:
        self._stepper = Assembly(SCENARIO, Embedded()).wire()
        wires = self._stepper._wires  # noqa: SLF001 (each process steps only a part of them)
        self._wires = [wire for wire in wires if wire.role in RING[role]]
        self._report = Path(report) if role == "plant" else None

    def step(self, k: int, row: list[float] | None) -> list[float]:
        row = list(row or [0.0 if value != value else value for value in self._stepper.row])
        for wire in self._wires:
            row[wire.columns] = wire.step(k * SCENARIO.step, wire.gather(row), {})
        if k == WARM_UP:
            self._began = time.perf_counter()
        elif k == STEPS and self._report:
            seconds = (time.perf_counter() - self._began) / (STEPS - WARM_UP)
            self._report.write_text(f"{seconds} {row[self._stepper.index['plant.x']]}")
        return row


def mosaik_member(address: str) -> None:
    import mosaik_api_v3

    class Simulator(mosaik_api_v3.Simulator):
        def init(self, sid: str, time_resolution: float, role: str, report: str) -> dict:
            self.member = Member(role, report)
            return self.meta

        def create(self, num: int, model: str) -> list[dict]:
            return [{"eid": "one", "type": model}]

        def step(self, time: int, inputs: dict, max_advance: int) -> int:
            self.row = self.member.step(time, *inputs["one"]["row"].values())
            return time + 1

        def get_data(self, outputs: dict) -> dict:
            return {"one": {"row": self.row}}

    model = {"public": True, "params": [], "attrs": ["row"]}
    sys.argv[1:] = [address, "--log-level", "error"]
    mosaik_api_v3.start_simulation(Simulator({"type": "time-based", "models": {"Member": model}}))


def helics_member(role: str, report: str, port: str) -> None:
    import helics

    place, member = list(RING).index(role), Member(role, report)
    info = helics.helicsCreateFederateInfo()
    helics.helicsFederateInfoSetCoreTypeFromString(info, "zmq")
    helics.helicsFederateInfoSetCoreInitString(info, f"--broker=127.0.0.1 --brokerport={port}")
    helics.helicsFederateInfoSetFlagOption(info, helics.HELICS_FLAG_UNINTERRUPTIBLE, True)
    federate = helics.helicsCreateValueFederate(role, info)
    out = federate.register_global_publication(role, "vector")
    source = federate.register_subscription(list(RING)[place - 1])
    federate.enter_executing_mode()
    for k in range(STEPS + 1):
        # Three instants per step put the members in order.
        federate.request_time(3 * k + place + 1)
        row = helics.helicsInputGetVector(source) if k or place else None
        helics.helicsPublicationPublishVector(out, member.step(k, row))
    federate.disconnect()


async def bare_reader(url: str, report: str) -> None:
    from asyncua import Client, ua

    async with Client(url) as client:
        node = client.get_node(ua.NodeId("value", 1))
        for k in range(STEPS + 1):
            if k == WARM_UP:
                began = time.perf_counter()
            await node.read_value()
        Path(report).write_text(str((time.perf_counter() - began) / (STEPS + 1 - WARM_UP)))


if __name__ == "__main__":
    kind, *arguments = sys.argv[1:]
    if kind == "bare":
        asyncio.run(bare_reader(*arguments))
    else:
        {"mosaik": mosaik_member, "helics": helics_member}[kind](*arguments)
