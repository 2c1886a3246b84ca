"""What raises an alarm. A detector takes blocks of rows, and keeps its state between them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from operator import itemgetter
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from fermloop.core.component import Port, Row
from fermloop.core.ticks import HOUR
from fermloop.results.thinning import Array
from fermloop.scenario.schema import Scenario

Flags = NDArray[np.bool_]

PORT_PREFIX = "alarm_"


class Columns(dict[str, Array]):
    """A block of rows by signal. A column is extracted when it is first read."""

    def __init__(self, rows: Sequence[Row], index: Mapping[str, int]) -> None:
        self._rows, self._index = rows, index

    def __missing__(self, name: str) -> Array:
        values = map(itemgetter(self._index[name]), self._rows)
        self[name] = np.fromiter(values, float, len(self._rows))
        return self[name]


class Detector(Protocol):
    name: str
    text: str

    def changes(self, columns: Columns) -> Iterator[tuple[float, bool]]:
        """The hours at which the alarm is active or not. A state may be repeated."""


@dataclass
class OnDelay:
    """Is active once its condition has been true for ``held`` ticks, and until it is false."""

    name: str
    text: str
    condition: Callable[[Columns], Flags]
    held: int = 0
    _since: float | None = None

    def changes(self, columns: Columns) -> Iterator[tuple[float, bool]]:
        true = self.condition(columns)
        if self._since is None and not true.any():
            return
        hours = columns["time_h"]
        edges = [0, *(np.flatnonzero(true[1:] != true[:-1]) + 1).tolist(), len(true)]
        for start, end in pairwise(edges):
            if not true[start]:
                self._since = None
                yield float(hours[start]), False
                continue
            if self._since is None:
                self._since = float(hours[start])
            # Half a tick allows for the rounding of hours.
            due = self._since + (self.held - 0.5) / HOUR
            if hours[end - 1] >= due:
                yield float(hours[max(start, int(np.searchsorted(hours, due)))]), True


def detectors(scenario: Scenario, ports: Sequence[Port]) -> list[Detector]:
    return [*_port_alarms(ports)]


def is_alarm_port(name: str) -> bool:
    owner, _, short = name.partition(".")
    return short.startswith(PORT_PREFIX) and owner not in ("plant", "sensor")


def _port_alarms(ports: Sequence[Port]) -> Iterator[OnDelay]:
    """The outputs ``alarm_NAME`` of the laws and the estimator."""

    def is_set(name: str, columns: Columns) -> Flags:
        return columns[name] > 0.5

    for port in ports:
        if is_alarm_port(port.name):
            name = port.name.replace(f".{PORT_PREFIX}", ".", 1)
            yield OnDelay(
                name, port.description or f"{port.name} is set", partial(is_set, port.name)
            )
