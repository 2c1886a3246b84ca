"""The phases of a batch, as written."""

from collections.abc import Sequence
from typing import Self

from pydantic import model_validator

from fermloop.core.errors import InputError, suggest, under
from fermloop.core.ticks import parse_duration
from fermloop.core.values import Duration, Plain, Section, Span
from fermloop.scenario.conditions import Condition, parse_condition
from fermloop.scenario.events import Event
from fermloop.scenario.loop_sections import check_name

PHASE = "phase"
"""The column with the present phase's index, and the target of an event that moves on."""
NEXT = "next"


class Phase(Section):
    """It begins with its ``set``, and ends with ``until`` or after ``at_most``."""

    name: str
    set: dict[str, Plain] = {}
    until: Plain = None
    held: Duration = 0
    at_most: Span | None = None

    @property
    def condition(self) -> Condition | None:
        is_condition = isinstance(self.until, str) and any(sign in self.until for sign in "<>=")
        return parse_condition(self.until) if is_condition else None

    @property
    def length(self) -> int | None:
        """In ticks, where ``until`` is a duration."""
        return None if self.until is None or self.condition else parse_duration(self.until)

    def as_event(self, tick: int) -> Event:
        return Event.model_construct(at=tick, set=self.set)

    @model_validator(mode="after")
    def _can_end(self) -> Self:
        with under("until"):
            if self.until is not None and not (self.condition or str(self.until)[:1].isdigit()):
                hint = "Write a duration such as '6 h', or a condition such as 'sensor.do > 45'."
                raise InputError("is neither a duration nor a condition", hint)
            if self.length == 0:
                raise InputError("cannot be zero", "Give a time above zero.")
        if self.held and not self.condition:
            raise InputError("needs a condition under 'until'", "Remove it.", key=("held",))
        return self


def check_phases(phases: Sequence[Phase]) -> None:
    names = [phase.name for phase in phases]
    for index, phase in enumerate(phases):
        try:
            check_name(phase.name, frozenset({NEXT}))
            if phase.name in names[:index]:
                raise InputError(f"'{phase.name}' is the name of an earlier phase", "Rename one.")
        except InputError as error:
            error.key = ("phases", index, "name")
            raise
    for key in ("until", "at_most") if phases else ():
        if getattr(phases[-1], key) is not None:
            hint = "Remove it, or add the phase that follows."
            where = ("phases", len(phases) - 1, key)
            raise InputError("the last phase lasts to the end of the run", hint, key=where)


def check_phase_name(name: object, phases: Sequence[Phase]) -> None:
    names = [phase.name for phase in phases]
    if name not in names:
        hint = suggest(str(name), names) if names else "Add 'phases' to the scenario."
        raise InputError(f"no phase is named '{name}'", hint)
