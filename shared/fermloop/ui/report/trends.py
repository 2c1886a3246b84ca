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

LOOP, STATES, ADAPTED, OTHERS = "Control loop", "States", "Inside the controller", "Other signals"
OUTPUT, MODE = "controller.output", "controller.mode"
CLOCKS = ("time_h", "utc_s")
MODES = ("manual", "auto", "hold", "fallback")

MOST_TRENDS = 48
"""Of each section. A large FMU has more outputs than a browser can draw."""
_MOST_LINES = 10


@dataclass
class Trend:
    """One plot."""

    section: str
    port: Port
    """The signal that gives the plot its name and unit, and that runs are compared by."""
    title: str
    roles: dict[str, Role]
    spreads: dict[str, str] = field(default_factory=dict)
    """The signal that holds an estimate's standard deviation."""
    samples: set[str] = field(default_factory=set)
    """Signals that have a value only now and then."""
    limits: tuple[float, ...] = ()

    @property
    def signals(self) -> list[str]:
        return [*self.roles, *self.spreads.values()]


def plan_trends(scenario: Scenario, ports: Sequence[Port]) -> list[Trend]:
    """Each signal in one plot, next to what it measures, estimates or follows."""
    left = {port.name: port for port in ports if port.name not in CLOCKS}
    trends = _loop(scenario, left)
    states = [name for name in [*scenario.record, *left] if name.startswith("plant.")]
    for name in [*states, *(name for name in left if name.startswith(("sensor.", "estimator.")))]:
        if port := left.get(name):
            roles = _views(scenario, name, left)
            trends.append(_take(Trend(STATES, port, port.description, roles), scenario, left))
    alike: dict[tuple[str, str], Trend] = {}
    for name, port in left.items():
        section = ADAPTED if name.startswith("controller.") else OTHERS
        key = (port.description or name, port.unit)
        trend = alike.setdefault(key, Trend(section, port, key[0], {}))
        if len(trend.roles) < _MOST_LINES:
            trend.roles[name] = ""
    # A description that many signals share, such as "Read from the plant", names none of them.
    uses = Counter(port.description for port in ports if not port.name.startswith("estimator."))
    for trend in trends:
        if not trend.title or uses[trend.title] > 1:
            trend.title = trend.port.name
    trends += alike.values()
    sections = (LOOP, ADAPTED, STATES, OTHERS)
    return [t for s in sections for t in [t for t in trends if t.section == s][:MOST_TRENDS]]


def _loop(scenario: Scenario, left: dict[str, Port]) -> list[Trend]:
    loop, trends = scenario.loop, []
    if loop is None:
        return []
    if measure := left.get(loop.measure):
        wanted: dict[str, Role] = {"setpoint.command": "command", "controller.reference": "model"}
        wanted["setpoint"] = "target"
        roles = {name: role for name, role in wanted.items() if name in left}
        truth = left.get(loop.score or _truth(scenario, loop.measure), measure)
        if truth.unit and measure.unit and truth.unit != measure.unit:
            truth = measure
        roles |= _views(scenario, loop.measure, left) | _views(scenario, truth.name, left)
        trends.append(_take(Trend(LOOP, truth, truth.description, roles), scenario, left))
    if command := left.get(OUTPUT):
        roles = {OUTPUT: "commanded"}
        roles |= {loop.actuate: "delivered"} if loop.actuate in left else {}
        ends = loop.limits or (command.low, command.high)
        limits = tuple(end for end in ends if end is not None)
        port = left.get(loop.actuate, command)
        trends.append(_take(Trend(LOOP, port, "Actuator", roles, limits=limits), scenario, left))
    if MODE in left:
        trends.append(Trend(LOOP, left.pop(MODE), "Mode", {MODE: ""}))
    return trends


def _truth(scenario: Scenario, name: str) -> str:
    owner, _, short = name.partition(".")
    if owner == "sensor" and short in scenario.sensors:
        return scenario.sensors[short].source
    return f"plant.{short}" if owner == "estimator" else name


def _views(scenario: Scenario, name: str, left: dict[str, Port]) -> dict[str, Role]:
    """A signal, after all that measure or estimate it in the same unit."""
    roles: dict[str, Role] = {"sensor": "measured", "estimator": "estimated"}
    views = [
        other
        for other, port in left.items()
        if other != name and _truth(scenario, other) == name and port.unit == left[name].unit
    ]
    own = roles.get(name.partition(".")[0], "true" if views else "")
    return {view: roles[view.partition(".")[0]] for view in views} | {name: own}


def _take(trend: Trend, scenario: Scenario, left: dict[str, Port]) -> Trend:
    for name, role in trend.roles.items():
        left.pop(name, None)
        if role == "estimated" and f"{name}_sd" in left:
            trend.spreads[name] = left.pop(f"{name}_sd").name
        sensor = scenario.sensors.get(name.removeprefix("sensor."))
        if sensor and sensor.period and not sensor.hold:
            trend.samples.add(name)
    return trend
