"""A scenario's alarms as written: the user's own, and the settings of the built-in ones."""

from collections.abc import Collection
from functools import partial
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from fermloop.core.errors import InputError, suggest
from fermloop.core.ticks import SECOND
from fermloop.core.values import Duration, NonNegative, Section, Whole, validate
from fermloop.scenario.conditions import ConditionText
from fermloop.scenario.loop_sections import check_name

BUILT_IN = ("bad_data", "at_limit", "oscillation")
GATEWAY = "gateway"
"""The prefix of the alarms that a plant's gateway raises."""


class AlarmSection(Section):
    when: ConditionText
    held: Duration = 0
    text: str = ""


class _BuiltIn(Section):
    """The settings for all loops, and under ``loops`` those that differ for one."""

    enabled: bool = True
    loops: dict[str, Self] = {}

    @model_validator(mode="before")
    @classmethod
    def _from_switch(cls, data: Any) -> Any:
        switch = {"on": True, "off": False}.get(data, data) if isinstance(data, str) else data
        return {"enabled": switch} if isinstance(switch, bool) else data

    def of(self, loop: str) -> Self:
        own = self.loops.get(loop, self)
        return self.model_copy(update={key: getattr(own, key) for key in own.model_fields_set})


class BadDataSection(_BuiltIn):
    held: Duration = 30 * SECOND


class AtLimitSection(_BuiltIn):
    held: Duration | None = None
    side: Literal["low", "high", "both"] | None = None


class OscillationSection(_BuiltIn):
    cycles: Annotated[Whole, Field(ge=1)] = 4
    amplitude: NonNegative | None = None


class AlarmsSection(Section):
    """Every key but the built-in ones is an alarm of the user's."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[
        str, Annotated[AlarmSection, BeforeValidator(partial(validate, AlarmSection))]
    ] = Field(init=False)
    bad_data: BadDataSection = Field(default_factory=BadDataSection)
    at_limit: AtLimitSection = Field(default_factory=AtLimitSection)
    oscillation: OscillationSection = Field(default_factory=OscillationSection)

    @property
    def own(self) -> dict[str, AlarmSection]:
        return self.__pydantic_extra__

    def check_names(self, loops: Collection[str]) -> None:
        for name in self.own:
            check_name(name, frozenset({GATEWAY}))
        for kind in BUILT_IN:
            for name, settings in getattr(self, kind).loops.items():
                key = (kind, "loops", name)
                if name not in loops:
                    raise InputError("no loop has this name", suggest(name, loops), key=key)
                if settings.loops:
                    raise InputError("cannot be nested", "Remove it.", key=(*key, "loops"))
