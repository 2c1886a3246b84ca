"""A scenario's loops in the one form that all code uses, however they were written."""

from dataclasses import dataclass
from typing import Any

from fermloop.core.errors import Key
from fermloop.core.values import KindSection
from fermloop.scenario.loop_sections import (
    Limits,
    LoopSection,
    OutputSection,
    SplitRange,
    followed_signal,
    parse_actuate,
)

MAIN = "controller"
"""The name of the top-level loop."""


@dataclass(frozen=True)
class Command:
    """One output of a loop. Most loops have only ``NAME.output``."""

    loop: str
    name: str
    key: Key
    ranges: dict[str, SplitRange | None]
    """The plant inputs that it drives, each with its part of a split range."""
    limits: Limits | None
    """None where those of the plant input apply."""
    rate_limit: float | None
    initial: float | None
    fallback: float | None

    @classmethod
    def of(cls, section: OutputSection, loop: str, name: str, key: Key) -> "Command":
        ranges = parse_actuate(section.actuate)
        ends = [end for split in ranges.values() if split for end in split.over]
        limits = section.limits or ((min(ends), max(ends)) if ends else None)
        given = section.rate_limit, section.initial, section.fallback
        return cls(loop, name, key, ranges, limits, *given)

    @property
    def signal(self) -> str:
        return f"{self.loop}.{self.name}"

    @property
    def applied_signal(self) -> str:
        """The signal that says how much of this output took effect."""
        return f"{self.loop}.applied" if self.name == "output" else f"{self.signal}.applied"

    @property
    def direct_input(self) -> str | None:
        """The plant input that gets this output as it is, without a split range."""
        return next((name for name, split in self.ranges.items() if split is None), None)


@dataclass(frozen=True)
class ControlLoop:
    """Times are ticks, and ``key`` and ``law_key`` are places in the scenario."""

    name: str
    key: Key
    measure: str
    score: str | None
    auto_at: int
    hold: int
    settling_band: float
    period: int
    tracking_time: int | None
    setpoint: Any
    """A profile as written, the name of a signal, or None."""
    setpoint_limits: Limits | None
    law_name: str
    law: KindSection
    law_key: Key
    commands: list[Command]

    @classmethod
    def of(
        cls,
        name: str,
        section: LoopSection,
        setpoint: Any,
        law: tuple[str, KindSection, Key],
        step: int,
    ) -> "ControlLoop":
        key: Key = ("loop",) if name == MAIN else ("loops", name)
        commands = [Command.of(section, name, "output", key)]
        commands += [
            Command.of(output, name, label, (*key, "outputs", label))
            for label, output in section.outputs.items()
        ]
        return cls(
            name=name,
            key=key,
            measure=section.measure,
            score=section.score,
            auto_at=section.auto_at,
            hold=section.hold,
            settling_band=section.settling_band,
            period=section.period or step,
            tracking_time=section.tracking_time,
            setpoint=setpoint,
            setpoint_limits=section.setpoint_limits,
            law_name=law[0],
            law=law[1],
            law_key=law[2],
            commands=commands,
        )

    @property
    def limits(self) -> Limits | None:
        return self.commands[0].limits

    @property
    def rate_limit(self) -> float | None:
        return self.commands[0].rate_limit

    @property
    def initial(self) -> float | None:
        return self.commands[0].initial

    @property
    def fallback(self) -> float | None:
        return self.commands[0].fallback

    @property
    def actuators(self) -> list[str]:
        return [name for command in self.commands for name in command.ranges]

    @property
    def scored(self) -> str:
        """The signal that the KPIs judge."""
        return self.score or self.measure

    @property
    def follows(self) -> str | None:
        return followed_signal(self.setpoint)

    @property
    def setpoint_key(self) -> Key:
        return ("setpoint",) if self.name == MAIN else (*self.key, "setpoint")

    @property
    def setpoint_signal(self) -> str:
        return f"{self.kpi_prefix}setpoint"

    @property
    def output_signal(self) -> str:
        return f"{self.name}.output"

    @property
    def mode_signal(self) -> str:
        return f"{self.name}.mode"

    @property
    def kpi_prefix(self) -> str:
        return "" if self.name == MAIN else f"{self.name}."
