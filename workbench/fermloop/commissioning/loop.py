"""The loop on the wall clock: read, compute, write, record."""

import math
import time
from collections.abc import Sequence

from fermloop.commissioning.record import Record
from fermloop.commissioning.wiring import LATE, UTC, Wiring
from fermloop.core.errors import RunError
from fermloop.core.ticks import HOUR, SECOND
from fermloop.engine.assembly import check_planned
from fermloop.engine.handle import Observer, RunHandle
from fermloop.engine.timeline import Timeline
from fermloop.engine.wall_clock import Stop, WallClock, monotonic
from fermloop.gateway.plant_link import LinkDown, PlantLink
from fermloop.gateway.quality import Quality, View
from fermloop.gateway.supervisor import LONGEST_GAP
from fermloop.gateway.tag_map import OUTPUT
from fermloop.gateway.writer import Writer
from fermloop.results.result import Result
from fermloop.scenario.schema import Scenario

_GLANCE = 0.05
"""Seconds of sleep between two looks at a request to stop."""


class Loop:
    def __init__(
        self, wiring: Wiring, link: PlantLink, quality: Quality, record: Record, stop: Stop
    ) -> None:
        self._wiring, self._link, self._quality = wiring, link, quality
        self._record, self._stop = record, stop
        self._journal = record.journal
        self._writer = Writer(wiring, link, record.journal)
        self._scenario, self._timeline = record.scenario, Timeline(record.scenario)
        self._caught_up = record.saved.tick if record.saved else -1
        self._view = View()
        self._tick = -1
        self._overrun: dict[str, str] = {}

    def run(self, pace: WallClock, observers: Sequence[Observer], *, endless: bool) -> Result:
        wiring, record = self._wiring, self._record
        self._pace, start = pace, pace.due
        handle = RunHandle(self._scenario, wiring.stepper.ports, None, self._health, record.path)
        handle.controllers = (
            {"controller": wiring.conduct.interface.about} if wiring.conduct else {}
        )
        status, cause = "failed", "the run ended on an internal error"
        try:
            self._catch_up(start)
            for observer in observers:
                observer.begin(handle)
            pace.start()
            while (endless or pace.due <= self._scenario.duration) and self._sleep():
                handle.attend(self._scenario.on_grid(pace.due), self._adopt)
                row = self._step()
                for observer in observers:
                    observer.rows([row])
                self._plan()
            status, cause = "finished", ""
            if self._stop.asked():
                status, cause = "stopped", f"stopped at {max(self._tick, start) / HOUR:.6g} h"
        except RunError as error:
            cause = f"at {self._tick / HOUR:.6g} h: {error}"
            self._journal.tell("fault", str(error), source="run")
        finally:
            handle.close()
            try:
                if status != "failed" and self._tick >= 0:
                    record.save(self._tick, force=True)
                if trouble := self._ramp_to_fallback() or self._never_written():
                    status, cause = "failed", "; ".join(filter(None, (cause, trouble)))
            finally:
                result = record.finish(status, cause, pace.figures())
                for observer in observers:
                    observer.end(result)
        return result

    def _step(self) -> list[float]:
        wiring, pace, stepper = self._wiring, self._pace, self._wiring.stepper
        late, first = pace.begin(), self._tick < 0
        view = self._look()
        tick = 0 if first and pace.due == 0 else max(pace.now(), self._tick + 1)
        wiring.values.clear()
        wiring.values.update(view.values, **{UTC.name: time.time(), LATE.name: late})
        if self._scenario.loop:
            wiring.values[self._scenario.loop.actuate] = view.situation.present
        changes = self._timeline.changes(self._tick, tick)
        if first:
            changes["setpoint"] = self._timeline.changes(self._caught_up, tick).get("setpoint", {})
        if first and (saved := self._record.saved):
            # The actuator has moved since, so an old manual value would be a bump.
            since = self._timeline.changes(saved.tick, tick).get("controller", {})
            if OUTPUT not in since:
                changes.get("controller", {}).pop(OUTPUT, None)
        self._tick = self._journal.tick = tick
        for changed in filter(None, changes.values()):
            self._journal.tell("change", ", ".join(f"{k} = {v}" for k, v in changed.items()))
        stepper.step(tick, changes)
        row = stepper.row.copy()
        self._send({name: row[column] for name, column in stepper.index.items()})
        self._record.add(row, wiring.values[UTC.name])
        self._record.save(tick)
        return row

    def _look(self) -> View:
        self._looked = monotonic()
        try:
            self._view = self._quality.judge(self._link.read(), monotonic())
        except LinkDown as down:
            self._view = View(faults={"link": str(down)})
        if self._wiring.conduct:
            self._wiring.conduct.situation = self._view.situation
        return self._view

    def _send(self, signals: dict[str, float]) -> None:
        conduct, view = self._wiring.conduct, self._view
        faults = view.faults | self._overrun
        patience = self._pace.seconds(LONGEST_GAP * self._scenario.step)
        if monotonic() - self._looked > patience + self._wiring.tags.timeout / SECOND:
            # The PLC may have withdrawn its permission since.
            faults["timing"] = "the readings were too old to act on"
            if conduct:
                conduct.missed(refused=False)
        elif view.scan:
            self._writer.send(view.scan, signals)
        if conduct and conduct.remark:
            faults["actuator"] = conduct.remark
        gaps = [n for n, v in signals.items() if n.startswith("estimator.") and math.isnan(v)]
        if gaps and not view.faults:
            faults["estimator"] = f"gives no {gaps[0]}"
        self._journal.follow(faults | self._writer.faults)
        if conduct:
            self._journal.mode(conduct.mode)

    def _plan(self) -> None:
        self._overrun = {"timing": "a step was left out"} if self._pace.plan() else {}

    def _sleep(self) -> bool:
        """Until the next step. False if a stop came first."""
        while not self._stop.asked():
            if (left := self._pace.left()) <= 0:
                return True
            time.sleep(min(left, _GLANCE))
        return False

    def _ramp_to_fallback(self) -> str:
        """Leave the actuator at the fallback, by the rate limit. Gives what went wrong."""
        wiring, conduct = self._wiring, self._wiring.conduct
        if conduct is None or not wiring.write:
            return ""
        grace, progressed = wiring.tags.shutdown / SECOND, monotonic()
        while True:
            self._look()
            since = self._stop.since
            hurry = monotonic() >= min(progressed, since or math.inf) + grace
            self._journal.tick = tick = max(self._pace.now(), self._journal.tick + 1)
            last = conduct.ramp_to_fallback(tick, at_once=hurry)
            if last and conduct.command is None:
                return ""
            self._send({})
            if conduct.command is not None and conduct.tracking:
                if last:
                    return ""
                progressed = monotonic() + self._pace.seconds(self._scenario.step)
            elif hurry:
                self._journal.tell("fault", "the fallback could not be written", source=OUTPUT)
                return "the fallback could not be written, so the actuator is where the PLC left it"
            pause = self._pace.seconds(self._scenario.step)
            time.sleep(min(pause, 1.0))

    def _never_written(self) -> str:
        if OUTPUT in self._wiring.needs.writes and OUTPUT not in self._writer.accepted:
            self._journal.tell("warning", f"the loop was never closed: {OUTPUT} was not written")
        refused = [name for name, taken in self._writer.accepted.items() if not taken]
        return f"the server accepted no write of {', '.join(refused)}" if refused else ""

    def _catch_up(self, start: int) -> None:
        """An override of the setpoint ends by itself, so earlier ones must come at their times."""
        setpoint = self._wiring.components.get("setpoint")
        while setpoint and (edge := self._timeline.next_change(self._caught_up)) < start:
            changes = self._timeline.changes(self._caught_up, edge)
            setpoint.step(edge, (), changes.get("setpoint", {}))
            self._caught_up = edge

    def _adopt(self, scenario: Scenario) -> None:
        """Take an operator's action."""
        event, timeline = scenario.events[-1], Timeline(scenario)
        self._wiring.check_event(event)
        check_planned(timeline, self._wiring.components, event.at)
        self._scenario, self._timeline = scenario, timeline
        self._journal.tell("operator", event.describe())
        self._record.follow(scenario)

    def _health(self) -> dict[str, str]:
        faults, conduct = self._journal.faults, self._wiring.conduct
        words = {"link": "lost" if "link" in faults else "ok"}
        words |= {source: cause for source, cause in faults.items() if source != "link"}
        words["writing"] = (conduct.mode if conduct else "ok") if self._wiring.write else "shadow"
        return words
