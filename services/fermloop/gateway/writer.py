"""The one place that writes to a plant."""

import math
from collections.abc import Mapping

from asyncua import ua

from fermloop.core.errors import InputError
from fermloop.gateway.event_log import EventLog
from fermloop.gateway.plant_link import LinkDown, PlantLink, Scan, WriteResult
from fermloop.gateway.supervisor import OutputSupervisor
from fermloop.gateway.tag_map import CONTROLLER_HEARTBEAT, ESTIMATOR_HEARTBEAT, HEARTBEATS, OUTPUT
from fermloop.gateway.tag_resolution import TagAccess
from fermloop.gateway.variable import UNLIMITED


class TagWriter:
    """Encodes and sends each step's values, and logs every write."""

    def __init__(
        self,
        needs: TagAccess,
        supervisor: OutputSupervisor | None,
        link: PlantLink,
        events: EventLog,
    ) -> None:
        self.faults: dict[str, str] = {}
        """Why the latest write of a tag failed."""
        self.accepted: dict[str, bool] = {}
        """For each tag that was ever sent, whether the server ever took it."""
        self._needs, self._supervisor = needs, supervisor
        self._link, self._events = link, events
        self._counts: dict[str, float] = {}

    def send(self, scan: Scan, signals: Mapping[str, float]) -> None:
        """One Write with the command, the good ones among ``signals``, and the heartbeats."""
        values = self._encode(scan, signals)
        if not values:
            return
        try:
            results = self._link.write(scan, values)
        except LinkDown as down:
            results = dict.fromkeys(values, WriteResult(False, f"not confirmed: {down}"))
        for name, (accepted, status) in results.items():
            rejection = "" if accepted else status
            raw = values[name].Value
            value = scan.variables[name].signal(raw)
            self._events.add("write", tag=name, value=value, raw=raw, status=status)
            self._record_outcome(name, rejection)
            if name == OUTPUT and self._supervisor and not rejection:
                self._supervisor.wrote(value)

    def _encode(self, scan: Scan, signals: Mapping[str, float]) -> dict[str, ua.Variant]:
        supervisor, writes = self._supervisor, self._needs.writes
        wanted = {
            n: signals.get(n, math.nan) for n in writes if n != OUTPUT and n not in HEARTBEATS
        }
        if supervisor and supervisor.command is not None and OUTPUT in writes:
            wanted = {OUTPUT: supervisor.command} | wanted
        values = {}
        for name, value in wanted.items():
            # A NaN can stop a PLC's program. The stopped heartbeat signals the gap instead.
            if math.isfinite(value):
                try:
                    limits = self._needs.limits.get(name, UNLIMITED)
                    values[name] = scan.variables[name].encode(value, limits)
                except InputError as error:
                    self._record_outcome(name, error.cause)
        estimates = [name for name in wanted if name.startswith("estimator.")]
        alive = {
            ESTIMATOR_HEARTBEAT: all(
                n in values and _fault_source(n) not in self.faults for n in estimates
            ),
            CONTROLLER_HEARTBEAT: supervisor is not None and supervisor.heartbeat_ok,
        }
        for name in alive:
            if alive[name] and name in writes:
                count = self._counts.get(name, scan.readings[name].value)
                values[name] = scan.variables[name].next_heartbeat(count)
                self._counts[name] = values[name].Value
        return values

    def _record_outcome(self, name: str, rejection: str) -> None:
        self.accepted[name] = self.accepted.get(name, False) or not rejection
        self.faults.pop(_fault_source(name), None)
        if rejection:
            self.faults[_fault_source(name)] = rejection
            if name == OUTPUT and self._supervisor:
                self._supervisor.missed(refused=True)


def _fault_source(name: str) -> str:
    return f"writing {name}"
