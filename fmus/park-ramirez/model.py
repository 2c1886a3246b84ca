"""Park and Ramirez 1988."""

from sympy import exp

from fermloop.export.model import Model

model = Model("park-ramirez", "Fed-batch yeast that secretes a protein (Park and Ramirez)")

secreted = model.state("secreted", 0, "1/L", "Secreted protein, in arbitrary units", low=0)
total = model.state("total", 0, "1/L", "Total protein, in arbitrary units", low=0)
x = model.state("x", 1, "g/L", "Biomass concentration", low=0)
s = model.state("s", 5, "g/L", "Glucose concentration", low=0)
v = model.state("v", 1, "L", "Volume", low=0)

feed = model.input("feed", 0, "L/h", "Feed rate", low=0)

s_f = model.parameter("s_f", 20, "g/L", "Glucose in the feed", low=0)
y_sx = model.parameter("y_sx", 7.3, "g/g", "Glucose used for each gram of biomass", low=0)

# The other numbers are the published fits of the kinetics, in g/L and 1/h.
mu = model.output("mu", 21.87 * s / ((s + 0.4) * (s + 62.5)), "1/h", "Growth rate")
model.output("product", secreted * v, "", "Secreted protein in the reactor")

model.rate(secreted, 4.75 * mu / (0.12 + mu) * (total - secreted) - feed / v * secreted)
model.rate(total, s * exp(-5 * s) / (0.1 + s) * x - feed / v * total)
model.rate(x, (mu - feed / v) * x)
model.rate(s, feed / v * (s_f - s) - y_sx * mu * x)
model.rate(v, feed)
