"""Prints a model's formulas as C."""

from collections.abc import Sequence

import sympy
from sympy.printing.c import C99CodePrinter

from fermloop.core.errors import InputError
from fermloop.export.declarations import Expression
from fermloop.export.layout import VariableLayout

AMOUNT = sympy.Symbol("dose amount", real=True)


def c_double(number: float) -> str:
    return repr(float(number)).replace("inf", "INFINITY")


def c_string(text: str) -> str:
    plain = " _-.,:()[]{}=<>/+"
    characters = (
        chr(byte) if byte < 128 and (chr(byte).isalnum() or chr(byte) in plain) else f"\\{byte:03o}"
        for byte in text.encode()
    )
    return f'"{"".join(characters)}"'


class CPrinter(C99CodePrinter):  # type: ignore[misc]
    """Prints variables as array elements, and every number as a double."""

    def __init__(self, layout: VariableLayout) -> None:
        super().__init__({"strict": True, "math_macros": {}})
        self._places = {name: f"v[{index}]" for name, index in layout.references.items()}
        self._places |= {state.name: f"x[{i}]" for i, state in enumerate(layout.states)}
        self._places |= {variable.name: f"w[{i}]" for i, variable in enumerate(layout.shared)}
        self._places |= {
            s.level.name: f"v[LEVEL({i})]" for i, s in enumerate(layout.switches.found)
        }
        self._places |= {"time": "hours", AMOUNT.name: "amount"}

    def code(self, expression: Expression) -> str:
        try:
            return " ".join(str(self._print(expression)).split())
        except (NotImplementedError, ValueError) as error:
            if "Piecewise" in str(error):
                raise InputError(
                    "a Piecewise has no value for all other cases", "End it with (value, True)."
                ) from None
            raise InputError(
                f"a formula cannot be written in C ({str(error).splitlines()[0]})",
                "Use arithmetic, exp, log, sqrt, trigonometry, Abs, Min, Max and Piecewise.",
            ) from None

    def common_subexpressions(
        self, expressions: Sequence[Expression]
    ) -> tuple[list[str], list[str]]:
        """The lines that compute common terms, and the expressions in those terms."""
        terms, reduced = sympy.cse(expressions, sympy.numbered_symbols("#"))
        lines = [f"const double {self.code(name)} = {self.code(term)};" for name, term in terms]
        return lines, [self.code(expression) for expression in reduced]

    def assign(self, pairs: Sequence[tuple[str, Expression]]) -> list[str]:
        lines, values = self.common_subexpressions([expression for _, expression in pairs])
        return lines + [f"{to} = {value};" for (to, _), value in zip(pairs, values, strict=True)]

    def _print_Symbol(self, symbol: Expression) -> str:
        name: str = symbol.name
        temporary = {"#": "term", "$": "part"}.get(name[0])
        return temporary + name[1:] if temporary else self._places[name]

    def _print_TableValue(self, call: Expression) -> str:
        return f"table_value(&TABLE{call.args[0]}, {self._print(call.args[1])})"

    def _print_TableSlope(self, call: Expression) -> str:
        return f"table_slope(&TABLE{call.args[0]}, {self._print(call.args[1])})"

    def _print_Float(self, number: Expression) -> str:
        return c_double(number)

    _print_Integer = _print_Zero = _print_Rational = _print_Half = _print_Float
    _print_NumberSymbol = _print_Pi = _print_Exp1 = _print_Float

    def _print_sign(self, sign: Expression) -> str:
        value = f"({self._print(sign.args[0])})"
        return f"((double)({value} > 0) - ({value} < 0))"
