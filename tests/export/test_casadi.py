"""CasADi evaluates the built-in FMUs, and gets the Jacobians that sympy gets from the formulas."""

import fmpy
import numpy as np
import pytest
import sympy

from fermloop.core.builtin import FMU_SOURCES, FMUS, model_names
from fermloop.export.build import load_model

pytestmark = pytest.mark.slow


def symbolic(variables, point):
    """The rates per second at a point, and their slopes by each of the point's variables."""
    symbols = [variables[name].symbol for name in point]
    known = {v.symbol: sympy.Float(v.start, 40) for v in variables.values()}
    computed = [v for v in variables.values() if v.role == "constant" or v.shared]
    formulas = [v.expression for v in variables.values() if v.role == "state"]
    for variable in reversed(computed):
        formulas = [f.xreplace({variable.symbol: variable.expression}) for f in formulas]
    undelayed = {v.symbol: v.sources[0].symbol for v in variables.values() if v.role == "delayed"}
    fixed = {symbol: value for symbol, value in known.items() if symbol not in symbols}
    rates = sympy.Matrix(formulas).xreplace(undelayed).xreplace(fixed) / 3600
    return rates, symbols


@pytest.mark.parametrize("name", model_names())
def test_rates_and_jacobians_by_states_inputs_and_parameters(name, tmp_path):
    import casadi
    import mpmath

    variables = load_model(FMU_SOURCES / name / "model.py").declarations.variables
    generator, expected = np.random.default_rng(1), None
    for folder in (FMUS, FMUS / "fmi2"):
        unpacked = str(fmpy.extract(folder / f"{name}.fmu", tmp_path / folder.name))
        dae = casadi.DaeBuilder(name.replace("-", "_"), unpacked)
        groups = {"x": dae.x(), "u": dae.u(), "p": dae.p()}
        assert all(groups.values())
        if expected is None:
            point = {
                each: (variables[each].start or 0.02) * generator.uniform(1.01, 1.1)
                for group in groups.values()
                for each in group
            }
            rates, symbols = symbolic(variables, point)
            function = sympy.lambdify(symbols, list(rates), "mpmath", cse=True)
            # In 60 digits, a difference quotient is the derivative to the last bit of a double.
            with mpmath.workdps(60):
                at, step = np.array([mpmath.mpf(v) for v in point.values()]), mpmath.mpf("1e-30")
                values = np.array(function(*at))
                columns = [(function(*(at + step * e)) - values) / step for e in np.eye(len(at))]
            expected = values.astype(float), np.array(columns, float).T
        ode = dae.create("ode", list(groups), ["ode"])
        jacobian = ode.factory("slopes", list(groups), [f"jac:ode:{key}" for key in groups])
        arguments = [[point[each] for each in group] for group in groups.values()]
        assert ode(*arguments).full().ravel() == pytest.approx(expected[0], rel=1e-9)
        found = casadi.horzcat(*jacobian(*arguments)).full()
        np.testing.assert_allclose(found, expected[1], rtol=1e-8, atol=1e-16)
