"""The processes of the other co-simulations. They step fermloop's own components.

The row of signals goes from the plant to the estimator, to all controllers at once, and back,
so that only the transport differs.
"""

import asyncio
import sys
import time
from pathlib import Path

from fermloop.api import load_scenario
from fermloop.engine.assembly import Assembly
from fermloop.running.embedded import Embedded
from fermloop.scenario.schema import Scenario

STEPS, WARM_UP = 2000, 200
FEEDING = {
    "phases": [],
    "alarms": {},
    "controllers": {"pid": {"kind": "pid", "kp": 0.16, "ki": 3}},
    "controller": "pid",
    "plant.parameters": {"x0": 6.4, "s0": 0.03},
    "estimator.x0": 6.4,
}
"""The stirred tank from the start of its feed, since only fermloop's own engine has phases."""
CASES = {
    "fedbatch": ("fedbatch", {"duration": f"{5 * STEPS} s"}, ()),
    "tank": ("stirred-tank", FEEDING | {"duration": f"{10 * STEPS} s"}, ()),
}
"""The scenario, its changes, and the loops that have a process of their own."""
CASES["tank-4"] = (*CASES["tank"][:2], ("oxygen", "ph", "temperature"))
RING = ("plant", "estimator", "controller")


def scenario_of(case: str) -> Scenario:
    return load_scenario(CASES[case][0], set=CASES[case][1])


def processes_of(case: str) -> list[str]:
    return [*RING, *CASES[case][2]]


class Member:
    """One process. That of the plant also has the setpoints, the selectors and the actuators."""

    def __init__(self, case: str, role: str, report: str) -> None:
        scenario, processes = scenario_of(case), processes_of(case)
        self._stepper, self._step = Assembly(scenario, Embedded()).wire(), scenario.step
        wires = self._stepper._wires  # noqa: SLF001 (each process steps only a part of them)
        loops = [wire for wire in wires if wire.role in scenario.control_loops]
        by_process = {name: [w for w in wires if w.role == name] for name in processes}
        by_process["controller"] += [wire for wire in loops if wire.role not in processes]
        by_process["plant"] = wires[: wires.index(by_process["estimator"][0])]
        self._wires, is_plant = by_process[role], role == "plant"
        self._actuators = wires[wires.index(loops[-1]) + 1 :] if is_plant else []
        self._columns = [by_process[name][0].columns for name in CASES[case][2]]
        self._report = Path(report) if is_plant else None

    def step(self, k: int, rows: list[list[float]]) -> list[float]:
        row = list(rows[0] if rows else [0.0 if v != v else v for v in self._stepper.row])
        for columns, other in zip(self._columns, rows[1:], strict=False):
            row[columns] = other[columns]
        for wire in self._actuators if k else ():
            row[wire.columns] = wire.step((k - 1) * self._step, wire.gather(row), {})
        for wire in self._wires:
            row[wire.columns] = wire.step(k * self._step, wire.gather(row), {})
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
            self.member = Member("fedbatch", role, report)
            return self.meta

        def create(self, num: int, model: str) -> list[dict]:
            return [{"eid": "one", "type": model}]

        def step(self, time: int, inputs: dict, max_advance: int) -> int:
            self.row = self.member.step(time, [r for r in inputs["one"]["row"].values() if r])
            return time + 1

        def get_data(self, outputs: dict) -> dict:
            return {"one": {"row": self.row}}

    model = {"public": True, "params": [], "attrs": ["row"]}
    sys.argv[1:] = [address, "--log-level", "error"]
    mosaik_api_v3.start_simulation(Simulator({"type": "time-based", "models": {"Member": model}}))


def helics_member(case: str, role: str, report: str, port: str) -> None:
    import helics

    processes, member = processes_of(case), Member(case, role, report)
    place = min(processes.index(role), 2)
    info = helics.helicsCreateFederateInfo()
    helics.helicsFederateInfoSetCoreTypeFromString(info, "zmq")
    helics.helicsFederateInfoSetCoreInitString(info, f"--broker=127.0.0.1 --brokerport={port}")
    helics.helicsFederateInfoSetFlagOption(info, helics.HELICS_FLAG_UNINTERRUPTIBLE, True)
    federate = helics.helicsCreateValueFederate(role, info)
    out = federate.register_global_publication(role, "vector")
    before = [RING[place - 1]] if place else processes[2:]
    sources = [federate.register_subscription(name) for name in before]
    federate.enter_executing_mode()
    for k in range(STEPS + 1):
        # Three instants per step put the members in order.
        federate.request_time(3 * k + place + 1)
        rows = [helics.helicsInputGetVector(source) for source in sources if k or place]
        helics.helicsPublicationPublishVector(out, member.step(k, rows))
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
