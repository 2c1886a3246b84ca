"""What the live page shows, as JSON."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from fermloop.core.component import Changes
from fermloop.core.ticks import HOUR, SECOND, format_duration
from fermloop.core.values import finite
from fermloop.engine.assembly import roles_of
from fermloop.engine.handle import Observer, RunHandle
from fermloop.engine.operator import SIZELESS_FAULTS
from fermloop.engine.services import Services
from fermloop.engine.timeline import Timeline
from fermloop.results.result import Result
from fermloop.scenario.events import FAULTS, MODIFIERS
from fermloop.scenario.schema import Scenario
from fermloop.ui.drawing import Json, draw
from fermloop.ui.figures import TIME, Stack
from fermloop.ui.report.history import SignalHistory
from fermloop.ui.report.panels import event_marks, event_span, trend_panel
from fermloop.ui.report.report import conditions, run_title
from fermloop.ui.report.reporter import Reporter
from fermloop.ui.report.trends import LOOP, MODE, MODES, OUTPUT

RECENT_ROWS = 20_000
_BUCKETS = 700
_MAX_EVENTS = 50
_DEFAULT_WALL_TIME = 120 * SECOND


@dataclass(frozen=True)
class TrendWindow:
    """The time range and the additional trends that a browser asks for."""

    hours: float = math.inf
    end: float | None = None
    """None follows the run."""
    trends: Sequence[int] = ()


class LiveView(Observer):
    """Builds the page's state on the server's thread, so that the run is not slowed down."""

    def __init__(self, services: Services, reporter: Reporter) -> None:
        self.handle: RunHandle | None = None
        self.result: Result | None = None
        self._services, self._reporter = services, reporter
        self._timeline: tuple[Scenario, Timeline] | None = None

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
        changes = self._controller_changes(scenario, next_tick)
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
            "faceplate": _faceplate(handle, newest),
            "by_hand": changes.get(MODE) == "manual",
            "tuning": _tuning(handle.controller, scenario, changes),
            "faults": _faults(scenario) if clock else None,
            "events": _events(scenario, next_tick),
            "trends": [
                {"name": t.title, "signals": [*t.roles], "own": t.section == LOOP}
                for t in history.trends
            ],
            "figure": draw(_figure(scenario, history, now, window)),
        }

    def _controller_changes(self, scenario: Scenario, tick: int) -> Changes:
        """The changes that the events up to ``tick`` have made to the controller."""
        if self._timeline is None or self._timeline[0] is not scenario:
            self._timeline = scenario, Timeline(scenario)
        return self._timeline[1].changes(-1, tick).get("controller", {})


def _tuning(law: Json, scenario: Scenario, changes: Changes) -> list[Json]:
    """The law's current numeric parameters. ``stated`` is false for one at its default."""
    changed = {
        target.removeprefix("controller."): value
        for target, value in changes.items()
        if value is not None and target not in (MODE, OUTPUT)
    }
    stated = scenario.controller_named(law.get("name"))[1].parameters | changed
    return [
        {"name": name, "value": value, "stated": name in stated}
        for name, value in (law.get("parameters", {}) | changed).items()
        if type(value) in (int, float) and math.isfinite(value)
    ]


def _faceplate(handle: RunHandle, newest: dict[str, float]) -> Json | None:
    loop, ports = handle.scenario.loop, {port.name: port for port in handle.ports}
    if loop is None:
        return None

    def reading(name: str) -> Json | None:
        if name not in ports:
            return None
        port, value = ports[name], newest.get(name, math.nan)
        low, high = (loop.limits if name == OUTPUT else None) or (port.low, port.high)
        return {"name": name, "value": finite(value), "unit": port.unit, "low": low, "high": high}

    return {
        "law": handle.controller.get("name", ""),
        "mode": dict[float, str](enumerate(MODES)).get(newest.get(MODE, math.nan), ""),
        "pv": reading(loop.measure),
        "sp": reading("setpoint.command") or reading("setpoint"),
        "mv": reading(OUTPUT),
        "delivered": reading(loop.actuate),
    }


def _faults(scenario: Scenario) -> Json:
    """The kinds of fault that each target can have, and those that take no size."""
    every = [scenario.loop.actuate] if scenario.loop else []
    every += [f"sensor.{name}" for name in scenario.sensors]
    inputs = [f"plant.{name}" for name in scenario.plant.inputs]
    inputs += [t for e in scenario.events for _, t, _ in e.actions() if t.startswith("plant.")]
    targets = {
        name: MODIFIERS + FAULTS if name in every else MODIFIERS for name in [*every, *inputs]
    }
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


def _figure(scenario: Scenario, history: SignalHistory, now: float, window: TrendWindow) -> Stack:
    end = window.end
    if end is None:
        least = window.hours if math.isfinite(window.hours) else 20 * scenario.step / HOUR
        end = max(now, history.start + min(least, scenario.duration / HOUR))
    start = max(end - window.hours, history.start if end > history.start else 0.0)
    lines = partial(history.window, start=start, end=end, buckets=_BUCKETS)
    panels = [
        trend_panel(trend, lines)
        for index, trend in enumerate(history.trends)
        if trend.section == LOOP or index in window.trends
    ]
    panels = [replace(panel, height=min(panel.height, 220)) for panel in panels]
    marks = event_marks(scenario, start, min(end, now))
    return Stack(panels, replace(TIME, range=(start, end)), marks=marks)
