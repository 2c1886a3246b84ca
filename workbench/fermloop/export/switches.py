"""Finds the discontinuities in a model's formulas, which become the FMU's events."""

from typing import Literal, NamedTuple

import sympy

from fermloop.core.errors import InputError
from fermloop.export.declarations import Expression, ModelVariable, Role, TableValue

Kind = Literal["COMPARISON", "FLOOR", "INTERVAL"]

_CONTINUOUS: set[Role] = {"time", "state"}
_CONSTANT_BETWEEN_EVENTS: set[Role] = {"parameter", "constant", "discrete"}
_BAND = 1e-12


class Switch(NamedTuple):
    """A discontinuous function of ``argument``. Its value ``level`` changes only at an event."""

    level: Expression
    kind: Kind
    argument: Expression
    table: int | None
    timed: bool
    """Whether the argument is linear in time, so that the event's time is known beforehand."""
    band: float
    text: str


class Switches:
    """Replaces comparisons, ``floor`` and the like by the levels of the switches in ``found``."""

    def __init__(self, variables: list[ModelVariable]) -> None:
        self.found: list[Switch] = []
        self._variables = {variable.symbol: variable for variable in variables}
        self._time = variables[0].symbol

    def in_formula(self, variable: ModelVariable) -> Expression:
        """An input is constant over a step, so a switch on inputs alone needs no event."""
        solved = variable.symbol if variable.role == "unknown" else None
        return self._replace(variable.expression, _CONTINUOUS, solved, {})

    def in_condition(self, condition: Expression) -> Expression:
        replaced = self._replace(condition, _CONTINUOUS | {"input", "delayed"}, None, {})
        for equation in replaced.atoms(sympy.Eq, sympy.Ne):
            if any(variable.role in _CONTINUOUS for variable in self.sources(equation)):
                raise InputError(
                    f"'{equation}' compares a continuous variable for equality, which a solver "
                    "steps over",
                    "Write it with >= or <=.",
                )
        return replaced

    def sources(self, formula: Expression, through_switches: bool = False) -> list[ModelVariable]:
        """The variables that are not computed from others, and on which a formula depends."""
        arguments = {switch.level: switch.argument for switch in self.found if through_switches}
        sources, pending = [], list(formula.free_symbols)
        seen = set(pending)
        while pending:
            symbol = pending.pop()
            variable, inner = self._variables.get(symbol), arguments.get(symbol, sympy.S.Zero)
            if variable and (variable.shared or variable.role == "constant"):
                inner = variable.expression
            elif variable:
                sources.append(variable)
            pending += inner.free_symbols - seen
            seen |= inner.free_symbols
        return sources

    def _replace(
        self,
        node: Expression,
        roles: set[Role],
        solved: Expression,
        done: dict[Expression, Expression],
    ) -> Expression:
        """Work from the inside out, on what depends on ``roles`` but not on ``solved``."""
        if node not in done:
            arguments = tuple(self._replace(each, roles, solved, done) for each in node.args)
            new = node if arguments == node.args else node.func(*arguments)
            if (
                isinstance(new, _DISCONTINUOUS)
                and solved not in new.free_symbols
                and any(variable.role in roles for variable in self.sources(new))
            ):
                new = self._by_levels(new, str(node)[:200])
            done[node] = new
        return done[node]

    def _by_levels(self, node: Expression, text: str) -> Expression:
        def positive(argument: Expression) -> Expression:
            return self._level("COMPARISON", argument, text)

        if isinstance(node, sympy.Gt | sympy.Lt):
            return positive(node.gts - node.lts) > 0
        if isinstance(node, sympy.Ge | sympy.Le):
            return positive(node.lts - node.gts) <= 0
        first = node.args[0]
        if isinstance(node, sympy.floor):
            return self._level("FLOOR", first, text)
        if isinstance(node, sympy.ceiling):
            return -self._level("FLOOR", -first, text)
        if isinstance(node, sympy.sign):
            return positive(first) - positive(-first)
        if isinstance(node, sympy.Heaviside):
            return positive(first) + node.args[1] * (1 - positive(first) - positive(-first))
        # A table is continuous, but the solver must not step over a short pulse in time.
        if self._is_timed(node.args[1]):
            self._level("INTERVAL", node.args[1], "a table", int(first))
        return node

    def _level(
        self, kind: Kind, argument: Expression, text: str, table: int | None = None
    ) -> Expression:
        for switch in self.found:
            if (switch.kind, switch.argument, switch.table) == (kind, argument, table):
                return switch.level
        timed = self._is_timed(argument)
        band = 0.0 if timed else _BAND * min([1.0, *(v.nominal for v in self.sources(argument))])
        level = sympy.Symbol(f"level {len(self.found)}", real=True)
        self.found.append(Switch(level, kind, argument, table, timed, band, text))
        return level

    def _is_timed(self, argument: Expression) -> bool:
        others = [self._variables.get(symbol) for symbol in argument.free_symbols - {self._time}]
        return (
            all(other is None or other.role in _CONSTANT_BETWEEN_EVENTS for other in others)
            and not any(inner.has(self._time) for inner in argument.atoms(sympy.Function))
            and not argument.diff(self._time).has(self._time)
        )


_DISCONTINUOUS = (
    *(sympy.Gt, sympy.Ge, sympy.Lt, sympy.Le),
    *(sympy.floor, sympy.ceiling, sympy.sign, sympy.Heaviside, TableValue),
)
