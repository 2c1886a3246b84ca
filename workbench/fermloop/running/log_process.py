"""A log in the place of a plant: its rows are the signals, and its times are the clock."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from fermloop.core.component import Changes, Interface, LocalComponent, Port, Row
from fermloop.core.errors import RunError
from fermloop.core.ticks import HOUR, LONGEST
from fermloop.core.values import validate
from fermloop.engine.clock import TimeSource
from fermloop.engine.execution import Execution
from fermloop.engine.process import Build, Components, Process
from fermloop.engine.runner import Runner
from fermloop.results.recorder import Recorder
from fermloop.results.transients import Array
from fermloop.running.embedded import Embedded
from fermloop.scenario.schema import FORMAT, Scenario
from fermloop.scenario.setups import estimator_setup


def replay_scenario(keys: Mapping[str, Any]) -> Scenario:
    """A scenario that holds only these keys. The log says when its steps are."""
    forever = f"{LONGEST} us"
    frame = {"format": FORMAT, "step": forever, "duration": forever, "plant": {"fmu": ""}}
    return validate(Scenario, frame | dict(keys))


def run_on_log(
    scenario: Scenario, hours: Array, ports: Sequence[Port], columns: Sequence[Array]
) -> dict[str, Array]:
    """The estimates at each of the log's rows, by signal. Time counts from the first row."""
    log, services = _Log(hours, ports, columns), Embedded()
    with Execution(scenario, services, log) as execution:
        execution.assemble()
        execution.recorder = estimates = _EstimateRecorder(scenario, execution.ports, len(hours))
        result = Runner(services, log).run(execution)
    if result.status != "finished":
        raise RunError(result.cause)
    return dict(zip(estimates.names, estimates.table.T, strict=True))


class _LogRows(LocalComponent):
    def __init__(self, ports: Sequence[Port]) -> None:
        self.interface = Interface((), tuple(replace(port, gaps=True) for port in ports))
        self.rows: Iterator[Row] = iter(())

    def step(self, tick: int, inputs: Sequence[float], changes: Changes) -> Sequence[float]:
        return next(self.rows)


class _Log(Process, TimeSource):
    def __init__(self, hours: Array, ports: Sequence[Port], columns: Sequence[Array]) -> None:
        self._ticks = np.rint((hours - hours[0]) * HOUR).astype(np.int64)
        self._columns, self._source, self._taken = columns, _LogRows(ports), 0

    def open(
        self, scenario: Scenario, components: Components, build: Build
    ) -> Mapping[str, Mapping[str, Any]]:
        components["tags"] = self._source
        components["estimator"] = build(estimator_setup(scenario, simulated=False))
        return {}

    def ticks(self, tick: int, scenario: Scenario, most: int) -> Sequence[int]:
        block = slice(self._taken, self._taken + most)
        ticks: list[int] = self._ticks[block].tolist()
        values = np.array([column[block] for column in self._columns]).reshape(-1, len(ticks))
        self._source.rows, self._taken = iter(values.T.tolist()), block.stop
        return ticks

    def is_over(self, tick: int, scenario: Scenario) -> bool:
        return self._taken >= len(self._ticks)


class _EstimateRecorder(Recorder):
    """Keeps the estimates in one array, which takes far less memory than rows do."""

    def __init__(self, scenario: Scenario, ports: Sequence[Port], rows: int) -> None:
        super().__init__(scenario, ports, None)
        self._columns = [i for i, port in enumerate(ports) if port.name.startswith("estimator.")]
        self.names = [ports[column].name for column in self._columns]
        self._width = len(ports)
        self.table, self._filled = np.empty((rows, len(self.names))), 0

    def add(self, rows: Sequence[Row]) -> None:
        start, self._filled = self._filled, self._filled + len(rows)
        block = np.fromiter(chain.from_iterable(rows), float).reshape(-1, self._width)
        self.table[start : self._filled] = block[:, self._columns]
