"""A model's equations, units and parameters, written once."""

import math
import re
from dataclasses import dataclass
from typing import Any, Literal

import sympy

from fermloop.core.errors import InputError
from fermloop.fmi import extensions

Expression = Any
"""A number, or a sympy expression of what the model's methods returned."""

Role = Literal["time", "state", "rate", "input", "parameter", "constant", "computed", "delayed"]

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
    """A state's rate, or the value of what is computed."""
    sources: tuple["ModelVariable", ...] = ()
    """A state's start parameter; a delayed input's input, dead time and earlier value."""

    @property
    def symbol(self) -> Expression:
        return sympy.Symbol(self.name, real=True)


class Declarations:
    """What a model has declared so far. The exporter reads it; it is not public interface."""

    def __init__(self) -> None:
        self.variables: dict[str, ModelVariable] = {}
        self.requirements: list[tuple[Expression, str]] = []

    def add(self, variable: ModelVariable) -> ModelVariable:
        name = variable.name
        if name in self.variables:
            raise InputError(
                f"the model has a variable '{name}' already",
                "Use another name. 'time' is taken, and a state 'x' brings its start value 'x0'.",
            )
        variable.unit, variable.description = _text(variable.unit), _text(variable.description)
        start = variable.start = _number(name, variable.start)
        low = variable.low = None if variable.low is None else _number(name, variable.low)
        high = variable.high = None if variable.high is None else _number(name, variable.high)
        if (low is not None and start < low) or (high is not None and start > high):
            raise InputError(f"'{name}' starts outside its range", "Check low and high.")
        self.variables[name] = variable
        return variable


