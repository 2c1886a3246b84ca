"""Directional derivatives of formulas, as C statements."""

from collections.abc import Mapping, Sequence

import sympy

from fermloop.export.declarations import Expression
from fermloop.export.printer import CPrinter


def derivative(expression: Expression, symbol: Expression) -> Expression:
    """The derivative, taken as zero at a discontinuity."""
    slope = expression.diff(symbol)
    for jump in (sympy.DiracDelta, sympy.Subs, sympy.Derivative):
        slope = slope.replace(jump, lambda *_: sympy.S.Zero)
    return slope


def chain_rule(
    printer: CPrinter,
    targets: Sequence[tuple[str, Expression]],
    seeds: Mapping[Expression, str],
    *,
    split: bool,
) -> list[str]:
    """Statements that add each formula's slope along the ``seeds`` to its C variable.

    With ``split``, common parts are differentiated once (forward mode), which keeps the build
    quick for long formulas and many seeds. The result differs only by rounding.
    """
    lines, seeds = [], dict(seeds)
    if split:
        names = sympy.numbered_symbols("$", real=True)
        parts, formulas = sympy.cse([formula for _, formula in targets], names)
        inner = []
        for symbol, formula in parts:
            name = printer.code(symbol)
            lines.append(f"const double {name} = {printer.code(formula)};")
            if isinstance(formula, sympy.Expr) and formula.free_symbols & seeds.keys():
                lines.append(f"double d{name} = 0;")
                inner.append((f"d{name}", formula))
                seeds[symbol] = f"d{name}"
        targets = [*inner, *zip((to for to, _ in targets), formulas, strict=True)]
    terms = []
    for to, formula in targets:
        used = formula.free_symbols
        terms += [(to, seed, derivative(formula, s)) for s, seed in seeds.items() if s in used]
    common, slopes = printer.common_subexpressions([slope for _, _, slope in terms])
    sums = zip(terms, slopes, strict=True)
    return lines + common + [f"{to} += chain({seed}, {slope});" for (to, seed, _), slope in sums]
