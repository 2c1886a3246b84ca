"""A scenario's events, as written."""

from collections.abc import Iterator
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from fermloop.core.errors import InputError, suggest, under
from fermloop.core.values import Duration, Number, Plain, Positive, Section, Span, parse_number

Names = Annotated[list[str], BeforeValidator(lambda v: [v] if isinstance(v, str) else v)]

SHAPES = ("set", "scale", "add")
FAULTS = ("spike", "dead_band", "stuck", "dropout", "bad_quality")
LOOP_TARGETS = ("controller.mode", "controller.output")
"""Any other target under "controller." is a parameter of the law."""
_OWNERS = ("plant", "sensor", "controller", "setpoint")


class Event(Section):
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

    def actions(self) -> Iterator[tuple[str, str, Any]]:
        """Each verb, target and value."""
        for verb in SHAPES + FAULTS:
            targets = getattr(self, verb)
            for target in targets:
                yield verb, target, targets[target] if isinstance(targets, dict) else 0.0

    def describe(self) -> str:
        return ", ".join(
            f"{verb} {target}" + ("" if isinstance(getattr(self, verb), list) else f" {value}")
            for verb, target, value in self.actions()
        )

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if not any(self.actions()):
            raise InputError("does nothing", f"Add one of {', '.join(SHAPES + FAULTS)}.")
        for verb, target, value in self.actions():
            with under(verb, target):
                self._check(verb, target, value)
        return self

    def _check(self, verb: str, target: str, value: Any) -> None:
        owner = target.partition(".")[0]
        if owner not in _OWNERS:
            raise InputError(f"events cannot act on '{owner}'", suggest(owner, _OWNERS))
        if owner in ("controller", "setpoint") and verb != "set":
            raise InputError(f"'{verb}' does not apply to the {owner}", "Use 'set'.")
        if target == "controller":
            if not isinstance(value, str) or self.lasts:
                raise InputError("takes a controller's name, and no 'for'")
        elif target == "controller.mode":
            if value not in ("auto", "manual"):
                raise InputError(f"{value!r} is no mode", "Use auto or manual.")
        elif owner == "plant" and isinstance(value, bool):
            return
        elif owner != "controller" or target == "controller.output":
            parse_number(value)
