"""What is to be optimised, as the user says it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from fermloop.core.errors import InputError
from fermloop.core.values import parse_number
from fermloop.scenario.schema import Scenario

_INTEGRAL = re.compile(r"integral\((.+)\)")
_CONSTRAINT = re.compile(r"(?:final\((.+)\)|(.+?))\s*(<=|>=|==)\s*(\S+)")
_TRACKING = ("iae", "ise")


@dataclass(frozen=True)
class Goal:
    text: str
    kind: Literal["final", "integral", "iae", "ise"]
    signal: str
    sign: int
    """1 to minimise, and -1 to maximise."""

    @property
    def tracks(self) -> bool:
        return self.kind in _TRACKING

    @property
    def flag(self) -> str:
        return f"--{'minimize' if self.sign > 0 else 'maximize'} {self.text}"


@dataclass(frozen=True)
class Constraint:
    """``sign``·(signal − ``bound``) must not be negative."""

    text: str
    signal: str
    sign: int
    bound: float
    final: bool


@dataclass(frozen=True)
class Problem:
    scenario: Scenario
    """In open loop, with a profile for each input in ``bounds``."""
    goal: Goal
    bounds: Mapping[str, tuple[float, float]]
    constraints: Sequence[Constraint]
    intervals: int | None


def parse_goal(scenario: Scenario, maximize: str | None, minimize: str | None) -> Goal:
    if (maximize is None) == (minimize is None):
        raise InputError("needs one goal", "Give either --maximize or --minimize.")
    text, sign = (maximize.strip(), -1) if maximize is not None else (str(minimize).strip(), 1)
    if text in _TRACKING:
        loop = scenario.control_loop()
        if sign < 0 or loop.setpoint is None or loop.follows:
            hint = "Write --minimize, for a loop whose setpoint is a profile."
            raise InputError(f"{text} is the error from a setpoint", hint)
        source = scenario.sensors.get(loop.scored.removeprefix("sensor."))
        goal = Goal(
            text, "iae" if text == "iae" else "ise", source.source if source else loop.scored, 1
        )
    elif integral := _INTEGRAL.fullmatch(text):
        goal = Goal(text, "integral", integral[1].strip(), sign)
    else:
        goal = Goal(text, "final", re.sub(r"^final\((.+)\)$", r"\1", text), sign)
    if not goal.signal.startswith("plant."):
        hint = "Write plant.NAME, integral(plant.NAME), or iae or ise with a plant.* loop.score."
        raise InputError(f"'{goal.signal}' is not a signal of the plant", hint, where=goal.flag)
    return goal


def parse_constraint(text: str) -> list[Constraint]:
    where, match = f"--constraint '{text}'", _CONSTRAINT.fullmatch(text.strip())
    if not match or not (match[1] or match[2]).startswith("plant."):
        hint = "Write 'plant.v <= 200' for the whole run, or 'final(plant.v) <= 200' for its end."
        raise InputError("is not a bound on a signal of the plant", hint, where=where)
    if match[3] == "==" and not match[1]:
        hint = "Write 'final(plant.NAME) == VALUE', or give a band with <= and >=."
        raise InputError("an equality can hold only at the end", hint, where=where)
    try:
        bound = parse_number(match[4])
    except InputError as error:
        error.where = where
        raise
    signs = {"<=": [-1], ">=": [1], "==": [-1, 1]}[match[3]]
    return [Constraint(text, match[1] or match[2], sign, bound, bool(match[1])) for sign in signs]
