"""The one place that writes to a plant."""

import math
from collections.abc import Mapping

from asyncua import ua

from fermloop.core.errors import InputError
from fermloop.gateway.event_log import EventLog
from fermloop.gateway.plant_link import LinkDown, PlantLink, Scan
from fermloop.gateway.supervisor import OutputSupervisor
from fermloop.gateway.survey import Needs
from fermloop.gateway.tag_map import BEATS, CONTROLLER_BEAT, ESTIMATOR_BEAT, OUTPUT
from fermloop.gateway.variable import UNLIMITED


class Writer:
    def __init__(
        self, needs: Needs, supervisor: OutputSupervisor | None, link: PlantLink, events: EventLog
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
            verdicts = self._link.write(scan, values)
        except LinkDown as down:
            verdicts = dict.fromkeys(values, f"not confirmed: {down}")
        for name, verdict in verdicts.items():
            raw = values[name].Value
            value = scan.variables[name].signal(raw)
            self._events.add("write", tag=name, value=value, raw=raw, status=verdict or "Good")
            self._note(name, verdict)
            if name == OUTPUT and self._supervisor and not verdict:
                self._supervisor.wrote(value)

    def _encode(self, scan: Scan, signals: Mapping[str, float]) -> dict[str, ua.Variant]:
        supervisor, writes = self._supervisor, self._needs.writes
        wanted = {n: signals.get(n, math.nan) for n in writes if n != OUTPUT and n not in BEATS}
        if supervisor and supervisor.command is not None and OUTPUT in writes:
            wanted = {OUTPUT: supervisor.command} | wanted
        values = {}
        for name, value in wanted.items():
            # A NaN can stop a PLC's program. The heartbeat that stands still tells of the gap.
            if math.isfinite(value):
                try:
                    limits = self._needs.limits if name == OUTPUT else UNLIMITED
                    values[name] = scan.variables[name].encode(value, limits)
                except InputError as error:
                    self._note(name, error.cause)
        estimates = [name for name in wanted if name.startswith("estimator.")]
        alive = {
            ESTIMATOR_BEAT: all(n in values and _subject(n) not in self.faults for n in estimates),
            CONTROLLER_BEAT: supervisor is not None and supervisor.heartbeat_ok,
        }
        for name in alive:
            if alive[name] and name in writes:
                count = self._counts.get(name, scan.readings[name].value)
                values[name] = scan.variables[name].count_after(count)
                self._counts[name] = values[name].Value
        return values

    def _note(self, name: str, verdict: str) -> None:
        self.accepted[name] = self.accepted.get(name, False) or not verdict
        self.faults.pop(_subject(name), None)
        if verdict:
            self.faults[_subject(name)] = verdict
            if name == OUTPUT and self._supervisor:
                self._supervisor.missed(refused=True)


def _subject(name: str) -> str:
    return f"writing {name}"
