"""Ritonja 2021, doi 10.1109/ACCESS.2021.3053355: the complete model, equations 1 to 4."""

from fermloop.export.model import Model

model = Model("kefir", "Batch kefir fermentation with a stirrer (Ritonja 2021, complete model)")

# The start values and the four kinetic constants are assumed.
x1 = model.state("x1", 0.001, "g/L", "Microorganisms", low=0)
x2 = model.state("x2", 0.003, "g/L", "Substrate", low=0)
x3 = model.state("x3", 0, "g/L", "Dissolved CO2 at the nominal speed", low=0, nominal=1e-3)

speed = model.input("speed", 80, "1/min", "Stirrer speed", low=0, high=400)

mu_m = model.parameter("mu_m", 4.5, "1/h", "Greatest specific growth rate", low=0)
s_m = model.parameter("s_m", 0.036, "g/L", "Saturation constant", low=0)
alpha = model.parameter("alpha", 1.2, "g/g", "CO2 that comes with growth", low=0)
beta = model.parameter("beta", 0.0075, "1/h", "CO2 that comes without growth", low=0)
nominal_speed = model.parameter("nominal_speed", 80, "1/min", "Speed with no effect", low=0)

mu = model.local("mu", mu_m * x2 / (s_m + x2), "1/h", "Specific growth rate")
model.rate(x1, mu * x1)
model.rate(x2, -mu * x1)
model.rate(x3, (alpha * mu + beta) * x1)

# Equation 4 with Table 2, in observer form. Every table has b3 = 0 and a3 = 1.
b2, b1, b0, a2, a1, a0 = (
    model.parameter(name, value, "", f"Stirrer transfer function, coefficient {name}")
    for name, value in [
        *[("b2", 1.985e-5), ("b1", 0.324e-5), ("b0", 0.065e-5)],
        *[("a2", 0.597), ("a1", 0.282), ("a0", 0.0175)],
    ]
)
z1 = model.state("z1", 0, "g/L", "Stirrer's share of the CO2", nominal=1e-3, output=False)
z2 = model.state("z2", 0, "g/(L.h)", "Stirrer filter state", nominal=1e-3, output=False)
z3 = model.state("z3", 0, "g/(L.h2)", "Stirrer filter state", nominal=1e-3, output=False)
change = speed - nominal_speed
model.rate(z1, z2 - a2 * z1 + b2 * change)
model.rate(z2, z3 - a1 * z1 + b1 * change)
model.rate(z3, -a0 * z1 + b0 * change)

model.output("co2", x3 + z1, "g/L", "Dissolved CO2")
