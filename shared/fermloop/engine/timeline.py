"""Turns a scenario's events into the changes that each component gets at each step."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from fermloop.core.effects import DOSE
from fermloop.core.errors import Key
from fermloop.core.ticks import LONGEST
from fermloop.engine.actuator import actuator_role
from fermloop.scenario.loops import MAIN
from fermloop.scenario.schema import Scenario

NEVER = 4 * LONGEST
SWAP = "swap"
"""Stands among the roles for changes of law, as ``{SWAP: {loop: name}}``."""
MODE = f"{MAIN}.mode"


class _Entry(NamedTuple):
    start: int
    end: int
    verb: str
    value: Any
    key: Key


class Timeline:
    """It keeps no position, so a resumed or replayed run can ask about any step.

    Every controller gets its changes under the protocol's names, such as ``controller.kp``.
    """

    def __init__(self, scenario: Scenario, phase_starts: Sequence[int] = (0,)) -> None:
        """The ``set`` of each phase that has begun counts as an event at the tick of its start."""
        self._driven = set(scenario.driven_inputs)
        self._scenario, self._loops = scenario, scenario.control_loops
        self._setpoints = {"setpoint", *(loop.setpoint_signal for loop in self._loops.values())}
        self._entries: dict[str, list[_Entry]] = defaultdict(list)
        for loop in self._loops.values():
            if loop.auto_at:
                end, key = scenario.on_grid(loop.auto_at), (*loop.key, "auto_at")
                self._entries[loop.mode_signal].append(_Entry(0, end, "set", "manual", key))
        commands = {c.signal: c for loop in self._loops.values() for c in loop.commands}
        begun = enumerate(zip(scenario.phases, phase_starts, strict=False))
        events = [(("phases", index), phase.as_event(start)) for index, (phase, start) in begun]
        events += [(("events", index), event) for index, event in enumerate(scenario.events)]
        for place, event in sorted(events, key=lambda pair: pair[1].at):
            start = scenario.on_grid(event.at)
            for verb, target, value in event.actions():
                end = start + scenario.step if verb == "spike" else NEVER
                if event.lasts:
                    end = max(scenario.on_grid(event.at + event.lasts), start + scenario.step)
                key = (*place, verb, target)
                if command := commands.get(target):
                    # A manual value is a mode too: either one ends the other.
                    target, value = f"{command.loop}.mode", {f"{MAIN}.{command.name}": float(value)}
                elif target in self._setpoints or target.startswith(("plant.", "sensor.")):
                    value = float(value)
                self._entries[target].append(_Entry(start, end, verb, value, key))
        self._edges: dict[int, list[str]] = defaultdict(list)
        for target, entries in self._entries.items():
            for entry in entries:
                self._edges[entry.start].append(target)
                self._edges[entry.end].append(target)
        self._ticks = sorted({*self._edges, NEVER})

    def next_change(self, tick: int) -> int:
        """The first tick after ``tick`` at which something changes."""
        return self._ticks[bisect_right(self._ticks, tick)]

    def changes(self, after: int, tick: int) -> dict[str, dict[str, Any]]:
        """By role, what changed later than ``after`` and up to ``tick``."""
        edges = self._ticks[bisect_right(self._ticks, after) : bisect_right(self._ticks, tick)]
        targets = dict.fromkeys(target for edge in edges for target in self._edges[edge])
        # A new law is told the mode that its loop is in.
        modes = [f"{target}.mode" for target in targets if target in self._loops]
        targets |= dict.fromkeys(mode for mode in modes if mode in self._entries)
        changes: dict[str, dict[str, Any]] = {}
        for target in targets:
            role = self._role(target)
            active = [e for e in self._entries[target] if e.start <= tick < e.end]
            if role in self._loops and target != f"{role}.mode":
                # New parameters belong to the law that they were given to.
                active = [e for e in active if e.start >= self.controller_at(tick, role)[0]]
            changes.setdefault(role, {}).update(self._change(target, active))
        return changes

    def controller_at(self, tick: int, loop: str = MAIN) -> tuple[int, str | None]:
        """Since when which law is in charge of a loop. None is the scenario's own choice."""
        swaps = [e for e in self._entries.get(loop, ()) if e.start <= tick]
        return (swaps[-1].start, swaps[-1].value) if swaps else (0, None)

    def planned(self) -> Iterator[tuple[Key, int, str, dict[str, Any]]]:
        """The key, tick, role and changes of each action, to be checked before the run."""
        for target, entries in self._entries.items():
            role = self._role(target)
            for entry in entries:
                yield entry.key, entry.start, role, self._change(target, [entry])

    def _role(self, target: str) -> str:
        if target in self._loops:
            return SWAP
        if target in self._setpoints:
            return target
        if target in self._driven:
            return actuator_role(self._scenario, target)
        owner = target.partition(".")[0]
        return "estimator" if owner == "sensor" else owner

    def _change(self, target: str, active: list[_Entry]) -> dict[str, Any]:
        owner, _, name = target.partition(".")
        if doses := [entry.value for entry in active if entry.verb == DOSE]:
            # A total gives each dose once, however often a resumed run is told it.
            return {f"{DOSE}.{name}": math.fsum(doses)}
        if owner in ("plant", "sensor"):
            sets = [index for index, entry in enumerate(active) if entry.verb == "set"]
            return {target: [[e.verb, e.value] for e in active[sets[-1] if sets else 0 :]]}
        value = active[-1].value if active else None
        if target in self._setpoints:
            return {"setpoint": value}
        if name != "mode":
            return {f"{MAIN}.{name}" if name else owner: value}
        outputs: dict[str, float] = {}
        for entry in active:
            outputs = outputs | entry.value if isinstance(entry.value, dict) else {}
        return {MODE: "manual", **outputs} if outputs else {MODE: value or "auto"}
