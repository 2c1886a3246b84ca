"""Turns a scenario's events into the changes that each component gets at each step."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

from fermloop.core.errors import Key
from fermloop.core.ticks import LONGEST
from fermloop.scenario.schema import Scenario

NEVER = 4 * LONGEST
SWAP = "swap"
"""Stands among the roles for a change of controller, as ``{SWAP: {"controller": name}}``."""

_MODE = "controller.mode"
_ROLES = {"plant": "plant", "sensor": "estimator", "controller": "controller"}


class _Entry(NamedTuple):
    start: int
    end: int
    verb: str
    value: Any
    key: Key


class Timeline:
    """It keeps no position, so a resumed or replayed run can ask about any step."""

    def __init__(self, scenario: Scenario) -> None:
        self._actuate = scenario.loop.actuate if scenario.loop else None
        self._entries: dict[str, list[_Entry]] = defaultdict(list)
        if scenario.loop and scenario.loop.auto_at:
            end = scenario.on_grid(scenario.loop.auto_at)
            self._entries[_MODE].append(_Entry(0, end, "set", "manual", ("loop", "auto_at")))
        for index, event in sorted(enumerate(scenario.events), key=lambda pair: pair[1].at):
            start = scenario.on_grid(event.at)
            for verb, target, value in event.actions():
                end = start + scenario.step if verb == "spike" else NEVER
                if event.lasts:
                    end = max(scenario.on_grid(event.at + event.lasts), start + scenario.step)
                if target not in ("controller", _MODE) and self._is_number(target):
                    value = float(value)
                entry = _Entry(start, end, verb, value, ("events", index, verb, target))
                # A manual value is a mode too: either one ends the other.
                self._entries[_MODE if target == "controller.output" else target].append(entry)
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
        if "controller" in targets and _MODE in self._entries:
            targets[_MODE] = None
        changes: dict[str, dict[str, Any]] = {}
        for target in targets:
            active = [e for e in self._entries.get(target, ()) if e.start <= tick < e.end]
            if self._role(target) == "controller" and target != _MODE:
                # New parameters belong to the law that they were given to.
                active = [e for e in active if e.start >= self.controller_at(tick)[0]]
            changes.setdefault(self._role(target), {}).update(self._change(target, active))
        return changes

    def controller_at(self, tick: int) -> tuple[int, str | None]:
        """Since when which controller is in charge. None is the scenario's own."""
        swaps = [e for e in self._entries.get("controller", ()) if e.start <= tick]
        return (swaps[-1].start, swaps[-1].value) if swaps else (0, None)

    def planned(self) -> Iterator[tuple[Key, int, str, dict[str, Any]]]:
        """The key, tick, role and changes of each action, to be checked before the run."""
        for target, entries in self._entries.items():
            for entry in entries:
                role = self._role(target)
                yield entry.key, entry.start, role, self._change(target, [entry])

    def _role(self, target: str) -> str:
        if target in ("controller", "setpoint"):
            return SWAP if target == "controller" else target
        return "actuator" if target == self._actuate else _ROLES[target.partition(".")[0]]

    @staticmethod
    def _is_number(target: str) -> bool:
        return target == "controller.output" or not target.startswith("controller.")

    def _change(self, target: str, active: list[_Entry]) -> dict[str, Any]:
        if self._role(target) in ("plant", "actuator", "estimator"):
            sets = [index for index, entry in enumerate(active) if entry.verb == "set"]
            return {target: [[e.verb, e.value] for e in active[sets[-1] if sets else 0 :]]}
        value = active[-1].value if active else None
        if target != _MODE:
            return {target: value}
        if isinstance(value, float):
            return {_MODE: "manual", "controller.output": value}
        return {_MODE: value or "auto"}
