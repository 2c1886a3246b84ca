"""Faults of a PLC and its server, played at given times of the batch."""

from bisect import bisect_right
from collections.abc import Sequence
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from fermloop.core.errors import InputError
from fermloop.core.ticks import LONGEST
from fermloop.core.values import Duration, Number, Section, Span, validate
from fermloop.scenario.document import read_document

CommandFault = Literal["local", "second_writer", "drop_writes", "refuse_writes", "round", "clamp"]
ReadingFault = Literal["frozen", "forced", "bad_quality"]
Kind = Literal[CommandFault, ReadingFault, "disable", "cut_link"]

_NEED_A_VALUE = ("second_writer", "clamp", "forced")


class Fault(Section):
    """It acts on ``tag`` from the tick ``at``, to the end of the batch unless ``for`` is given."""

    kind: Kind
    tag: str
    at: Duration = 0
    lasts: Span = Field(LONGEST, alias="for")
    value: Number | None = None

    @model_validator(mode="after")
    def _value_suits_the_kind(self) -> Self:
        if self.value is None and self.kind in _NEED_A_VALUE:
            raise InputError(f"'{self.kind}' needs a value", "Add 'value: X'.")
        if self.value is not None and self.kind not in (*_NEED_A_VALUE, "local", "round"):
            raise InputError(f"does not apply to '{self.kind}'", "Remove it.", key=("value",))
        if self.kind == "round" and self.value not in (None, *range(10)):
            raise InputError("is not a number of decimals from 0 to 9", key=("value",))
        return self


class _FaultFile(Section):
    faults: list[Fault]


def load_faults(path: Path) -> list[Fault]:
    data, places = read_document(path)
    with places.locate():
        return validate(_FaultFile, data).faults


class FaultSchedule:
    """Says which faults are active. It keeps no position, so it also suits a resumed batch."""

    def __init__(self, faults: Sequence[Fault] = ()) -> None:
        self._faults = sorted(faults, key=lambda fault: fault.at)
        self._edges = sorted({edge for f in faults for edge in (f.at, f.at + f.lasts)})
        self._interval = 0
        self._active: dict[tuple[Kind, str], Fault] = {}

    def at(self, tick: int) -> dict[tuple[Kind, str], Fault]:
        """By kind and tag. Of two that overlap, the later one counts."""
        if (interval := bisect_right(self._edges, tick)) != self._interval:
            self._interval = interval
            self._active = {(f.kind, f.tag): f for f in self._faults if 0 <= tick - f.at < f.lasts}
        return self._active
