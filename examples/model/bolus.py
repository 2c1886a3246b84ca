"""A fed-batch with boluses, samples and a pH balance. The constants are invented."""

from fermloop.api import Model

model = Model("bolus", "Fed-batch with boluses, samples and an on/off base pump")

v = model.state("v", 2, "L", "Volume", low=0)
x = model.state("x", 0.5, "g/L", "Biomass", low=0)
s = model.state("s", 10, "g/L", "Glucose", low=0)
acid = model.state("acid", 0, "mol/L", "Acetic acid and acetate", low=0, nominal=0.1)
buffer = model.state("buffer", 0.05, "mol/L", "Phosphate", low=0, output=False)
sodium = model.state("sodium", 0.07, "mol/L", "Sodium", low=0, output=False)

mu_max = model.parameter("mu_max", 0.4, "1/h", "Greatest growth rate", low=0)
k_s = model.parameter("k_s", 0.1, "g/L", "Saturation constant", low=0)
y_xs = model.parameter("y_xs", 0.5, "g/g", "Yield of biomass on glucose", low=0)
y_ax = model.parameter("y_ax", 0.008, "mol/g", "Acid that comes with growth", low=0)
s_f = model.parameter("s_f", 500, "g/L", "Glucose in a bolus", low=0)
base = model.parameter("base", 4, "mol/L", "Sodium hydroxide in the base", low=0)
base_flow = model.parameter("base_flow", 0.05, "L/h", "Flow of the base pump", low=0)


def charge(ph):
    acetate = acid / (1 + 10 ** (4.76 - ph))
    phosphate = buffer * (1 + 1 / (1 + 10 ** (7.2 - ph)))
    return sodium + 10**-ph - 10 ** (ph - 14) - acetate - phosphate


ph = model.unknown("ph", charge, "", "pH", low=0, high=14)

pump = model.discrete("pump", 0, "", "Whether the base pump runs")
model.when(ph < 6.8, {pump: 1})
model.when(ph > 7.0, {pump: 0})

ph_effect = model.table(ph, [4.5, 6.5, 7.5, 9], [0, 1, 1, 0])
mu = model.output("mu", mu_max * s / (k_s + s) * ph_effect, "1/h", "Growth rate")
dilution = pump * base_flow / v

model.rate(v, pump * base_flow)
model.rate(x, (mu - dilution) * x)
model.rate(s, -mu * x / y_xs - dilution * s)
model.rate(acid, y_ax * mu * x - dilution * acid)
model.rate(buffer, -dilution * buffer)
model.rate(sodium, dilution * (base - sodium))

bolus = model.dose("bolus", "L", "Glucose solution")
diluted = {c: c * v / (v + bolus) for c in (x, acid, buffer, sodium)}
model.when(bolus, {v: v + bolus, s: (s * v + s_f * bolus) / (v + bolus), **diluted})

sample = model.dose("sample", "L", "Broth drawn off")
model.when(sample, {v: v - sample})
