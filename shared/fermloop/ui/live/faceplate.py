"""A loop's faceplate and tuning on the live page, as JSON."""

import math
from collections.abc import Mapping

from fermloop.core.component import Changes, Port
from fermloop.core.values import finite
from fermloop.engine.handle import RunHandle
from fermloop.scenario.loops import ControlLoop
from fermloop.scenario.schema import Scenario
from fermloop.ui.drawing import Json
from fermloop.ui.report.trends import MODES


def faceplate(
    handle: RunHandle, loop: ControlLoop, ports: Mapping[str, Port], newest: Mapping[str, float]
) -> Json:
    """``newest`` holds the signals of the latest step, and is empty before the first."""

    def reading(name: str, limits: tuple[float, float] | None = None) -> Json | None:
        if name not in ports:
            return None
        port, value = ports[name], newest.get(name, math.nan)
        low, high = limits or (port.low, port.high)
        return {"name": name, "value": finite(value), "unit": port.unit, "low": low, "high": high}

    law = handle.controllers.get(loop.name, {})
    first, *further = loop.commands
    direct = [name for name, split in first.ranges.items() if split is None]
    # The gauge marks what one directly driven input delivers. The others are listed below it.
    listed = [name for name in loop.actuators if name not in direct[:1] and name in ports]
    return {
        "name": loop.name,
        "law": law.get("kind" if law.get("name") == loop.name else "name", ""),
        "mode": dict[float, str](enumerate(MODES)).get(newest.get(loop.mode_signal, math.nan), ""),
        "tracking": _tracking(handle.scenario, loop, newest),
        "follows": loop.follows,
        "pv": reading(loop.measure),
        "sp": reading(f"{loop.setpoint_signal}.command") or reading(loop.setpoint_signal),
        "mv": reading(first.signal, first.limits),
        "delivered": reading(direct[0] if direct else first.applied_signal),
        "further_outputs": [reading(c.signal, c.limits) for c in further if c.signal in ports],
        "actuators": [reading(name) for name in listed],
    }


def tuning(handle: RunHandle, loop: ControlLoop, changes: Changes) -> list[Json]:
    """The law's current numeric parameters. ``stated`` is false for one at its default."""
    law = handle.controllers.get(loop.name, {})
    outputs = {"mode", *(command.name for command in loop.commands)}
    changed = {
        target.partition(".")[2]: value
        for target, value in changes.items()
        if value is not None and target.partition(".")[2] not in outputs
    }
    stated = handle.scenario.law_of(loop, law.get("name"))[1].parameters | changed
    return [
        {"name": name, "value": value, "stated": name in stated}
        for name, value in (law.get("parameters", {}) | changed).items()
        if type(value) in (int, float) and math.isfinite(value)
    ]


def _tracking(scenario: Scenario, loop: ControlLoop, newest: Mapping[str, float]) -> Json | None:
    """Whether and why an output of the loop is not taking effect."""
    for command in loop.commands:
        output, applied = (
            newest.get(command.signal, math.nan),
            newest.get(command.applied_signal, math.nan),
        )
        if math.isnan(output - applied) or math.isclose(output, applied, rel_tol=1e-9):
            continue
        rivals = [other for name in command.ranges for other in scenario.actuators[name]]
        if names := {other.signal.partition(".")[0] for other in rivals} - {loop.name}:
            text = f"Overridden by {' or '.join(sorted(names))}."
            return {"state": "overridden", "text": text}
        inner = " or ".join(inner.name for inner in scenario.inner_loops(command))
        return {"state": "tracking", "text": f"Tracking, as {inner} is at a limit or not in auto."}
    return None
