"""The changes for the first step of a run that joins a batch which is under way."""

from collections.abc import Mapping
from typing import Any

from fermloop.core.component import NO_CHANGES, Component
from fermloop.engine.timeline import Timeline
from fermloop.scenario.loops import MAIN
from fermloop.scenario.phases import PHASE
from fermloop.scenario.schema import Scenario


def changes_at_late_start(
    scenario: Scenario,
    timeline: Timeline,
    components: Mapping[str, Component],
    saved: int,
    tick: int,
) -> dict[str, dict[str, Any]]:
    """``saved`` is the tick of the state that the components were restored from, or -1."""
    changes, since_saved = timeline.changes(-1, tick), timeline.changes(saved, tick)
    changes[PHASE] = since_saved.get(PHASE, {})
    for loop in scenario.control_loops.values():
        role, reached = loop.setpoint_signal, saved
        # An override of the setpoint ends by itself, so earlier ones must come at their times.
        while (edge := timeline.next_change(reached)) < tick:
            if change := timeline.changes(reached, edge).get(role, NO_CHANGES):
                components[role].step(edge, (), change)
            reached = edge
        changes[role] = timeline.changes(reached, tick).get(role, {})
        # The actuator has moved since the state was saved, so an old manual value is a bump.
        for target in (f"{MAIN}.{command.name}" for command in loop.commands):
            if target not in since_saved.get(loop.name, {}):
                changes.get(loop.name, {}).pop(target, None)
    return changes
