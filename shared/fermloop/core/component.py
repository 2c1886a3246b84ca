"""The contract between the stepping code and everything it steps."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

State = Any
"""Plain JSON data: dicts with text keys, lists, numbers, text, booleans and None."""

Changes = Mapping[str, Any]
"""What the events due at a step change, by target, such as ``{"controller.kp": 2.0}``."""

NO_CHANGES: Changes = {}

Row = list[float]
"""The value of every signal at one step, in the order of the record's columns."""


@dataclass(frozen=True)
class Port:
    """A signal that a component puts out."""

    name: str
    unit: str = ""
    description: str = ""
    low: float | None = None
    high: float | None = None
    unit_of: str = ""
    """The signal whose unit this one shares, where the component cannot know it."""
    gaps: bool = False
    """Whether NaN may stand for "no good value now". On other ports it ends the run."""

    def within(self, group: str, *, gaps: bool = False) -> "Port":
        """The same port under its full name, such as ``controller.kc``."""
        return replace(self, name=f"{group}.{self.name}", gaps=gaps)


TIME = Port("time_h", "h", "Time since the start")


@dataclass(frozen=True)
class Interface:
    """What a component reads and writes, by full signal name."""

    inputs: tuple[str, ...]
    outputs: tuple[Port, ...]
    about: dict[str, Any] = field(default_factory=dict)
    """Facts for the run's record, such as an FMU's hash or a law's parameters."""


class Component(Protocol):
    """A plain object that knows nothing of OPC UA, asyncio or the wall clock.

    Its constructor raises ``InputError`` for a bad setup. ``step`` comes with ticks that
    rise, from 0 or from where a restored state left off, and raises ``RunError`` when the
    run cannot go on; after that only ``close`` is called.
    """

    @property
    def interface(self) -> Interface: ...

    def step(self, tick: int, inputs: Sequence[float], changes: Changes) -> Sequence[float]:
        """The outputs at ``tick``, after ``changes`` took effect at that instant.

        An input from a component later in the order is the value held since the last step.
        """

    def check(self, changes: Changes) -> None:
        """Raise ``InputError`` if ``step`` could not apply these changes. Alters nothing."""

    def save(self) -> State:
        """The state needed to continue identically, or None if only a replay can restore it."""

    def restore(self, state: State) -> None:
        """Load a saved state. It is called before the first step of a new component."""

    def close(self) -> None: ...


def take_warnings(component: Component) -> list[str]:
    """Empty the list ``warnings``, which a plant has for what its model warns of."""
    warnings: list[str] = getattr(component, "warnings", [])
    taken, warnings[:] = warnings[:], []
    return taken


class LocalComponent:
    """Defaults for a component that accepts every change, and holds no state or resource."""

    interface: Interface

    def step(self, tick: int, inputs: Sequence[float], changes: Changes) -> Sequence[float]:
        raise NotImplementedError

    def check(self, changes: Changes) -> None:
        pass

    def save(self) -> State:
        return {}

    def restore(self, state: State) -> None:
        pass

    def close(self) -> None:
        pass
