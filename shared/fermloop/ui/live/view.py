"""What the live page shows, as JSON."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from fermloop.core.component import Changes
from fermloop.core.effects import DOSE
from fermloop.core.ticks import HOUR, SECOND, format_duration
from fermloop.engine.assembly import roles_of
from fermloop.engine.handle import Observer, RunHandle
from fermloop.engine.operator import SIZELESS_FAULTS, find_loop
from fermloop.engine.services import Services
from fermloop.engine.timeline import MODE, Timeline
from fermloop.results.alarms import Alarm, is_active
from fermloop.results.phases import phase_spans
from fermloop.results.result import Result
from fermloop.scenario.events import FAULTS, MODIFIERS
from fermloop.scenario.loops import MAIN, ControlLoop
from fermloop.scenario.schema import Scenario
from fermloop.ui.drawing import Json, draw
from fermloop.ui.figures import TIME, Stack
from fermloop.ui.live.faceplate import faceplate, tuning
from fermloop.ui.report.history import SignalHistory
from fermloop.ui.report.panels import alarm_marks, event_marks, event_span, phase_marks, trend_panel
from fermloop.ui.report.report import conditions, run_title
from fermloop.ui.report.reporter import Reporter

RECENT_ROWS = 20_000
_BUCKETS = 700
_MAX_EVENTS = 50
_DEFAULT_WALL_TIME = 120 * SECOND


@dataclass(frozen=True)
class TrendWindow:
    """The time range, the additional trends and the loop that a browser asks for."""

    hours: float = math.inf
    end: float | None = None
    """None follows the run."""
    trends: Sequence[int] = ()
    loop: str | None = None
    """The loop to show in full. By default, the top-level loop or else the first."""


class LiveView(Observer):
    """Builds the page's state on the server's thread, so that the run is not slowed down."""

    def __init__(self, services: Services, reporter: Reporter) -> None:
        self.handle: RunHandle | None = None
        self.result: Result | None = None
        self._services, self._reporter = services, reporter
        self._timeline: tuple[Scenario, list[int], Timeline] | None = None

    def begin(self, handle: RunHandle) -> None:
        if handle.clock and handle.clock.speed is None and self._services.mode == "embedded":
            # At full speed it would be over before a browser has opened.
            handle.clock.set_speed(float(f"{handle.scenario.duration / _DEFAULT_WALL_TIME:.2g}"))
        self.handle = handle

    def end(self, result: Result) -> None:
        self.result = result

    def state(self, window: TrendWindow) -> Json:
        handle, history, result = self.handle, self._reporter.history, self.result
        if handle is None or history is None:
            return {"status": "waiting", "health": self._services.health()}
        scenario, clock, newest = handle.scenario, handle.clock, history.newest()
        now = newest.get("time_h", 0.0)
        next_tick = round(now * HOUR) + scenario.step if newest else 0
        loop = _selected_loop(scenario, window.loop)
        selected = loop.name if loop else None
        changes = (
            self._changes(scenario, [*handle.phase_starts], next_tick).get(loop.name, {})
            if loop
            else {}
        )
        ports = {port.name: port for port in handle.ports}
        faceplates = {
            name: faceplate(handle, each, ports, newest)
            for name, each in scenario.control_loops.items()
        }
        # Embedded components report no health, since they share this process.
        health = handle.health() or dict.fromkeys(roles_of(scenario), "ok")
        status = "paused" if clock and clock.paused else "running"
        return {
            "status": result.status if result else status,
            "cause": result.cause if result else "",
            "folder": handle.folder and str(handle.folder),
            "title": run_title(scenario, "fermloop"),
            "conditions": conditions(scenario, simulated=bool(clock)),
            "shadow": health.get("writing") == "shadow",
            "time": now,
            "duration": scenario.duration / HOUR if now <= scenario.duration / HOUR else None,
            "clock": clock and {"speed": clock.speed or 0},
            "health": health,
            "faceplate": faceplates[loop.name] if loop else None,
            "loops": list(faceplates.values()),
            "by_hand": changes.get(MODE) == "manual",
            "tuning": tuning(handle, loop, changes) if loop else [],
            "faults": _faults(scenario) if clock else None,
            "events": _events(scenario, next_tick),
            "alarms": _alarms(handle.alarms),
            "phase": _phase(handle, now),
            "trends": [
                {
                    "name": f"{t.loop}: {t.title}" if t.loop and len(faceplates) > 1 else t.title,
                    "signals": [*t.roles],
                    "own": t.loop == selected,
                }
                for t in history.trends
            ],
            "figure": draw(_figure(handle, history, now, replace(window, loop=selected))),
        }

    def _changes(self, scenario: Scenario, starts: list[int], tick: int) -> Mapping[str, Changes]:
        """The changes that the events and phases up to ``tick`` have made, by role."""
        cached = self._timeline
        if cached is None or cached[0] is not scenario or cached[1] != starts:
            self._timeline = cached = scenario, starts, Timeline(scenario, starts)
        return cached[2].changes(-1, tick)


def _selected_loop(scenario: Scenario, name: str | None) -> ControlLoop | None:
    loops = scenario.control_loops
    if name:
        return find_loop(scenario, name)
    return loops.get(MAIN) or next(iter(loops.values()), None)


def _faults(scenario: Scenario) -> Json:
    """The kinds of fault that each target can have, and those that take no size."""
    every = [*scenario.driven_inputs, *(f"sensor.{name}" for name in scenario.sensors)]
    inputs = [f"plant.{name}" for name in scenario.plant.inputs]
    inputs += [t for e in scenario.events for _, t, _ in e.actions() if t.startswith("plant.")]
    targets: dict[str, Sequence[str]] = {
        name: MODIFIERS + FAULTS if name in every else MODIFIERS for name in [*every, *inputs]
    }
    targets |= {name: (DOSE,) for event in scenario.events for name in event.dose}
    return {"targets": targets, "sizeless": SIZELESS_FAULTS}


def _events(scenario: Scenario, next_tick: int) -> list[Json]:
    """The past events and those due at the next step, newest first."""
    due = [
        (scenario.on_grid(e.at), i, e) for i, e in enumerate(scenario.events) if e.at <= next_tick
    ]
    return [
        {
            "mark": f"E{index}",
            "at": event_span(scenario, event)[0],
            "text": event.describe()
            + (f" for {format_duration(event.lasts)}" if event.lasts else ""),
            "waiting": tick > next_tick - scenario.step,
        }
        for tick, index, event in sorted(due, reverse=True)[:_MAX_EVENTS]
    ]


def _alarms(alarms: Sequence[Alarm]) -> list[Alarm]:
    """Every active alarm and then the latest that have cleared, each newest first."""
    cleared = [alarm for alarm in reversed(alarms) if not is_active(alarm)]
    return [*filter(is_active, reversed(alarms)), *cleared[:_MAX_EVENTS]]


def _phase(handle: RunHandle, now: float) -> Json | None:
    """The present phase, and what ends it."""
    phases, spans = handle.scenario.phases, phase_spans(handle.record, now)
    if not spans:
        return None
    present = phases[len(spans) - 1]
    until = f"until {present.until}" if present.condition else ""
    until += f" for {format_duration(present.held)}" if present.held else ""
    length = f"lasts {format_duration(present.length)}" if present.length else ""
    limit = f"at most {format_duration(present.at_most)}" if present.at_most else ""
    return {
        "names": [phase.name for phase in phases],
        "index": len(spans) - 1,
        "hours": now - spans[-1].start,
        "ends": ", ".join(filter(None, (until, length, limit))),
    }


def _figure(handle: RunHandle, history: SignalHistory, now: float, window: TrendWindow) -> Stack:
    scenario, end = handle.scenario, window.end
    if end is None:
        least = window.hours if math.isfinite(window.hours) else 20 * scenario.step / HOUR
        end = max(now, history.start + min(least, scenario.duration / HOUR))
    start = max(end - window.hours, history.start if end > history.start else 0.0)
    lines = partial(history.window, start=start, end=end, buckets=_BUCKETS)
    panels = [
        trend_panel(trend, lines)
        for index, trend in enumerate(history.trends)
        if trend.loop == window.loop or index in window.trends
    ]
    panels = [replace(panel, height=min(panel.height, 220)) for panel in panels]
    marks = event_marks(scenario, start, min(end, now)) + alarm_marks(handle.alarms, start, end)
    phases = phase_marks(phase_spans(handle.record, now))
    return Stack(panels, replace(TIME, range=(start, end)), marks=marks, phases=phases)
