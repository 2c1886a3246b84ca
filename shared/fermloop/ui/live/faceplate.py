"""A loop's faceplate and tuning on the live page, as JSON."""

import math
from collections.abc import Mapping

from fermloop.core.component import Changes, Port
from fermloop.core.modes import MODE_NAMES
from fermloop.core.values import finite
from fermloop.engine.handle import RunHandle
from fermloop.scenario.loops import ControlLoop
from fermloop.scenario.schema import Scenario
from fermloop.ui.drawing import Json
from fermloop.ui.report.tables import law_label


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
    # The gauge marks what a directly driven input delivers. Other inputs are listed below it.
    listed = [name for name in loop.actuators if name != first.direct_input and name in ports]
    return {
        "name": loop.name,
        "law": law_label(loop.name, law.get("name", ""), law.get("kind", "")),
        "mode": MODE_NAMES.get(newest.get(loop.mode_signal, math.nan), ""),
        "tracking": _tracking(handle.scenario, loop, newest),
        "follows": loop.follows,
        "pv": reading(loop.measure),
        "sp": reading(f"{loop.setpoint_signal}.command") or reading(loop.setpoint_signal),
        "mv": reading(first.signal, first.limits),
        "delivered": reading(first.direct_input or first.applied_signal),
        "further_outputs": [reading(c.signal, c.limits) for c in further if c.signal in ports],
        "actuators": [reading(name) for name in listed],
    }


def tuning(handle: RunHandle, loop: ControlLoop, changes: Changes) -> list[Json]:
    """The law's current numeric parameters. ``stated`` is false for one at its default."""
    law = handle.controllers.get(loop.name, {})
    signals = {"mode", *(command.name for command in loop.commands)}
    by_name = {target.partition(".")[2]: value for target, value in changes.items()}
    changed = {k: v for k, v in by_name.items() if v is not None and k not in signals}
    stated = handle.scenario.law_of(loop, law.get("name"))[1].parameters | changed
    return [
        {"name": name, "value": value, "stated": name in stated}
        for name, value in (law.get("parameters", {}) | changed).items()
        if type(value) in (int, float) and math.isfinite(value)
    ]


def _tracking(scenario: Scenario, loop: ControlLoop, newest: Mapping[str, float]) -> Json | None:
    """Whether and why an output of the loop is not taking effect."""
    for command in loop.commands:
        output = newest.get(command.signal, math.nan)
        applied = newest.get(command.applied_signal, math.nan)
        if math.isnan(output - applied) or math.isclose(output, applied, rel_tol=1e-9):
            continue
        rivals = [other for name in command.ranges for other in scenario.actuators[name]]
        if names := {other.loop for other in rivals} - {loop.name}:
            text = f"Overridden by {' or '.join(sorted(names))}."
            return {"state": "overridden", "text": text}
        inner = " or ".join(inner.name for inner in scenario.inner_loops(command))
        return {"state": "tracking", "text": f"Tracking, as {inner} cannot follow this output."}
    return None
