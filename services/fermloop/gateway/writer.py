"""The one place that writes to a plant."""

import math
from collections import deque
from collections.abc import Mapping

from asyncua import ua

from fermloop.core.errors import InputError
from fermloop.engine.clock import monotonic
from fermloop.gateway.event_log import EventLog
from fermloop.gateway.plant_link import LinkDown, PlantLink, Scan, WriteResult
from fermloop.gateway.supervision import Supervision
from fermloop.gateway.tag_map import CONTROLLER_HEARTBEAT, ESTIMATOR_HEARTBEAT, HEARTBEATS
from fermloop.gateway.tag_resolution import TagAccess
from fermloop.gateway.variable import UNLIMITED

_BEATS_KEPT = 1000


class TagWriter:
    """Encodes and sends each step's values, and logs every write."""

    def __init__(
        self, needs: TagAccess, supervision: Supervision, link: PlantLink, events: EventLog
    ) -> None:
        self.faults: dict[str, str] = {}
        """Why the latest write of a tag failed, or that somebody else writes it too."""
        self.accepted: dict[str, bool] = {}
        """For each tag that was ever sent, whether the server ever took it."""
        self._needs, self._supervision = needs, supervision
        self._link, self._events = link, events
        self._beats: dict[str, deque[float]] = {}
        """For each heartbeat, the count that the tag last showed and those sent since."""
        self._foreign: dict[str, float] = {}

    def send(self, scan: Scan, signals: Mapping[str, float]) -> None:
        """One Write with the commands, the good ones among ``signals``, and the heartbeats."""
        values = self._encode(scan, signals)
        if not values:
            return
        try:
            results = self._link.write(scan, values)
        except LinkDown as down:
            results = dict.fromkeys(values, WriteResult(False, f"not confirmed: {down}"))
        for name, (accepted, status) in results.items():
            raw = values[name].Value
            value = scan.variables[name].signal(raw)
            self._events.add("write", tag=name, value=value, raw=raw, status=status)
            self._record_outcome(name, "" if accepted else status)
            if accepted and (monitor := self._supervision.monitors.get(name)):
                monitor.wrote(value, monotonic(), clamped=status == "GoodClamped")

    def _encode(self, scan: Scan, signals: Mapping[str, float]) -> dict[str, ua.Variant]:
        writes, monitors = self._needs.writes, self._supervision.monitors
        wanted = {n: v for n, v in self._supervision.commands().items() if n in writes}
        wanted |= {n: signals.get(n, math.nan) for n in writes if n not in (*monitors, *HEARTBEATS)}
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
            CONTROLLER_HEARTBEAT: self._supervision.beat(),
        }
        for name in alive.keys() & writes:
            beats = self._check_heartbeat(name, scan.readings[name].value)
            if alive[name]:
                values[name] = scan.variables[name].next_heartbeat(beats[-1])
                beats.append(values[name].Value)
        return values

    def _check_heartbeat(self, name: str, shown: float) -> deque[float]:
        """Notice a count that moves without us. A PLC that restarts may put it back once."""
        beats = self._beats.setdefault(
            name, deque([0 if math.isnan(shown) else shown], _BEATS_KEPT)
        )
        source = f"second writer of {name}"
        if shown in beats:
            self.faults.pop(source, None)
            self._foreign.pop(name, None)
            while beats[0] != shown:
                beats.popleft()
        elif shown > 0 and self._foreign.setdefault(name, shown) != shown:
            self.faults[source] = "it shows counts that this run did not write"
        return beats

    def _record_outcome(self, name: str, rejection: str) -> None:
        self.accepted[name] = self.accepted.get(name, False) or not rejection
        self.faults.pop(_fault_source(name), None)
        if rejection:
            self.faults[_fault_source(name)] = rejection
            if name in self._supervision.monitors:
                self._supervision.missed(name)


def _fault_source(name: str) -> str:
    return f"writing {name}"
