"""Trends as panels, for one run or for several on top of each other."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fermloop.core.modes import AUTO, MODE_NAMES
from fermloop.core.ticks import HOUR
from fermloop.results.alarms import Alarm
from fermloop.results.phases import PhaseSpan
from fermloop.results.thinning import Array
from fermloop.scenario.events import Event
from fermloop.scenario.schema import Scenario
from fermloop.ui.figures import Axis, Band, Line, Mark, Panel, Points, Trace
from fermloop.ui.report.history import SignalHistory
from fermloop.ui.report.trends import Role, Trend

Lines = Callable[[str], tuple[Array, Array]]

MAX_MARKS = 60
_STYLES: dict[Role, dict[str, Any]] = {
    "target": {"colour": "ink", "dash": "dash", "steps": True},
    "command": {"colour": "grey", "dash": "dot", "steps": True},
    "model": {"colour": 3, "dash": "dot"},
    "measured": {"colour": 2, "faint": True},
    "estimated": {"colour": 1},
    "true": {"colour": 0},
    "commanded": {"colour": 1, "steps": True},
    "applied": {"colour": "ink", "dash": "dot", "steps": True},
    "delivered": {"colour": 0, "steps": True},
}


def trend_panel(trend: Trend, lines: Lines) -> Panel:
    traces: list[Trace] = []
    for name, role in trend.roles.items():
        time, values = lines(name)
        label = name if role in ("", "target", "command", "model") else f"{role}: {name}"
        if name in trend.deviations and len(time):
            spread = 2 * np.interp(time, *lines(trend.deviations[name]))
            traces.append(Band("±2 sd", time, values - spread, values + spread, colour=1))
        if name in trend.samples:
            traces.append(Points(label, time, values, colour=2))
        elif len(trend.roles) == 1 and role == "measured":
            traces.append(Line(label, time, values))
        else:
            traces.append(Line(label, time, values, **_STYLES.get(role, {"steps": trend.is_mode})))
    # The setpoint goes on top, where noise cannot hide it.
    traces.sort(key=lambda trace: trace.name == trend.setpoint)
    return _panel(trend, traces)


def overlay_panels(runs: Mapping[str, SignalHistory], section: str, loop: str) -> list[Panel]:
    """Overlay runs, with a colour for each run and a panel for each signal that any has."""
    found: dict[tuple[str, str], tuple[Trend, list[Trace]]] = {}
    targets: dict[tuple[str, str], list[Line]] = {}
    for colour, (label, history) in enumerate(runs.items()):
        for trend in history.trends_of(section, loop):
            alike = not any(trend.roles.values())
            for name in trend.roles if alike else [trend.port.name]:
                key = (name, trend.port.unit)
                alone = replace(trend, port=replace(trend.port, name=name), roles={name: ""})
                line = Line(label, *history.line(name), colour=colour, steps=trend.is_mode)
                found.setdefault(key, (alone, []))[1].append(line)
                if trend.setpoint:
                    target = Line("", *history.line(trend.setpoint), colour=colour, dash="dash")
                    targets.setdefault(key, []).append(replace(target, steps=True))
    for key, lines in targets.items():
        same = all(np.array_equal(_points(t), _points(lines[0])) for t in lines)
        found[key][1].extend([replace(lines[0], name="setpoint", colour="ink")] if same else lines)
    panels = [_panel(trend, traces) for trend, traces in found.values()]
    return [
        replace(p, height=300) if k in targets else p for k, p in zip(found, panels, strict=True)
    ]


def always_auto(panel: Panel) -> bool:
    lines = [trace for trace in panel.traces if isinstance(trace, Line)]
    return bool(panel.ticks) and all(np.all(np.equal(t.y, AUTO)) for t in lines)


def event_span(scenario: Scenario, event: Event) -> tuple[float, float | None]:
    """The hours at which an event begins and ends, rounded to the steps of the run."""
    start = scenario.on_grid(event.at)
    if not event.lasts:
        return start / HOUR, None
    return start / HOUR, max(scenario.on_grid(event.at + event.lasts), start + scenario.step) / HOUR


def event_marks(scenario: Scenario, start: float, end: float) -> list[Mark]:
    """Marks for the latest events between two hours. Simultaneous events share a mark."""
    marks: dict[tuple[float, float | None], Mark] = {}
    for index, event in enumerate(scenario.events):
        at, until = span = event_span(scenario, event)
        if at <= end and (until or at) >= start:
            label, note = f"E{index}", event.describe()
            if other := marks.get(span):
                label, note = f"{other.label} {label}", f"{other.note}; {note}"
            marks[span] = Mark(at, label, until, note)
    return sorted(marks.values(), key=lambda mark: mark.at)[-MAX_MARKS:]


def phase_marks(spans: Sequence[PhaseSpan]) -> list[Mark]:
    return [Mark(span.start, span.name, span.end, f"begun by {span.cause}") for span in spans]


def alarm_marks(alarms: Sequence[Alarm], start: float, end: float) -> list[Mark]:
    """A mark at the first occurrence of each alarm between two hours."""
    first = {alarm["name"]: alarm for alarm in reversed(alarms) if start <= alarm["time_h"] <= end}
    return [Mark(a["time_h"], f"⚠ {name}", note=a["text"]) for name, a in first.items()][:MAX_MARKS]


def _panel(trend: Trend, traces: list[Trace]) -> Panel:
    port = trend.port
    if trend.is_mode:
        return Panel(Axis(""), traces, title=trend.title, height=120, ticks=[*MODE_NAMES.values()])
    several = len(trend.roles) > 1 and not any(trend.roles.values())
    short = port.name.partition(".")[2] or port.name
    # The legend has every name, and an axis has room for a short one only.
    axis = Axis(port.unit) if several or len(short) > 11 else Axis(short, port.unit)
    height = (300 if trend.setpoint else 220) if trend.loop else 170
    return Panel(axis, [*traces, *_limits(trend, traces)], title=trend.title, height=height)


def _points(line: Line) -> Array:
    return np.array([line.x, line.y], dtype=float)


def _limits(trend: Trend, traces: list[Trace]) -> list[Line]:
    """Lines at the limits. A distant limit would flatten the plot, so only the legend has it."""
    points = np.hstack([np.empty((2, 0)), *(_points(t) for t in traces if isinstance(t, Line))])
    time, values = points[:, np.isfinite(points[1])]
    if not len(values) or not trend.limits:
        return []
    reach = np.ptp(values) or abs(values[0])
    near = [end for end in trend.limits if values.min() - reach <= end <= values.max() + reach]
    words = [f"{end:g}" + ("" if end in near else " (off scale)") for end in trend.limits]
    ends = [time.min(), time.max()]
    return [
        Line(f"limits: {', '.join(words)}", ends, [level, level], colour="red", dash="dot")
        for level in near or [np.nan]
    ]
