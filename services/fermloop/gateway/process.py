"""A real plant as a run's process: reads its tags before each step, and writes after it."""

import math
import time
from collections.abc import Mapping, Sequence
from pathlib import Path

from fermloop.core.component import Changes, Port, Row
from fermloop.core.ticks import SECOND
from fermloop.engine.checkpoint import Checkpoint
from fermloop.engine.clock import StopRequest, monotonic
from fermloop.engine.wall_clock import WallClock
from fermloop.gateway.plant_link import LinkDown, PlantLink
from fermloop.gateway.quality import QualityMonitor, Snapshot
from fermloop.gateway.recorder import PlantRecorder
from fermloop.gateway.supervisor import LONGEST_GAP
from fermloop.gateway.tag_map import OUTPUT
from fermloop.gateway.wiring import LATE, UTC, GatewayWiring
from fermloop.gateway.writer import TagWriter


class Gateway(GatewayWiring):
    """The process of a run on a plant. Assemble it without a server, then ``attach`` the link."""

    checkpoint_seconds = 2.0

    def attach(
        self,
        link: PlantLink,
        quality: QualityMonitor,
        clock: WallClock,
        recorder: PlantRecorder,
        stop_request: StopRequest,
    ) -> None:
        self._link, self._quality, self._clock = link, quality, clock
        self._recorder, self._events, self._stop_request = recorder, recorder.events, stop_request
        self._writer = TagWriter(self.needs, self.supervisor, link, self._events)
        self._snapshot = Snapshot()

    def begin(self, ports: Sequence[Port]) -> None:
        self._columns = [port.name for port in ports]

    def read(self) -> None:
        late = self._clock.begin()
        self._scan()
        self.values.clear()
        self.values.update(self._snapshot.values, **{UTC.name: time.time(), LATE.name: late})
        if self.loop:
            self.values[self.loop.actuators[0]] = self._snapshot.actuator.present

    def announce(self, tick: int, changes: Mapping[str, Changes]) -> None:
        self._events.tick = tick
        for changed in filter(None, changes.values()):
            self._events.announce("change", ", ".join(f"{k} = {v}" for k, v in changed.items()))

    def write(self, tick: int, row: Row) -> None:
        self._events.tick = tick
        self._send(dict(zip(self._columns, row, strict=True)))

    def store(self, checkpoint: Checkpoint, folder: Path) -> None:
        if self.values:  # Before the first step, the earlier saved state must stay.
            self._recorder.save_state(checkpoint, self.values[UTC.name])

    def health(self) -> dict[str, str]:
        faults, supervisor = self._events.faults, self.supervisor
        words = {"link": "lost" if "link" in faults else "ok"}
        words |= {source: cause for source, cause in faults.items() if source != "link"}
        words["writing"] = (supervisor.mode if supervisor else "ok") if self.writing else "shadow"
        return words

    def end(self, failure: str) -> str:
        if failure:
            self._events.announce("fault", failure, source="run")
        return self._ramp_to_fallback() or self._unwritten_tags()

    def _scan(self) -> None:
        self._scanned = monotonic()
        try:
            self._snapshot = self._quality.assess(self._link.read(), monotonic())
        except LinkDown as down:
            self._snapshot = Snapshot(faults={"link": str(down)})
        if self.supervisor:
            self.supervisor.actuator = self._snapshot.actuator

    def _send(self, signals: dict[str, float]) -> None:
        supervisor, snapshot = self.supervisor, self._snapshot
        faults = snapshot.faults | (
            {"timing": "a step was left out"} if self._clock.overran else {}
        )
        longest = self._clock.seconds(LONGEST_GAP * self.scenario.step) + self.tags.timeout / SECOND
        if monotonic() - self._scanned > longest:
            # The PLC may have withdrawn its permission since.
            faults["timing"] = "the readings were too old to act on"
            if supervisor:
                supervisor.missed(refused=False)
        elif snapshot.scan:
            self._writer.send(snapshot.scan, signals)
        if supervisor and supervisor.warning:
            faults["actuator"] = supervisor.warning
        gaps = [n for n, v in signals.items() if n.startswith("estimator.") and math.isnan(v)]
        if gaps and not snapshot.faults:
            faults["estimator"] = f"gives no {gaps[0]}"
        self._events.update_faults(faults | self._writer.faults)
        if supervisor:
            self._events.mode(supervisor.mode)

    def _ramp_to_fallback(self) -> str:
        """Move the actuator to its fallback within the rate limit. Returns what went wrong."""
        supervisor = self.supervisor
        if supervisor is None or not self.writing:
            return ""
        grace, progressed = self.tags.shutdown / SECOND, monotonic()
        period = self._clock.seconds(self.scenario.step)
        while True:
            self._scan()
            out_of_time = (
                monotonic() >= min(progressed, self._stop_request.since or math.inf) + grace
            )
            self._events.tick = tick = max(self._clock.now(), self._events.tick + 1)
            last = supervisor.ramp_to_fallback(tick, at_once=out_of_time)
            if last and supervisor.command is None:
                return ""
            self._send({})
            if supervisor.command is not None and supervisor.tracking:
                if last:
                    return ""
                progressed = monotonic() + period
            elif out_of_time:
                self._events.announce("fault", "the fallback could not be written", source=OUTPUT)
                return "the fallback could not be written, so the actuator is where the PLC left it"
            time.sleep(min(period, 1.0))

    def _unwritten_tags(self) -> str:
        if OUTPUT in self.needs.writes and OUTPUT not in self._writer.accepted:
            self._events.announce("warning", f"the loop was never closed: {OUTPUT} was not written")
        refused = [name for name, taken in self._writer.accepted.items() if not taken]
        return f"the server accepted no write of {', '.join(refused)}" if refused else ""
