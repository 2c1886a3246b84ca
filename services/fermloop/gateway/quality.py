"""Which values of a scan can be believed."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from fermloop.core.ticks import SECOND
from fermloop.gateway.plant_link import Scan
from fermloop.gateway.supervisor import ActuatorStatus
from fermloop.gateway.tag_map import (
    BATCH,
    BEATS,
    ENABLE,
    ESTIMATOR_BEAT,
    OUTPUT,
    PLC_BEAT,
    READBACK,
)
from fermloop.gateway.variable import Reading


@dataclass
class Snapshot:
    """The plant at one instant. The defaults are those of a link that is down."""

    values: dict[str, float] = field(default_factory=dict)
    faults: dict[str, str] = field(default_factory=dict)
    actuator: ActuatorStatus = field(default_factory=ActuatorStatus)
    scan: Scan | None = None
    """None where nothing may be written."""


class QualityMonitor:
    """Ages count on our own clock, since a PLC's is often wrong. A steady value is no fault."""

    def __init__(self, beats: list[str], watchdog: float, batch: str | None) -> None:
        """``beats`` are the others' heartbeats, which may stand for ``watchdog`` seconds."""
        self._beats, self._watchdog, self._batch = beats, watchdog, batch
        self._seen: dict[str, tuple[object, float]] = {}
        self._session = 0
        self._unproven: set[str] = set()

    def assess(self, scan: Scan, now: float) -> Snapshot:
        readings = dict(scan.readings)
        batch = readings.get(BATCH)
        if batch and (batch.fault or batch.text != self._batch):
            cause = batch.fault or f"is {batch.text!r}, and this run is for {self._batch!r}"
            return Snapshot(faults={BATCH: cause})
        if scan.session != self._session:
            # What moved during an outage may have stopped since, so it has to move again.
            self._session, self._unproven = scan.session, set(self._beats)
            self._seen = {n: seen for n, seen in self._seen.items() if n not in self._beats}
        for name, reading in scan.readings.items():
            limit = scan.variables[name].tag.max_age
            if reading.fault:
                continue
            if name in self._beats:
                if self._age(name, reading.value, now) > self._watchdog:
                    readings[name] = Reading(math.nan, "stands still")
            elif limit and self._age(name, (reading.value, reading.stamp), now) > limit / SECOND:
                readings[name] = Reading(math.nan, "not updated within its max_age")
        # Neither good nor bad yet, so neither control nor a fallback may follow from it.
        if awaited := [n for n in self._beats if n in self._unproven and not readings[n].fault]:
            return Snapshot(faults=dict.fromkeys(awaited, "has yet to move"))
        return _snapshot(scan, readings, self._beats)

    def _age(self, name: str, mark: object, now: float) -> float:
        """Seconds since ``mark`` changed, or was first seen."""
        if self._seen.setdefault(name, (mark, now))[0] != mark:
            self._seen[name] = mark, now
            self._unproven.discard(name)
        return now - self._seen[name][1]


def _snapshot(scan: Scan, readings: Mapping[str, Reading], beats: list[str]) -> Snapshot:
    values = {name: reading.value for name, reading in readings.items()}
    # Our own heartbeat is read only to go on from its count.
    ignored = set(BEATS) - set(beats)
    faults = {n: r.fault for n, r in readings.items() if r.fault and n not in ignored}
    if scan.halted:
        faults["server"] = f"its state is {scan.halted}"
    doubtful: tuple[str, ...] = ("estimator.",) if ESTIMATOR_BEAT in faults else ()
    if scan.halted or PLC_BEAT in faults:
        doubtful = ("sensor.", "plant.", "estimator.", "setpoint")
    values |= {name: math.nan for name in values if name.startswith(doubtful)}
    enable, command = values.get(ENABLE, 1.0), values.get(OUTPUT, math.nan)
    enabled = None if math.isnan(enable) else enable != 0
    actuator = ActuatorStatus(enabled, values.get(READBACK, command), command, scan.session)
    return Snapshot(values, faults, actuator, scan)
