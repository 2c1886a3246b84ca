"""A model's equations, units and parameters, written once."""

import re
from collections.abc import Callable, Iterable, Mapping
from itertools import islice, pairwise

import sympy

from fermloop.core.errors import InputError
from fermloop.export.declarations import (
    Declarations,
    Expression,
    Jump,
    ModelVariable,
    Role,
    TableValue,
    checked_name,
    checked_number,
    checked_text,
)
from fermloop.fmi import extensions

__all__ = ["Expression", "Model", "ModelVariable"]

_MAX_INLINED = 400
"""The size of the largest output or local, in sympy nodes, that is copied into other formulas."""


class Model:
    """Differential equations with events and time in hours, for export as an FMU.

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
        self.description = checked_text(description)
        self.declarations = Declarations()
        self._variables, self._add = self.declarations.variables, self.declarations.add
        self._placeholders: dict[Expression, Expression] = {}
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
        variable = ModelVariable(
            checked_name(name), "parameter", unit, description, value, low, high
        )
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
            ModelVariable(checked_name(name), "input", unit, description, value, low, high)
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
        saturates: bool = False,
    ) -> Expression:
        """A variable with a ``rate``. It stops at ``low`` and ``high``.

        Its start is a parameter: ``x0`` for ``x``, and ``x1_0`` for ``x1``. ``nominal`` is its
        usual size, for error control; the default is the start, or 1 if that is zero. A run
        warns if the state rests at ``low`` with a negative rate, unless it ``saturates`` by design.
        """
        state = self._add_state(ModelVariable(name, "state", unit, description, start, low, high))
        state.output, state.saturates = output, saturates
        state.nominal = (
            abs(state.start) or 1.0 if nominal is None else checked_number(name, nominal)
        )
        if state.nominal <= 0:
            raise InputError(f"the nominal of '{name}' is not above zero", "Give its usual size.")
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
        variable = ModelVariable(checked_name(name), "computed", unit, description, output=True)
        variable.expression = value
        return self._for_reuse(self._add(variable), sympy.sympify(expression))

    def local(
        self, name: str, expression: Expression, unit: str = "", description: str = ""
    ) -> Expression:
        """A computed variable that a run records only when the scenario asks for it."""
        value = self._checked(f"'{name}'", expression)
        role: Role = "constant" if self._constant(value) else "computed"
        variable = self._add(
            ModelVariable(checked_name(name), role, unit, description, expression=value)
        )
        if role == "constant":
            return variable.symbol
        return self._for_reuse(variable, sympy.sympify(expression))

    def unknown(
        self,
        name: str,
        residual: Callable[[Expression], Expression],
        unit: str = "",
        description: str = "",
        *,
        low: float,
        high: float,
    ) -> Expression:
        """An output that makes ``residual(value)`` zero, such as the pH of a charge balance.

        The residual must have opposite signs at ``low`` and ``high``.
        """
        if not checked_number(name, low) < checked_number(name, high):
            raise InputError(f"the bounds of '{name}' enclose nothing", "Give low below high.")
        if not callable(residual) or isinstance(residual, sympy.Basic):
            raise InputError(
                f"the residual of '{name}' is not a function", f"Write it as: lambda {name}: ..."
            )
        variable = ModelVariable(checked_name(name), "unknown", unit, description, low, low, high)
        formula = residual(variable.symbol)
        variable.output = variable.shared = True
        self._add(variable)
        if isinstance(formula, sympy.Eq):
            formula = formula.lhs - formula.rhs
        variable.expression = self._checked(f"the residual of '{name}'", formula)
        if not variable.expression.has(variable.symbol):
            raise InputError(
                f"the residual of '{name}' does not depend on it", "Check the formula."
            )
        return variable.symbol

    def table(self, argument: Expression, x: Iterable[float], y: Iterable[float]) -> Expression:
        """Linear interpolation in the points ``x`` and ``y``. Beyond them, the end values hold."""
        xs, ys = ([checked_number("table", value) for value in values] for values in (x, y))
        if len(xs) != len(ys) or len(xs) < 2:
            raise InputError(
                f"a table has {len(xs)} values of x and {len(ys)} of y",
                "Give the same number of each, and at least two.",
            )
        for before, after in pairwise(xs):
            if after <= before:
                raise InputError(f"a table's x goes from {before:g} to {after:g}", "x must rise.")
        self._checked("a table's argument", argument)
        self.declarations.tables.append((xs, ys))
        return TableValue(len(self.declarations.tables) - 1, argument)

    def discrete(
        self, name: str, start: float, unit: str = "", description: str = ""
    ) -> Expression:
        """A state that only ``when`` changes, such as whether a pump is on. Runs record it."""
        variable = ModelVariable(name, "discrete", unit, description, start, output=True)
        return self._add_state(variable).symbol

    def dose(self, name: str, unit: str = "", description: str = "") -> Expression:
        """An amount that a scenario can give at an instant, such as a bolus or a sample.

        ``when(dose, ...)`` says what it does. In the FMU it is an input that counts the total.
        """
        variable = ModelVariable(checked_name(name), "dose", unit, description, low=0)
        variable.quantity = extensions.DOSE
        return self._add(variable).symbol

    def when(self, condition: Expression, values: Mapping[Expression, Expression]) -> None:
        """Make states jump to new ``values`` each time that ``condition`` turns true.

        A condition that holds at the start counts. The formulas use the values from before the
        jump. ``condition`` may also be a dose, which in the formulas stands for its amount::

            model.when(bolus, {v: v + bolus, s: (s * v + 500 * bolus) / (v + bolus)})
        """
        doses = [v.symbol for v in self._variables.values() if v.role == "dose"]
        dose = condition if condition in doses else None
        trigger = self._known("a condition", condition, dose)
        if dose is None and (
            isinstance(trigger, sympy.Expr)
            or not isinstance(trigger, sympy.logic.boolalg.Boolean)
            or not trigger.free_symbols
        ):
            raise InputError(
                f"'{condition}' is neither a condition on variables nor a dose",
                "Write one such as 's < 0.1', and use sympy's Eq in place of ==.",
            )
        if not isinstance(values, Mapping) or not values:
            raise InputError("when() is given no new values", "Write them as {state: formula}.")
        checked = {}
        for state, value in values.items():
            name = self._find(state, "state", "discrete").name
            checked[name] = self._checked(f"the new value of '{name}'", value, dose)
        self.declarations.jumps.append(Jump(trigger, checked, str(trigger)[:200]))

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
        self.declarations.requirements.append((condition, checked_text(message)))

    def _add_state(self, state: ModelVariable) -> ModelVariable:
        """Add a continuous or discrete state, and the parameter for its start."""
        name = checked_name(state.name)
        self._add(state)
        first, about = f"{name}_0" if name[-1].isdigit() else f"{name}0", f"Start value of {name}"
        initial = ModelVariable(first, "parameter", state.unit, about, state.start, fixed=True)
        initial.low, initial.high = state.low, state.high
        state.sources = (self._add(initial),)
        return state

    def _for_reuse(self, variable: ModelVariable, written: Expression) -> Expression:
        """The formula itself if it is short, else a placeholder, so that it is computed once.

        The placeholder is a function of the formula's variables: a symbol would make a user's
        ``diff`` zero without a word.
        """
        if not list(
            islice(sympy.preorder_traversal(variable.expression), _MAX_INLINED, _MAX_INLINED + 1)
        ):
            return _without_mod(written)
        variable.shared = True
        arguments = sorted(written.free_symbols, key=str)
        placeholder = sympy.Function(variable.name, real=True)(*arguments)
        self._placeholders[placeholder] = variable.symbol
        return placeholder

    def _find(self, symbol: Expression, role: Role, *others: Role) -> ModelVariable:
        variable = self._variables.get(str(symbol))
        if variable is None or variable.role not in (role, *others):
            raise InputError(
                f"'{symbol}' is not among the {role}s of the model",
                f"Pass what model.{role}() returned.",
            )
        return variable

    def _known(self, what: str, expression: Expression, dose: Expression = None) -> Expression:
        try:
            value = sympy.sympify(expression, strict=True)
        except sympy.SympifyError:
            raise InputError(
                f"{what} is {expression!r}, not a formula", "Write it without quotes."
            ) from None
        if self._placeholders:
            if any(d.expr in self._placeholders for d in value.atoms(sympy.Derivative)):
                raise InputError(
                    f"{what} differentiates a long output or local",
                    "Differentiate the formula that you gave to it.",
                )
            value = value.xreplace(self._placeholders)
        known = {v.symbol for v in self._variables.values() if v.role != "computed" or v.shared}
        if undeclared := sorted(map(str, value.free_symbols - known)):
            raise InputError(
                f"{what} uses '{undeclared[0]}', which is not from this model",
                "Declare it with model.parameter(), model.input() or model.state().",
            )
        for symbol in value.free_symbols - {dose}:
            if self._variables[symbol.name].role == "dose":
                raise InputError(
                    f"{what} uses the dose '{symbol}'",
                    f"A dose has a value only in model.when({symbol}, {{...}}).",
                )
        return _without_mod(value)

    def _checked(self, what: str, expression: Expression, dose: Expression = None) -> Expression:
        value = self._known(what, expression, dose)
        if not isinstance(value, sympy.Expr) or value.has(sympy.I, sympy.zoo, sympy.nan):
            raise InputError(f"{what} is {value}, not a real number", "Check the formula.")
        return value

    def _constant(self, expression: Expression) -> bool:
        roles = {self._variables[symbol.name].role for symbol in expression.free_symbols}
        return roles <= {"parameter", "constant"}


def _without_mod(formula: Expression) -> Expression:
    """sympy cannot differentiate Mod, and C's fmod differs from it below zero."""
    return formula.replace(sympy.Mod, lambda a, b: a - b * sympy.floor(a / b))
