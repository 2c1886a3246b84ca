"""The exported solver and C code, on problems with known answers."""

import math

import pytest
import sympy
from scipy.integrate import solve_ivp
from sympy import Abs, Max, Min, Mod, Piecewise, cos, exp, floor, log, pi, sign, sin, sqrt, tanh

from fermloop.core.errors import InputError, RunError
from fermloop.export.model import Model
from fermloop.fmi.equations import Equations


@pytest.fixture(scope="module")
def problems(built):
    """Several problems in one FMU, each switched on by a parameter, to compile only once."""
    model = Model("problems")
    on = {
        name: model.parameter(name, 0)
        for name in ("robertson", "stiffness", "explode", "chatter", "drain", "undefined")
    }
    a, b, c = model.state("a", 1), model.state("b", 0, nominal=1e-5), model.state("c", 0)
    model.rate(a, on["robertson"] * (-0.04 * a + 1e4 * b * c))
    model.rate(b, on["robertson"] * (0.04 * a - 1e4 * b * c - 3e7 * b**2))
    model.rate(c, on["robertson"] * 3e7 * b**2)
    y = model.state("y", 1)
    model.rate(y, -on["stiffness"] * (y - cos(model.time)) - sin(model.time))
    z = model.state("z", 1)
    relay = Piecewise((-1, z > 0), (1, True))
    model.rate(z, on["explode"] * z**2 + on["chatter"] * relay + sqrt(-on["undefined"]))
    level = model.state("level", 1, low=0, high=2)
    model.rate(level, -on["drain"] * sqrt(level) * sign(1 + level))
    model.require(on["drain"] < 10, "too much")
    return built(model)


def test_robertsons_stiff_kinetics(problems, solve):
    def rates(_, x):
        first, third = -0.04 * x[0] + 1e4 * x[1] * x[2], 3e7 * x[1] ** 2
        return first, -first - third, third

    expected = solve_ivp(rates, (0, 40), (1, 0, 0), "LSODA", rtol=1e-11, atol=1e-16).y[:, -1]
    end = solve(problems, 40, robertson=1)
    assert [end[name] for name in "abc"] == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("stiffness", [0, 1, 1e4, 1e12])
def test_a_forced_state_at_any_stiffness(problems, solve, stiffness):
    assert solve(problems, 20, stiffness=stiffness)["y"] == pytest.approx(math.cos(20), abs=1e-7)


def test_a_state_stops_at_its_limits(problems, solve):
    assert solve(problems, 1, drain=1)["level"] == pytest.approx(0.25)
    assert solve(problems, 5, drain=-1)["level"] == 2
    assert solve(problems, 5, drain=1)["level"] == 0


@pytest.mark.parametrize(
    ("start", "words"),
    [
        ({"explode": 1}, r"at (1|0\.99999\d*) h: z changes too fast"),
        ({"chatter": 1}, r"at 1\S* h, 'z > 0' switches endlessly. Give it hysteresis"),
        ({"undefined": 1}, "at 0 h: the rate of z is not finite"),
    ],
)
def test_a_hopeless_model_fails_with_its_cause(problems, solve, start, words):
    with pytest.raises(RunError, match=words):
        solve(problems, 2, **start)


def test_a_requirement_on_parameters(problems, solve):
    with pytest.raises(InputError, match="too much"):
        solve(problems, 1, drain=11)


@pytest.mark.slow
def test_formulas_and_their_slopes_mean_the_same_in_c(built, solve):
    model = Model("formulas")
    u = model.input("u", 0)
    formulas = [
        Piecewise((1, u > 0), (3, True)) / Piecewise((2, (u > -5) & (u < 5)), (4, True)) * u,
        u / 2 + sympy.Rational(-1, 3) * u**2 - pi * u + sympy.E + 10**30 * 1e-30,
        Max(u, 0.1, -u) * Min(u, 1) + Abs(u - 1) ** 1.5 - sign(u),
        Mod(u, 0.3) + floor(u) * u,
        2 / Mod(u, 0.3) - u * Mod(7, u),
        exp(-u) * log(2 + u) / sqrt(3 + u) + tanh(u) ** -2 + 2**u + (2 + u) ** sympy.Rational(1, 3),
        sympy.Heaviside(u) * u + (-2) ** 3 * u,
    ]
    for index, formula in enumerate(formulas):
        model.output(f"f{index}", formula)
    fmu = built(model)
    names = [f"f{index}" for index in range(len(formulas))]

    def exact(at):
        return [float(formula.subs(u, at)) for formula in formulas]

    with Equations(fmu) as equations:
        for at in (-1.3, 0.06, 0.8, 2.2):
            assert list(solve(fmu, 1, u=at).values()) == pytest.approx(exact(at), rel=1e-12)
            ends = zip(exact(at + 1e-6), exact(at - 1e-6), strict=True)
            slopes = equations.linearize([], {"u": at}, by=["u"], of=names).d.ravel()
            assert slopes == pytest.approx([(a - b) / 2e-6 for a, b in ends], rel=1e-6)
