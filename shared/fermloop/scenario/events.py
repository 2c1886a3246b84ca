"""A scenario's events, as written."""

from collections.abc import Iterator
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from fermloop.core.effects import DOSE
from fermloop.core.errors import InputError
from fermloop.core.values import Duration, Number, Plain, Positive, Section, Span

Names = Annotated[list[str], BeforeValidator(lambda v: [v] if isinstance(v, str) else v)]

MODIFIERS = ("set", "scale", "add")
FAULTS = ("spike", "dead_band", "stuck", "dropout", "bad_quality")
VERBS = (*MODIFIERS, *FAULTS, DOSE)


class Event(Section):
    """Changes and faults that begin at ``at``, and end after ``for`` if that is given."""

    at: Duration
    lasts: Span | None = Field(None, alias="for")
    set: dict[str, Plain] = {}
    scale: dict[str, Number] = {}
    add: dict[str, Number] = {}
    spike: dict[str, Number] = {}
    dead_band: dict[str, Positive] = {}
    stuck: Names = []
    dropout: Names = []
    bad_quality: Names = []
    dose: dict[str, Positive] = {}

    def actions(self) -> Iterator[tuple[str, str, Any]]:
        """Each action as (verb, target, value), such as ("scale", "plant.feed", 0.5)."""
        for verb in VERBS:
            targets = getattr(self, verb)
            for target in targets:
                yield verb, target, targets[target] if isinstance(targets, dict) else 0.0

    def describe(self) -> str:
        return ", ".join(
            f"{verb} {target}" + ("" if isinstance(getattr(self, verb), list) else f" {value}")
            for verb, target, value in self.actions()
        )

    @model_validator(mode="after")
    def _does_something(self) -> Self:
        if not any(self.actions()):
            raise InputError("does nothing", f"Add one of {', '.join(VERBS)}.")
        return self
