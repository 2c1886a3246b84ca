"""y = y_offset + numerator(s) / denominator(s) · exp(−delay·s) · (u − u_offset), s in 1/h."""

from sympy import Eq, Ne, Or, Piecewise

from fermloop.export.model import Expression, Model, ModelVariable
from fermloop.fmi import extensions

HIGHEST = 6

model = Model("linear", "A transfer function up to order 6 with a dead time, in hours")


def polynomial(name: str, values: list[int]) -> list[Expression]:
    """Parameters name[1], name[2], ... from the highest power down, which a list can set."""
    symbols = []
    for index, value in enumerate(values, 1):
        about = f"{name.capitalize()}, coefficient of s^{len(values) - index}"
        variable = ModelVariable(f"{name}[{index}]", "parameter", "", about, value)
        variable.quantity = extensions.POLYNOMIAL
        symbols.append(model.declarations.add(variable).symbol)
    return symbols


numerator = polynomial("numerator", [0] * HIGHEST + [1])
denominator = polynomial("denominator", [0] * (HIGHEST - 1) + [1, 1])
delay = model.parameter("delay", 0, "h", "Dead time")
u_offset = model.parameter("u_offset", 0, "", "Input at the operating point")
y_offset = model.parameter("y_offset", 0, "", "Output at the operating point")
u = model.input("u", 0, "", "Input")

model.require(Or(*(Ne(d, 0) for d in denominator)), "the denominator is zero")
for lead in range(HIGHEST):
    model.require(
        Or(Eq(numerator[lead], 0), *(Ne(d, 0) for d in denominator[: lead + 1])),
        "the numerator is of higher order than the denominator",
    )


def by_leading_coefficient(values: list[Expression]) -> Expression:
    """The value that goes with the place of the denominator's first coefficient that is not 0."""
    return Piecewise(*zip(values, (Ne(d, 0) for d in denominator), strict=False), (0, True))


def normalised(name: str, coefficients: list[Expression], k: int) -> Expression:
    ratios = [c / d for c, d in zip(coefficients[k:], denominator, strict=False)]
    return model.local(
        f"{name}{k}", by_leading_coefficient(ratios), "", "Coefficient of the observer form"
    )


model.local(
    "order", by_leading_coefficient(list(range(HIGHEST, 0, -1))), "", "Order of the denominator"
)
model.declarations.variables["order"].quantity = extensions.ORDER

# Observer form. The states beyond the order get no input, and stay at zero.
change = model.delayed(u, delay, before=u_offset) - u_offset
x = [model.state(f"x{k}", 0, nominal=1e-3, output=False) for k in range(1, HIGHEST + 1)]
response = x[0] + normalised("b", numerator, 0) * change
for k, (state, following) in enumerate(zip(x, [*x[1:], 0], strict=True), 1):
    a, b = normalised("a", denominator, k), normalised("b", numerator, k)
    model.rate(state, following - a * response + b * change)

model.output("y", y_offset + response, "", "Output")
