"""Which signals of a run are drawn together, and how."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from fermloop.core.component import Port
from fermloop.scenario.schema import Scenario

Role = Literal[
    "target", "command", "model", "measured", "estimated", "true", "commanded", "delivered", ""
]

LOOP, STATES, INTERNALS, OTHERS = "Control loop", "States", "Inside the controller", "Other signals"
OUTPUT, MODE = "controller.output", "controller.mode"
TIME_COLUMNS = ("time_h", "utc_s")
MODES = ("manual", "auto", "hold", "fallback")

MAX_TRENDS = 48
"""The limit for each section. A large FMU has more outputs than a browser can draw."""
_MAX_LINES = 10


@dataclass
class Trend:
    """The signals that share one plot, each with the role that decides its line style."""

    section: str
    port: Port
    """The signal that gives the plot its name and unit, and that runs are compared by."""
    title: str
    roles: dict[str, Role]
    deviations: dict[str, str] = field(default_factory=dict)
    """The signal that holds an estimate's standard deviation."""
    samples: set[str] = field(default_factory=set)
    """Signals that have a value only at sample times, and are drawn as points."""
    limits: tuple[float, ...] = ()

    @property
    def signals(self) -> list[str]:
        return [*self.roles, *self.deviations.values()]


def plan_trends(scenario: Scenario, ports: Sequence[Port]) -> list[Trend]:
    """Assign each signal to a plot, next to the signal that it measures, estimates or follows."""
    remaining = {port.name: port for port in ports if port.name not in TIME_COLUMNS}
    trends = _loop(scenario, remaining)
    states = [name for name in [*scenario.record, *remaining] if name.startswith("plant.")]
    for name in [
        *states,
        *(name for name in remaining if name.startswith(("sensor.", "estimator."))),
    ]:
        if port := remaining.get(name):
            roles = _with_measurements(scenario, name, remaining)
            trends.append(
                _claim_signals(Trend(STATES, port, port.description, roles), scenario, remaining)
            )
    groups: dict[tuple[str, str], Trend] = {}
    for name, port in remaining.items():
        section = INTERNALS if name.startswith("controller.") else OTHERS
        key = (port.description or name, port.unit)
        trend = groups.setdefault(key, Trend(section, port, key[0], {}))
        if len(trend.roles) < _MAX_LINES:
            trend.roles[name] = ""
    # A description that many signals share, such as "Read from the plant", makes no title.
    uses = Counter(port.description for port in ports if not port.name.startswith("estimator."))
    for trend in trends:
        if not trend.title or uses[trend.title] > 1:
            trend.title = trend.port.name
    trends += groups.values()
    sections = (LOOP, INTERNALS, STATES, OTHERS)
    return [t for s in sections for t in [t for t in trends if t.section == s][:MAX_TRENDS]]


def _loop(scenario: Scenario, remaining: dict[str, Port]) -> list[Trend]:
    loop, trends = scenario.loop, []
    if loop is None:
        return []
    if measure := remaining.get(loop.measure):
        wanted: dict[str, Role] = {"setpoint.command": "command", "controller.reference": "model"}
        wanted["setpoint"] = "target"
        roles = {name: role for name, role in wanted.items() if name in remaining}
        truth = remaining.get(loop.score or _true_signal(scenario, loop.measure), measure)
        if truth.unit and measure.unit and truth.unit != measure.unit:
            truth = measure
        roles |= _with_measurements(scenario, loop.measure, remaining) | _with_measurements(
            scenario, truth.name, remaining
        )
        trends.append(
            _claim_signals(Trend(LOOP, truth, truth.description, roles), scenario, remaining)
        )
    if command := remaining.get(OUTPUT):
        roles = {OUTPUT: "commanded"}
        roles |= {loop.actuate: "delivered"} if loop.actuate in remaining else {}
        ends = loop.limits or (command.low, command.high)
        limits = tuple(end for end in ends if end is not None)
        port = remaining.get(loop.actuate, command)
        trends.append(
            _claim_signals(Trend(LOOP, port, "Actuator", roles, limits=limits), scenario, remaining)
        )
    if MODE in remaining:
        trends.append(Trend(LOOP, remaining.pop(MODE), "Mode", {MODE: ""}))
    return trends


def _true_signal(scenario: Scenario, name: str) -> str:
    owner, _, short = name.partition(".")
    if owner == "sensor" and short in scenario.sensors:
        return scenario.sensors[short].source
    return f"plant.{short}" if owner == "estimator" else name


def _with_measurements(
    scenario: Scenario, name: str, remaining: dict[str, Port]
) -> dict[str, Role]:
    """The roles of the signals that measure or estimate ``name`` in its unit, then its own."""
    roles: dict[str, Role] = {"sensor": "measured", "estimator": "estimated"}
    views = [
        other
        for other, port in remaining.items()
        if other != name
        and _true_signal(scenario, other) == name
        and port.unit == remaining[name].unit
    ]
    own = roles.get(name.partition(".")[0], "true" if views else "")
    return {view: roles[view.partition(".")[0]] for view in views} | {name: own}


def _claim_signals(trend: Trend, scenario: Scenario, remaining: dict[str, Port]) -> Trend:
    for name, role in trend.roles.items():
        remaining.pop(name, None)
        if role == "estimated" and f"{name}_sd" in remaining:
            trend.deviations[name] = remaining.pop(f"{name}_sd").name
        sensor = scenario.sensors.get(name.removeprefix("sensor."))
        if sensor and sensor.period and not sensor.hold:
            trend.samples.add(name)
    return trend