class Model:
    """Ordinary differential equations with time in hours, for export as an FMU.

    Each method declares a variable and returns it, for use in later equations::

        model = Model("decay")
        k = model.parameter("k", 0.3, "1/h", "Decay rate", low=0)
        x = model.state("x", 2.0, "g/L", "Biomass")
        model.rate(x, -k * x)

    ``time`` is the time in hours. Functions such as ``exp``, ``Min`` and ``Piecewise`` come
    from sympy. Units are labels: nothing is converted.
    """

    def __init__(self, name: str, description: str = "") -> None:
        if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]{0,63}", name):
            raise InputError(
                f"{name!r} cannot name a model", "Use letters, digits, _ and -, a letter first."
            )
        self.name = name
        self.description = _text(description)
        self.declarations = Declarations()
        self._variables, self._add = self.declarations.variables, self.declarations.add
        self.time: Expression = self._add(ModelVariable("time", "time", "s")).symbol

    def parameter(
        self,
        name: str,
        value: float,
        unit: str = "",
        description: str = "",
        *,
        low: float | None = None,
        high: float | None = None,
    ) -> Expression:
        """A constant that a scenario can set, and an event can change during a run."""
        variable = ModelVariable(_name(name), "parameter", unit, description, value, low, high)
        return self._add(variable).symbol

    def input(
        self,
        name: str,
        value: float,
        unit: str = "",
        description: str = "",
        *,
        low: float | None = None,
        high: float | None = None,
    ) -> Expression:
        """What a controller or an event sets. It has ``value`` until one does."""
        return self._add(
            ModelVariable(_name(name), "input", unit, description, value, low, high)
        ).symbol

    def state(
        self,
        name: str,
        start: float,
        unit: str = "",
        description: str = "",
        *,
        low: float | None = None,
        high: float | None = None,
        nominal: float | None = None,
        output: bool = True,
    ) -> Expression:
        """A variable with a ``rate``. It stops at ``low`` and ``high``.

        Its start is a parameter: ``x0`` for ``x``, and ``x1_0`` for ``x1``. ``nominal`` is its
        usual size, for error control; the default is the start, or 1 if that is zero.
        """
        first = f"{name}_0" if _name(name)[-1].isdigit() else f"{name}0"
        state = self._add(ModelVariable(name, "state", unit, description, start, low, high))
        state.output = output
        state.nominal = abs(state.start) or 1.0 if nominal is None else _number(name, nominal)
        if state.nominal <= 0:
            raise InputError(f"the nominal of '{name}' is not above zero", "Give its usual size.")
        about = f"Start value of {name}"
        initial = ModelVariable(first, "parameter", unit, about, start, low, high, fixed=True)
        state.sources = (self._add(initial),)
        return state.symbol

    def rate(self, state: Expression, expression: Expression) -> None:
        """The change of a state per hour."""
        variable = self._find(state, "state")
        if variable.expression is not None:
            raise InputError(f"'{variable.name}' has a rate already", "Give it once, as a sum.")
        variable.expression = self._checked(f"the rate of '{variable.name}'", expression)

    def output(
        self, name: str, expression: Expression, unit: str = "", description: str = ""
    ) -> Expression:
        """A computed variable that every run records."""
        value = self._checked(f"'{name}'", expression)
        self._add(
            ModelVariable(_name(name), "computed", unit, description, output=True, expression=value)
        )
        return value

    def local(
        self, name: str, expression: Expression, unit: str = "", description: str = ""
    ) -> Expression:
        """A computed variable that a run records only when the scenario asks for it."""
        value = self._checked(f"'{name}'", expression)
        role: Role = "constant" if self._constant(value) else "computed"
        variable = self._add(ModelVariable(_name(name), role, unit, description, expression=value))
        return variable.symbol if role == "constant" else value

    def delayed(
        self, input: Expression, by: Expression, *, before: Expression = None
    ) -> Expression:
        """An input after a dead time; ``by`` is a parameter in hours, fixed during a run.

        Until the first value comes through, it is the parameter ``before``, or else the value
        that the input starts with.
        """
        source, hours = self._find(input, "input"), self._find(by, "parameter")
        earlier = source if before is None else self._find(before, "parameter")
        if hours.start < 0:
            raise InputError(f"the dead time '{hours.name}' is negative", "Give 0 or more hours.")
        hours.fixed, hours.low = True, max(hours.low or 0.0, 0.0)
        delayed = hours.quantity.removeprefix(extensions.DEAD_TIME).split()
        hours.quantity = extensions.DEAD_TIME + " ".join([*delayed, source.name])
        variable = ModelVariable(f"{source.name}_delayed", "delayed", source.unit)
        variable.description = f"{source.name} after the dead time"
        variable.sources = (source, hours, earlier)
        return self._add(variable).symbol

    def require(self, condition: Expression, message: str) -> None:
        """Refuse, with ``message``, parameters for which ``condition`` does not hold."""
        condition = self._known("a requirement", condition)
        if not isinstance(condition, sympy.logic.boolalg.Boolean) or not self._constant(condition):
            raise InputError(
                "a requirement is a condition on parameters alone", "Write one such as 'k1 < k2'."
            )
        self.declarations.requirements.append((condition, _text(message)))

    def _find(self, symbol: Expression, role: Role) -> ModelVariable:
        variable = self._variables.get(str(symbol))
        if variable is None or variable.role != role:
            raise InputError(
                f"'{symbol}' is not among the {role}s of the model",
                f"Pass what model.{role}() returned.",
            )
        return variable

    def _known(self, what: str, expression: Expression) -> Expression:
        try:
            value = sympy.sympify(expression, strict=True)
        except sympy.SympifyError:
            raise InputError(
                f"{what} is {expression!r}, not a formula", "Write it without quotes."
            ) from None
        known = {v.symbol for v in self._variables.values() if v.role != "computed"}
        if undeclared := sorted(map(str, value.free_symbols - known)):
            raise InputError(
                f"{what} uses '{undeclared[0]}', which is not from this model",
                "Declare it with model.parameter(), model.input() or model.state().",
            )
        # sympy cannot differentiate Mod, and C's fmod differs from it below zero.
        return value.replace(sympy.Mod, lambda a, b: a - b * sympy.floor(a / b))

    def _checked(self, what: str, expression: Expression) -> Expression:
        value = self._known(what, expression)
        if not isinstance(value, sympy.Expr) or value.has(sympy.I, sympy.zoo, sympy.nan):
            raise InputError(f"{what} is {value}, not a real number", "Check the formula.")
        return value

    def _constant(self, expression: Expression) -> bool:
        roles = {self._variables[symbol.name].role for symbol in expression.free_symbols}
        return roles <= {"parameter", "constant"}


def _name(name: str) -> str:
    if not isinstance(name, str) or not _NAME.fullmatch(name):
        raise InputError(
            f"{name!r} cannot name a variable", "Use A to Z, a to z, digits and _, no digit first."
        )
    return name


def _text(text: str) -> str:
    if not isinstance(text, str) or _NOT_IN_XML.search(text):
        raise InputError(
            f"{text!r} is not plain text", "Give units and descriptions as text in quotes."
        )
    return text


def _number(name: str, value: object) -> float:
    try:
        number = math.nan if isinstance(value, str) else float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"'{name}' is given {value!r}", "Give a finite number.")
    return number
