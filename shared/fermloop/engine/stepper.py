"""The order of one step, the same in every mode."""

import math
from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from operator import itemgetter
from typing import Any, NamedTuple

from fermloop.core.component import NO_CHANGES, TIME, Changes, Component, Port, Row
from fermloop.core.errors import InputError, RunError, suggest
from fermloop.core.ticks import HOUR

_Step = Callable[[int, Sequence[float], Changes], Sequence[float]]

_GROUPS = ("time_h", "setpoint", "plant", "sensor", "estimator", "controller")


class _Wire(NamedTuple):
    role: str
    step: _Step
    gather: Callable[[Row], Sequence[float]]
    columns: slice


class Stepper:
    """Steps components in the order given, and keeps the latest value of every signal.

    ``row`` holds those values in the order of ``ports``. A component that reads a signal
    from a later one gets the value of the step before.
    """

    def __init__(
        self,
        components: Mapping[str, Component],
        initial: Mapping[str, float],
        ports: Sequence[Port] | None = None,
    ) -> None:
        """``ports`` fixes the columns, for a run whose record has already begun."""
        self.components = dict(components)
        self.ports = list(ports or _columns(components))
        self.index = {port.name: column for column, port in enumerate(self.ports)}
        self.row = [initial.get(port.name, math.nan) for port in self.ports]
        self._rewire()

    def replace(self, role: str, component: Component) -> None:
        """Put another component in a role. The columns stay as they are."""
        self.components[role] = component
        self._rewire()

    def step(self, tick: int, changes: Mapping[str, Changes], start: str = "") -> None:
        """Fill ``row`` for ``tick``, with changes by role. ``start`` resumes a broken step."""
        row, wires = self.row, self._wires
        row[0] = tick / HOUR
        if start:
            wires = wires[list(self.components).index(start) :]
        try:
            for role, step, gather, columns in wires:
                row[columns] = step(
                    tick, gather(row), changes.get(role, NO_CHANGES) if changes else NO_CHANGES
                )
        except RunError:
            # A bad number from upstream is the better explanation.
            self._check_finite(self._wires[: list(self.components).index(role)])
            raise
        if not math.isfinite(sum(row)):
            self._check_finite(self._wires)

    def replay(self, role: str, tick: int, before: Row, row: Row, changes: Changes) -> None:
        """Give one component the inputs that it had in a recorded step."""
        seen = before.copy()
        for wire in self._wires:
            if wire.role == role:
                wire.step(tick, wire.gather(seen), changes)
                return
            seen[wire.columns] = row[wire.columns]

    def column(self, name: str) -> int:
        if name not in self.index:
            raise InputError(f"no signal is named '{name}'", suggest(name, list(self.index)[1:]))
        return self.index[name]

    def _check_finite(self, wires: Sequence[_Wire]) -> None:
        for wire in wires:
            for port in self.components[wire.role].interface.outputs:
                value = self.row[self.index.get(port.name, 0)]
                if math.isinf(value) or (math.isnan(value) and not port.gaps):
                    raise RunError(f"{port.name} is not finite ({value})")

    def _rewire(self) -> None:
        firsts = [
            c.interface.outputs[0].name for c in self.components.values() if c.interface.outputs
        ]
        self._starts = sorted({self.index.get(name, 0) for name in firsts} | {len(self.ports)})
        self._wires = [self._wire(role, component) for role, component in self.components.items()]

    def _wire(self, role: str, component: Component) -> _Wire:
        sources = [self.column(name) for name in component.interface.inputs]
        # With one index, itemgetter would give a bare number.
        one = slice(sources[0], sources[0] + 1) if sources else slice(0)
        gather: Any = itemgetter(*sources) if len(sources) > 1 else itemgetter(one)
        names = [port.name for port in component.interface.outputs]
        start = self.index.get(names[0], 0) if names else 0
        if start:
            columns = slice(start, self._starts[bisect_right(self._starts, start)])
            if names != (recorded := [port.name for port in self.ports[columns]]):
                return _Wire(role, _by_name(component, recorded), gather, columns)
        return _Wire(role, component.step, gather, slice(start, start + len(names)))


def _by_name(component: Component, recorded: list[str]) -> _Step:
    """Fit the signals of a swapped-in law to the columns that the run began with."""
    names = [port.name for port in component.interface.outputs]

    def step(tick: int, inputs: Sequence[float], changes: Changes) -> list[float]:
        values = dict(zip(names, component.step(tick, inputs, changes), strict=True))
        return [values.get(name, math.nan) for name in recorded]

    return step


def _columns(components: Mapping[str, Component]) -> list[Port]:
    groups = list(_GROUPS)

    def group(ports: Sequence[Port]) -> int:
        """The named loops follow the fixed groups, each with its columns side by side."""
        if (name := ports[0].name.partition(".")[0]) not in groups:
            groups.append(name)
        return groups.index(name)

    blocks = [c.interface.outputs for c in components.values() if c.interface.outputs]
    ports = {TIME.name: TIME}
    for port in (port for block in sorted(blocks, key=group) for port in block):
        if port.name in ports:
            raise InputError(f"two signals are named '{port.name}'", "Rename one.")
        ports[port.name] = port

    def unit(port: Port, depth: int = 0) -> str:
        shares = port.unit_of in ports and not port.unit and depth < len(ports)
        return unit(ports[port.unit_of], depth + 1) if shares else port.unit

    return [replace(port, unit=unit(port), unit_of="") for port in ports.values()]
