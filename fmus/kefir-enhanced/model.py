"""Ritonja 2021, doi 10.1109/ACCESS.2021.3053355: the enhanced model, equations 25 to 29."""

from fermloop.export.model import Model

model = Model("kefir-enhanced", "Batch kefir whose growth depends on the stirrer (Ritonja 2021)")

# The start values, the four kinetic constants and k are assumed.
x1 = model.state("x1", 0.001, "g/L", "Microorganisms", low=0)
x2 = model.state("x2", 0.003, "g/L", "Substrate", low=0)
x3 = model.state("x3", 0, "g/L", "Product", low=0, nominal=1e-3, output=False)

speed = model.input("speed", 80, "1/min", "Stirrer speed", low=0, high=400)

mu_m = model.parameter("mu_m", 4.5, "1/h", "Greatest growth rate at the nominal speed", low=0)
s_m = model.parameter("s_m", 0.036, "g/L", "Saturation constant", low=0)
alpha = model.parameter("alpha", 1.2, "g/g", "CO2 that comes with growth", low=0)
beta = model.parameter("beta", 0.0075, "1/h", "CO2 that comes without growth", low=0)
nominal_speed = model.parameter("nominal_speed", 80, "1/min", "Speed with no effect", low=0)
k = model.parameter("k", 0.01, "min", "Relative change of mu_m for each 1/min of speed")

growth = mu_m * (1 + k * (speed - nominal_speed)) * x2 / (s_m + x2)
mu = model.local("mu", growth, "1/h", "Specific growth rate")
model.rate(x1, mu * x1)
model.rate(x2, -mu * x1)
model.rate(x3, (alpha * mu + beta) * x1)

model.output("co2", x3, "g/L", "Dissolved CO2")
