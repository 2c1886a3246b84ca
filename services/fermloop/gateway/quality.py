"""Decides which values of a scan are valid."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from fermloop.core.ticks import SECOND
from fermloop.gateway.plant_link import Scan
from fermloop.gateway.tag_map import (
    BATCH,
    ESTIMATOR_HEARTBEAT,
    HEARTBEATS,
    PLC_HEARTBEAT,
)
from fermloop.gateway.variable import Reading, Variable


@dataclass
class Snapshot:
    """The plant at one instant. The defaults are those of a link that is down."""

    values: dict[str, float] = field(default_factory=dict)
    faults: dict[str, str] = field(default_factory=dict)
    scan: Scan | None = None
    """None if nothing may be written."""


class QualityMonitor:
    """Detects stopped heartbeats, stale values and a change of batch.

    Ages are measured on the local clock, since a PLC's is often wrong.
    """

    def __init__(self, heartbeats: list[str], watchdog: float, batch: str | None) -> None:
        """Each of ``heartbeats`` must change at least every ``watchdog`` seconds."""
        self._heartbeats, self._watchdog, self._batch = heartbeats, watchdog, batch
        self._seen: dict[str, tuple[object, float]] = {}
        self._session = 0
        self._not_yet_changed: set[str] = set()

    def assess(self, scan: Scan, now: float) -> Snapshot:
        readings = dict(scan.readings)
        batch = readings.get(BATCH)
        if batch and (batch.fault or batch.text != self._batch):
            cause = batch.fault or f"is {batch.text!r}, and this run is for {self._batch!r}"
            return Snapshot(faults={BATCH: cause})
        if scan.session != self._session:
            # A heartbeat may have stopped during the outage, so it has to change again.
            self._session, self._not_yet_changed = scan.session, set(self._heartbeats)
            self._seen = {n: seen for n, seen in self._seen.items() if n not in self._heartbeats}
        for name, reading in scan.readings.items():
            if not reading.fault and (cause := self._staleness(scan.variables[name], reading, now)):
                readings[name] = Reading(math.nan, cause)
        # Until a heartbeat has changed or timed out, neither control nor fall back.
        if awaited := [
            n for n in self._heartbeats if n in self._not_yet_changed and not readings[n].fault
        ]:
            return Snapshot(faults=dict.fromkeys(awaited, "has not changed yet"))
        return _snapshot(scan, readings, self._heartbeats)

    def _staleness(self, variable: Variable, reading: Reading, now: float) -> str:
        name, tag = variable.name, variable.tag
        if name in self._heartbeats:
            return "stands still" if self._age(name, reading.value, now) > self._watchdog else ""
        age = self._age(name, (reading.value, reading.timestamp), now)
        unchanged = self._age(f"value of {name}", reading.value, now)
        if tag.max_age and age > tag.max_age / SECOND:
            return "not updated within its max_age"
        if tag.frozen_after and unchanged > tag.frozen_after / SECOND:
            return "frozen: its value has not changed within its frozen_after"
        return ""

    def _age(self, name: str, mark: object, now: float) -> float:
        """Seconds since ``mark`` changed, or was first seen."""
        if self._seen.setdefault(name, (mark, now))[0] != mark:
            self._seen[name] = mark, now
            self._not_yet_changed.discard(name)
        return now - self._seen[name][1]


def _is_computed_by_plc(name: str, scan: Scan) -> bool:
    """Whether it is stale once the PLC stops. Commands and read-backs still hold."""
    if name not in scan.variables or name.endswith(".readback") or name.startswith("plc."):
        return False
    tag = scan.variables[name].tag
    if name.startswith("plant."):
        return tag.read_only or "read_only" not in tag.model_fields_set
    return tag.read_only or name.startswith(("sensor.", "estimator.")) or name.endswith("setpoint")


def _snapshot(scan: Scan, readings: Mapping[str, Reading], heartbeats: list[str]) -> Snapshot:
    values = {name: reading.value for name, reading in readings.items()}
    # Our own heartbeat is read only to continue its count.
    ignored = set(HEARTBEATS) - set(heartbeats)
    faults = {n: r.fault for n, r in readings.items() if r.fault and n not in ignored}
    if scan.abnormal_state:
        faults["server"] = f"its state is {scan.abnormal_state}"
    invalid = [n for n in values if n.startswith("estimator.") and ESTIMATOR_HEARTBEAT in faults]
    if scan.abnormal_state or PLC_HEARTBEAT in faults:
        invalid = [name for name in values if _is_computed_by_plc(name, scan)]
    values |= dict.fromkeys(invalid, math.nan)
    # These are logged and shown like faults, but leave the values valid.
    for name, reading in readings.items():
        if not reading.fault and (warning := reading.warning or scan.variables[name].unit_problem):
            faults[name] = warning
    return Snapshot(values, faults, scan)
