"""A run's alarms. They are computed from its rows, so a checkpoint need not hold them."""

import time
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import TypedDict

from fermloop.core.component import Port, Row
from fermloop.results.alarm_detectors import Columns, detectors
from fermloop.scenario.alarms import BUILT_IN, GATEWAY
from fermloop.scenario.schema import Scenario

MAX_LISTED = 100
"""Of an alarm that comes more often, the first occurrences and the latest are listed."""

_BLOCK = 4096
_MAX_DELAY_SECONDS = 0.25


class Alarm(TypedDict):
    """One occurrence of an alarm, as ``run.json`` lists it."""

    name: str
    text: str
    number: int
    """1 for the first occurrence under this name."""
    time_h: float
    cleared_h: float | None
    """None while it is active."""


class AlarmMonitor:
    """Raises and clears alarms. The result does not depend on how the rows are batched."""

    def __init__(
        self, scenario: Scenario, ports: Sequence[Port], earlier: Iterable[Alarm] = ()
    ) -> None:
        """``earlier`` are a resumed run's alarms, of which only the gateway's are kept."""
        self._kpi_names = alarm_kpi_names(scenario)
        self._detectors = detectors(scenario, ports)
        self._index = {port.name: column for column, port in enumerate(ports)}
        self._pending: list[Row] = []
        self._due = 0.0
        self._changes: list[Alarm] = []
        self._occurrences: dict[str, list[Alarm]] = {d.name: [] for d in self._detectors}
        for alarm in earlier:
            if alarm["name"].startswith(f"{GATEWAY}."):
                self._occurrences.setdefault(alarm["name"], []).append(alarm)

    @property
    def alarms(self) -> list[Alarm]:
        listed = (alarm for each in self._occurrences.values() for alarm in each)
        return sorted(listed, key=lambda alarm: (alarm["time_h"], alarm["name"]))

    def kpis(self) -> dict[str, int]:
        """How often alarms were raised, in all and by name. The gateway's count as one name."""
        counts = Counter(dict.fromkeys(self._kpi_names, 0))
        for name, listed in self._occurrences.items():
            count = listed[-1]["number"] if listed else 0
            key = GATEWAY if name.startswith(f"{GATEWAY}.") else name
            counts[f"alarms.{key}"] += count
            counts["alarms"] += count
        return counts

    def add(self, rows: Sequence[Row]) -> None:
        """Rows that come quickly are collected, as blocks cost less. No rows mean a pause."""
        self._pending += rows if self._detectors else ()
        if not rows or len(self._pending) >= _BLOCK or time.monotonic() >= self._due:
            self.evaluate()

    def evaluate(self) -> None:
        """Look at the rows that have been collected."""
        if self._pending:
            columns, self._pending = Columns(self._pending, self._index), []
            for detector in self._detectors:
                for hour, active in detector.changes(columns):
                    self._set(detector.name, hour, detector.text if active else None)
            self._due = time.monotonic() + _MAX_DELAY_SECONDS

    def set_gateway_alarms(self, hour: float, active: Mapping[str, str]) -> None:
        """``active`` has the text of each present alarm by name. The gateway's others clear."""
        texts = {f"{GATEWAY}.{name}": text for name, text in active.items()}
        for name in [*self._occurrences, *texts]:
            if name.startswith(f"{GATEWAY}."):
                self._set(name, hour, texts.get(name))

    def take_changes(self) -> list[Alarm]:
        """Each alarm that was raised or cleared since the last call, as it was at that time."""
        changes, self._changes = self._changes, []
        return sorted(changes, key=_changed_at)

    def _set(self, name: str, hour: float, text: str | None) -> None:
        """Entries are replaced and never changed, since other threads read them."""
        listed = self._occurrences.setdefault(name, [])
        if (text is not None) == bool(listed and is_active(listed[-1])):
            return
        if text is None:
            listed[-1] = {**listed[-1], "cleared_h": hour}
        else:
            number = listed[-1]["number"] + 1 if listed else 1
            new = Alarm(name=name, text=text, number=number, time_h=hour, cleared_h=None)
            listed[MAX_LISTED - 1 :] = [new]
        self._changes.append(listed[-1])


def alarm_kpi_names(scenario: Scenario) -> list[str]:
    """The counts that follow from the scenario alone. A law's outputs may add others."""
    names = list(scenario.alarms.own)
    for loop in scenario.control_loops.values():
        enabled = (k for k in BUILT_IN if getattr(scenario.alarms, k).of(loop.name).enabled)
        names += [loop.kpi_prefix + kind for kind in enabled]
    if not (names or scenario.control_loops):
        return []
    return ["alarms", *(f"alarms.{name}" for name in (*names, GATEWAY))]


def may_count_an_output(scenario: Scenario, kpi: str) -> bool:
    """Whether this could be the count of an output ``alarm_NAME`` of a law or the estimator."""
    owner, _, name = kpi.removeprefix("alarms.").partition(".")
    has_outputs = owner == "estimator" or owner in scenario.control_loops
    return kpi.startswith("alarms.") and has_outputs and name not in ("", *BUILT_IN)


def is_active(alarm: Alarm) -> bool:
    return alarm["cleared_h"] is None


def _changed_at(alarm: Alarm) -> float:
    return alarm["time_h"] if alarm["cleared_h"] is None else alarm["cleared_h"]
