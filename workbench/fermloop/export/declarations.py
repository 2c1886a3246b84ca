"""What a model has declared: its variables, jumps and tables."""

import math
import re
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import sympy

from fermloop.core.errors import InputError

Expression = Any
"""A number, or a sympy expression of what the model's methods returned."""

Role = Literal[
    "time",
    "state",
    "rate",
    "input",
    "parameter",
    "constant",
    "computed",
    "delayed",
    "discrete",
    "dose",
    "unknown",
    "indicator",
]

_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_]{0,63}")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass
class ModelVariable:
    """A variable as the exporter sees it."""

    name: str
    role: Role
    unit: str = ""
    description: str = ""
    start: float = 0.0
    low: float | None = None
    high: float | None = None
    nominal: float = 1.0
    output: bool = False
    fixed: bool = False
    quantity: str = ""
    expression: Expression = None
    """A state's rate, the value of what is computed, or the residual of an unknown."""
    shared: bool = False
    """Whether other formulas refer to it by its symbol, rather than repeat its expression."""
    saturates: bool = False
    sources: tuple["ModelVariable", ...] = ()
    """A state's start parameter; a delayed input's input, dead time and earlier value."""

    @property
    def symbol(self) -> Expression:
        return sympy.Symbol(self.name, real=True)


class Jump(NamedTuple):
    """New values by the name of the state, for when a condition turns true or a dose is given."""

    trigger: Expression
    values: dict[str, Expression]
    text: str


class TableValue(sympy.Function):  # type: ignore[misc]
    """``TableValue(index, x)`` is the value at x of the model's table with that index."""

    is_real = True

    def fdiff(self, argindex: int = 2) -> Expression:
        return TableSlope(*self.args)


class TableSlope(sympy.Function):  # type: ignore[misc]
    is_real = True


class Declarations:
    """What a model has declared so far. The exporter reads it; it is not public interface."""

    def __init__(self) -> None:
        self.variables: dict[str, ModelVariable] = {}
        self.requirements: list[tuple[Expression, str]] = []
        self.jumps: list[Jump] = []
        self.tables: list[tuple[list[float], list[float]]] = []

    def add(self, variable: ModelVariable) -> ModelVariable:
        name = variable.name
        if name in self.variables:
            raise InputError(
                f"the model has a variable '{name}' already",
                "Use another name. 'time' is taken, and a state 'x' brings its start value 'x0'.",
            )
        variable.unit, variable.description = (
            checked_text(variable.unit),
            checked_text(variable.description),
        )
        start = variable.start = checked_number(name, variable.start)
        low = variable.low = None if variable.low is None else checked_number(name, variable.low)
        high = variable.high = (
            None if variable.high is None else checked_number(name, variable.high)
        )
        if (low is not None and start < low) or (high is not None and start > high):
            raise InputError(f"'{name}' starts outside its range", "Check low and high.")
        self.variables[name] = variable
        return variable


def checked_name(name: str) -> str:
    if not isinstance(name, str) or not _NAME.fullmatch(name):
        raise InputError(
            f"{name!r} cannot name a variable", "Use A to Z, a to z, digits and _, no digit first."
        )
    return name


def checked_text(text: str) -> str:
    if not isinstance(text, str) or _NOT_IN_XML.search(text):
        raise InputError(
            f"{text!r} is not plain text", "Give units and descriptions as text in quotes."
        )
    return text


def checked_number(name: str, value: object) -> float:
    try:
        number = math.nan if isinstance(value, str) else float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"'{name}' is given {value!r}", "Give a finite number.")
    return number
