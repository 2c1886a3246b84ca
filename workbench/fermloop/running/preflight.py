"""Checks a scenario and its tag map against the plant, before a run writes to it."""

from dataclasses import replace

from fermloop.core.ticks import SECOND
from fermloop.engine.execution import Execution
from fermloop.gateway.engineering_units import unit_problem
from fermloop.gateway.probing import Findings, check_tags
from fermloop.gateway.tag_map import (
    CONTROLLER_HEARTBEAT,
    HEARTBEATS,
    SPEED,
    Tag,
    TagMap,
    readback_tag,
)
from fermloop.gateway.tag_resolution import TagAccess
from fermloop.gateway.variable import TAKEOVER_MARGIN
from fermloop.gateway.wiring import GatewayWiring
from fermloop.opcua.connection import Security
from fermloop.running.embedded import Embedded
from fermloop.running.model_units import signal_units
from fermloop.running.slow_measurement import slow_measurement_warnings
from fermloop.scenario.schema import Scenario

_WATCH_SECONDS = (3.0, 30.0)
"""The range of the default watch, which is long enough to see another writer's step."""


def preflight(
    scenario: Scenario, tags: TagMap, security: Security, seconds: float | None
) -> Findings:
    """Watch the tags for ``seconds``, and judge them as a run with ``--write`` needs them."""
    wiring = GatewayWiring(scenario, tags, "both", write=True)
    with Execution(wiring.scenario, Embedded(), wiring) as execution:
        execution.assemble()
    needs = replace(wiring.needs, units=signal_units(scenario))
    if seconds is None:
        seconds = min(max(1.5 * scenario.step / SECOND, _WATCH_SECONDS[0]), _WATCH_SECONDS[1])
    findings = check_tags(tags, security, needs, seconds)
    _check_labels(findings, tags, needs)
    _check_actuators(findings, needs)
    _check_writers(findings, needs)
    _check_update_periods(findings, scenario, wiring.scenario)
    findings.warnings += wiring.warnings()
    return findings


def _check_labels(findings: Findings, tags: TagMap, needs: TagAccess) -> None:
    for name, tag in tags.tags.items():
        unit = needs.units.get(name, "")
        if unit_problem(Tag(node=tag.node), tag.unit, unit, integer=False):
            findings.warnings.append(
                f"{name} counts {tag.unit!r} in the tag map, and {unit!r} in the scenario's model"
            )


def _check_actuators(findings: Findings, needs: TagAccess) -> None:
    for command, (low, high) in needs.limits.items():
        name = readback_tag(command) if readback_tag(command) in findings.histories else command
        if name not in findings.histories:
            continue
        value, margin = findings.histories[name].latest.value, TAKEOVER_MARGIN * (high - low)
        if value < low - margin or value > high + margin:
            findings.faults[name] = (
                f"the actuator stands at {value:g}, far outside the limits {low:g} to {high:g}, "
                "so a run would not take it over. Check the scale and the limits"
            )


def _check_writers(findings: Findings, needs: TagAccess) -> None:
    for name, history in findings.histories.items():
        if name not in needs.writes or not history.changes:
            continue
        if name == CONTROLLER_HEARTBEAT:
            findings.faults[name] = "is moving, so another controller is already writing"
        elif name in needs.limits or name in HEARTBEATS:
            findings.warnings.append(f"{name} is changing, so something else writes it now")


def _check_update_periods(findings: Findings, scenario: Scenario, on_plant: Scenario) -> None:
    pace = findings.histories.get(SPEED)
    speed = pace.latest.value if pace and pace.latest.value > 0 else 1.0
    periods, still = {}, {}
    for name, sensor in scenario.sensors.items():
        history = findings.histories.get(signal := f"sensor.{name}")
        if history is None or history.latest.fault or not sensor.hold:
            continue
        if history.faster_than_reads:
            continue
        if history.period is not None:
            periods[signal] = history.period * speed
            continue
        periods[signal] = max(history.longest_gap * speed, sensor.period / SECOND)
        still[signal] = history.longest_gap
    if still:
        findings.warnings.append(
            f"{', '.join(still)} stood still for {min(still.values()):.3g} s, so the update period "
            "is not known: the reading is steady, slow or frozen. Lengthen --watch"
        )
    # The plant's scenario has only fermloop's loops, but has lost the sensors' delays.
    delayed = on_plant.model_copy(update={"sensors": scenario.sensors})
    findings.warnings += slow_measurement_warnings(delayed, periods)
