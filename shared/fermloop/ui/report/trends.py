"""Which signals of a run are drawn together, and how."""

from collections import Counter
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Literal

from fermloop.core.component import Port
from fermloop.results.alarm_detectors import is_alarm_port
from fermloop.scenario.loops import ControlLoop
from fermloop.scenario.phases import PHASE
from fermloop.scenario.schema import Scenario

Role = Literal[
    "target",
    "command",
    "model",
    "measured",
    "estimated",
    "true",
    "commanded",
    "applied",
    "delivered",
    "",
]

LOOP, STATES, INTERNALS, OTHERS = "Control loop", "States", "Inside the controller", "Other signals"
TIME_COLUMNS = ("time_h", "utc_s")

MAX_TRENDS = 48
"""Of each section but the loops'. A large FMU has more outputs than a browser can draw."""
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
    loop: str = ""
    """The name of the loop, for a trend of the section ``LOOP``."""
    is_mode: bool = False

    @property
    def setpoint(self) -> str | None:
        return next((name for name, role in self.roles.items() if role == "target"), None)

    @property
    def signals(self) -> list[str]:
        return [*self.roles, *self.deviations.values()]


def is_plotted(name: str, signals: Container[str]) -> bool:
    """Times and sample ages make no plot, and phases and alarms are shown in other ways."""
    owner = name.partition(".")[0]
    is_age = owner != "plant" and name.endswith(".age") and name.removesuffix(".age") in signals
    is_phase = owner == PHASE and PHASE in signals
    return not (name in TIME_COLUMNS or is_phase or is_age or is_alarm_port(name))


def plan_trends(scenario: Scenario, ports: Sequence[Port]) -> list[Trend]:
    """Assign each signal to a plot, next to the signal that it measures, estimates or follows."""
    names = {port.name for port in ports}
    by_name = {port.name: port for port in ports if is_plotted(port.name, names)}
    loops = scenario.control_loops
    trends = [trend for loop in loops.values() for trend in _loop_trends(scenario, loop, by_name)]
    # Loops may share a measurement or an actuator. Any other signal is drawn only once.
    remaining = dict(by_name)
    for trend in trends:
        _claim_signals(trend, scenario, by_name, remaining)
    states = [name for name in [*scenario.record, *remaining] if name.startswith("plant.")]
    states += [name for name in remaining if name.startswith(("sensor.", "estimator."))]
    for name in states:
        if port := remaining.get(name):
            roles = _with_measurements(scenario, name, remaining)
            trends.append(Trend(STATES, port, port.description, roles))
            _claim_signals(trends[-1], scenario, by_name, remaining)
    # A description that many signals share, such as "Read from the plant", makes no title.
    uses = Counter(port.description for port in ports if not port.name.startswith("estimator."))
    for trend in trends:
        if not trend.title or uses[trend.title] > 1:
            trend.title = trend.port.name
    groups: dict[tuple[str, str], Trend] = {}
    for name, port in remaining.items():
        owner, title = name.partition(".")[0], port.description or name
        if owner in loops and len(loops) > 1 and port.description:
            title = f"{owner}: {title}"
        section = INTERNALS if owner in loops else OTHERS
        trend = groups.setdefault((title, port.unit), Trend(section, port, title, {}))
        if len(trend.roles) < _MAX_LINES:
            trend.roles[name] = ""
    trends += groups.values()
    planned = [trend for trend in trends if trend.loop]
    for section in (INTERNALS, STATES, OTHERS):
        planned += [trend for trend in trends if trend.section == section][:MAX_TRENDS]
    return planned


def _loop_trends(scenario: Scenario, loop: ControlLoop, ports: dict[str, Port]) -> Iterator[Trend]:
    """The controlled variable, each output with the plant inputs that it drives, and the mode."""
    trend = partial(Trend, LOOP, loop=loop.name)

    def recorded(roles: dict[str, Role]) -> dict[str, Role]:
        return {name: role for name, role in roles.items() if name in ports}

    if measure := ports.get(loop.measure):
        roles: dict[str, Role] = {
            f"{loop.setpoint_signal}.command": "command",
            f"{loop.name}.reference": "model",
            loop.setpoint_signal: "target",
        }
        truth = ports.get(loop.score or _true_signal(scenario, loop.measure), measure)
        if truth.unit and measure.unit and truth.unit != measure.unit:
            truth = measure
        for name in (loop.measure, truth.name):
            roles |= _with_measurements(scenario, name, ports)
        yield trend(truth, truth.description, recorded(roles))
    for command in loop.commands:
        if output := ports.get(command.signal):
            direct = ports.get(command.direct_input or "")
            roles = {command.signal: "commanded", command.applied_signal: "applied"}
            roles |= {direct.name: "delivered"} if direct else {}
            ends = command.limits or (output.low, output.high)
            limits = tuple(end for end in ends if end is not None)
            port, title = (direct, "Actuator") if direct else (output, "Output")
            yield trend(port, title, recorded(roles), limits=limits)
        for name, split in command.ranges.items():
            if split and name in ports:
                limits = tuple(sorted(split.to))
                yield trend(ports[name], "Actuator", {name: "delivered"}, limits=limits)
    if mode := ports.get(loop.mode_signal):
        yield trend(mode, "Mode", {mode.name: ""}, is_mode=True)


def _true_signal(scenario: Scenario, name: str) -> str:
    owner, _, short = name.partition(".")
    if owner == "sensor" and short in scenario.sensors:
        return scenario.sensors[short].source
    return f"plant.{short}" if owner == "estimator" else name


def _with_measurements(scenario: Scenario, name: str, ports: dict[str, Port]) -> dict[str, Role]:
    """The roles of the signals that measure or estimate ``name`` in its unit, then its own."""
    roles: dict[str, Role] = {"sensor": "measured", "estimator": "estimated"}
    readings = [
        other
        for other, port in ports.items()
        if other != name and _true_signal(scenario, other) == name and port.unit == ports[name].unit
    ]
    own = roles.get(name.partition(".")[0], "true" if readings else "")
    return {other: roles[other.partition(".")[0]] for other in readings} | {name: own}


def _claim_signals(
    trend: Trend, scenario: Scenario, ports: dict[str, Port], remaining: dict[str, Port]
) -> None:
    """Find the trend's deviations and samples, and remove its signals from ``remaining``."""
    for name, role in trend.roles.items():
        if role == "estimated" and f"{name}_sd" in ports:
            trend.deviations[name] = f"{name}_sd"
        sensor = scenario.sensors.get(name.removeprefix("sensor."))
        if sensor and sensor.period and not sensor.hold:
            trend.samples.add(name)
    for name in trend.signals:
        remaining.pop(name, None)
