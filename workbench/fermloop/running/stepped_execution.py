"""An execution that takes inputs from its caller between any two steps."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any, cast

from fermloop.core.component import Changes, Port, Row, State
from fermloop.core.errors import InputError, suggest, under
from fermloop.core.values import parse_number
from fermloop.engine.actuator import actuator_role
from fermloop.engine.checkpoint import Takeover
from fermloop.engine.execution import Execution
from fermloop.engine.timeline import MODE
from fermloop.plant.component import Plant
from fermloop.running.embedded import Embedded
from fermloop.scenario.loops import MAIN
from fermloop.scenario.phases import PHASE
from fermloop.scenario.schema import Scenario
from fermloop.scenario.structure import check_within

Inputs = Mapping[str, float | str | None]
ByRole = dict[str, dict[str, Any]]


class SteppedExecution(Execution):
    """Lays the caller's inputs over the scenario's events."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario, Embedded())
        self._held: dict[str, float] = {}
        """The caller's values of plant inputs."""
        self._effects: dict[str, list[Any]] = {}
        """What the scenario's events do to each plant input at present."""
        self._requested: ByRole = {}

    @property
    def row(self) -> Row:
        return self._stepper.row

    def begin(self, state: State = None, ports: list[Port] | None = None) -> None:
        """Take the step at 0 h, or else go on from a saved state."""
        if state is None:
            self.assemble()
            self.record_in(None)
            self.steps([0], [])
            return
        self.tick, self._previous = state["tick"], state["tick"] - self.scenario.step
        self._held, self._effects = state["held"], state["effects"]
        self._assembly.takeovers |= {n: Takeover(**entry) for n, entry in state["loops"].items()}
        if self.sequencer:
            self.sequencer.restore(state["components"][PHASE])
            self._timeline = self._timeline_of(self.scenario)
        self.assemble(ports)
        self.record_in(None)
        self._stepper.row[:] = self._last = state["row"]
        for role, component in self.components.items():
            component.restore(state["components"][role])

    def save(self) -> State:
        """The state for ``begin``, or None if only a replay can restore a component."""
        states = {role: component.save() for role, component in self.components.items()}
        if any(state is None for state in states.values()):
            return None
        loops = {name: asdict(takeover) for name, takeover in self._assembly.takeovers.items()}
        state = {"tick": self.tick, "row": self.row, "held": self._held, "effects": self._effects}
        return state | {"components": states, "loops": loops}

    def check(self, inputs: Inputs) -> dict[str, Any]:
        """Return the inputs as plain data, or raise ``InputError``. Alters nothing."""
        values: dict[str, Any] = {}
        for name, value in inputs.items():
            with under(name):
                if name.startswith("plant."):
                    values[name] = None if value is None else self._plant_value(name, value)
                    self.components["plant"].check({name: []})
                else:
                    values[name] = value if isinstance(value, str) else parse_number(value)
                    role, changes = self._loop_change(name, values[name])
                    self.components[role].check(changes)
        return values

    def advance(self, checked: Mapping[str, Any]) -> None:
        """Apply what ``check`` returned, and take one step."""
        for name, value in checked.items():
            if name.startswith("plant."):
                self._hold(name, value)
            else:
                role, changes = self._loop_change(name, value)
                self._requested.setdefault(role, {}).update(changes)
        self.steps([self.tick], [])

    def _plant_value(self, name: str, value: Any) -> float:
        number = float(value) if isinstance(value, bool) else parse_number(value)
        cast(Plant, self.components["plant"]).check_value(name, number)
        return number

    def _loop_change(self, name: str, value: Any) -> tuple[str, Changes]:
        """The role and the change for a setpoint, or a loop's mode, output or parameter."""
        loops = self.scenario.control_loops
        owner, _, part = name.partition(".")
        loop = next((each for each in loops.values() if each.setpoint_signal == name), None)
        if loop and loop.follows:
            raise InputError(f"this setpoint follows {loop.follows}", f"Set {loop.follows}.")
        if name in self.components and (loop or name == "setpoint"):
            number = parse_number(value)
            check_within(number, loop.setpoint_limits if loop else None, what="setpoint_limits")
            return name, {"setpoint": number}
        if owner not in loops or not part:
            known = [*self.scenario.driven_inputs, *(n for n in self.components if "setpoint" in n)]
            known += [command.signal for each in loops.values() for command in each.commands]
            hint = suggest(name, known) if known else "Name a plant input as plant.NAME."
            raise InputError("cannot be set", hint)
        if part == "mode" and value not in ("auto", "manual"):
            raise InputError(f"{value!r} is not a mode", "Use 'auto' or 'manual'.")
        if any(part == command.name for command in loops[owner].commands):
            return owner, {MODE: "manual", f"{MAIN}.{part}": parse_number(value)}
        return owner, {f"{MAIN}.{part}": value}

    def _hold(self, name: str, value: float | None) -> None:
        """Change a plant input at the time of the last step, so that it acts over the next."""
        if value == self._held.get(name):
            return
        if value is None:
            del self._held[name]
        else:
            self._held[name] = value
        changes = {name: self._with_held(name)}
        if name in self.scenario.driven_inputs:
            role = actuator_role(self.scenario, name)
            self._stepper.step(self._previous, {role: changes}, role)
        else:
            cast(Plant, self.components["plant"]).apply(changes)

    def _with_held(self, name: str) -> list[Any]:
        """The caller's value takes the place of a ``set``, and faults still act on it."""
        effects = self._effects.get(name, [])
        if name not in self._held:
            return effects
        return [["set", self._held[name]], *(effect for effect in effects if effect[0] != "set")]

    def _next_change(self) -> int:
        return 0 if self._requested else super()._next_change()

    def _changes(self, after: int, tick: int) -> ByRole:
        changes = super()._changes(after, tick)
        for of_role in changes.values():
            for name, effects in of_role.items():
                if name.startswith("plant."):
                    if _sets(effects) and _sets(effects) != _sets(self._effects.get(name, [])):
                        self._held.pop(name, None)
                    self._effects[name] = effects
                    of_role[name] = self._with_held(name)
        for role, requested in self._requested.items():
            changes[role] = changes.get(role, {}) | requested
        self._requested = {}
        return changes


def _sets(effects: Sequence[Any]) -> list[Any]:
    return [effect for effect in effects if effect[0] == "set"]
