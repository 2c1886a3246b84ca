"""Takes a batch through its phases."""

from collections.abc import Mapping, Sequence
from typing import Any

from fermloop.core.component import Changes, Interface, LocalComponent, Port, Row, State
from fermloop.core.errors import InputError
from fermloop.core.ticks import HOUR, format_duration
from fermloop.scenario.phases import NEXT, PHASE
from fermloop.scenario.schema import Scenario


class Sequencer(LocalComponent):
    """Steps first, to give the present phase. After each step, ``observe`` decides on the next.

    A phase begins with the step after the one in which its predecessor ended.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._phases, self._on_grid = scenario.phases, scenario.on_grid
        self._names = [phase.name for phase in self._phases]
        self._ends = [(phase.condition, phase.length) for phase in self._phases]
        self.starts = [0]
        """The tick at which each phase so far began."""
        self._causes = ["the start of the run"]
        self._true_since: int | None = None
        self._requested = 0
        text = ", ".join(f"{index} {name}" for index, name in enumerate(self._names))
        ports = [Port(PHASE, "", text, 0, len(self._names) - 1)]
        ports += [Port(f"{PHASE}.{n}", "h", "Time since the phase began") for n in self._names]
        self.interface = Interface((), tuple(ports))

    def bind(self, columns: Mapping[str, int]) -> None:
        self._columns = columns

    def step(self, tick: int, inputs: Sequence[float], changes: Changes) -> Sequence[float]:
        if changes:
            self._requested = self._index_of(changes[PHASE])
        elapsed = [max(tick - start, 0) / HOUR for start in self.starts]
        return [len(elapsed) - 1.0, *elapsed, *[0.0] * (len(self._names) - len(elapsed))]

    def observe(self, tick: int, row: Row) -> bool:
        """Returns whether another phase begins with the next step."""
        present, following = len(self.starts) - 1, self._on_grid(tick + 1)
        if self._requested > present:
            self.move_to(self._requested, following, "an event or an operator")
        elif cause := self._end_of(present, tick, following, row):
            self.move_to(present + 1, following, cause)
        return len(self.starts) - 1 > present

    def move_to(self, index: int, tick: int, cause: str) -> None:
        """A phase that is skipped begins and ends at ``tick``, so that its ``set`` still acts."""
        while len(self.starts) <= min(index, len(self._names) - 1):
            self.starts.append(tick)
            self._causes.append(cause)
        self._true_since = None

    def check_request(self, name: str) -> None:
        """Refuse an operator's request that would change nothing."""
        if not len(self.starts) <= self._index_of(name) < len(self._names):
            present = self._names[len(self.starts) - 1]
            raise InputError(f"the batch is in the phase '{present}', and can only go forward")

    def history(self) -> list[dict[str, Any]]:
        return [
            {"name": name, "time_h": start / HOUR, "cause": cause}
            for name, start, cause in zip(self._names, self.starts, self._causes, strict=False)
        ]

    def save(self) -> State:
        return {"starts": [*self.starts], "causes": [*self._causes], "true_since": self._true_since}

    def restore(self, state: State) -> None:
        self.starts[:], self._causes = state["starts"], [*state["causes"]]
        self._true_since = state["true_since"]

    def _index_of(self, name: str) -> int:
        return len(self.starts) if name == NEXT else self._names.index(name)

    def _end_of(self, index: int, tick: int, following: int, row: Row) -> str:
        """Why the phase ends with this step, or "" if it goes on."""
        phase, (condition, length) = self._phases[index], self._ends[index]
        if condition:
            if condition.holds({name: row[self._columns[name]] for name in condition.signals}):
                self._true_since = tick if self._true_since is None else self._true_since
                if tick - self._true_since >= phase.held:
                    return str(phase.until)
            else:
                self._true_since = None
        lasted = following - self.starts[index]
        if length and lasted >= length:
            return f"{format_duration(length)} in {phase.name}"
        if phase.at_most and lasted >= phase.at_most:
            return f"the time limit of {format_duration(phase.at_most)} in {phase.name}"
        return ""
