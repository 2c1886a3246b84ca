"""A continuous lactic acid culture that its own product inhibits. The constants are invented."""

from sympy import Max

from fermloop.api import Model

model = Model("lactic", "Continuous lactic acid fermentation with product inhibition")

x = model.state("x", 2, "g/L", "Biomass", low=0)
s = model.state("s", 20, "g/L", "Sugar", low=0)
p = model.state("p", 15, "g/L", "Lactic acid", low=0)

dilution = model.input("dilution", 0.3, "1/h", "Dilution rate", low=0, high=0.6)
feed_sugar = model.input("feed_sugar", 50, "g/L", "Sugar in the feed", low=0)

mu_max = model.parameter("mu_max", 0.5, "1/h", "Greatest growth rate", low=0)
k_s = model.parameter("k_s", 1.2, "g/L", "Saturation constant", low=0)
p_max = model.parameter("p_max", 45, "g/L", "Acid at which growth stops", low=0)
y_xs = model.parameter("y_xs", 0.08, "g/g", "Yield of biomass on sugar", low=0)
alpha = model.parameter("alpha", 7, "g/g", "Acid that comes with growth", low=0)
beta = model.parameter("beta", 0.15, "g/(g.h)", "Acid that comes without growth", low=0)

mu = model.output("mu", mu_max * s / (k_s + s) * Max(0, 1 - p / p_max), "1/h", "Growth rate")
model.output("productivity", dilution * p, "g/(L.h)", "Acid that leaves the reactor")

model.rate(x, (mu - dilution) * x)
model.rate(s, dilution * (feed_sugar - s) - mu * x / y_xs)
model.rate(p, (alpha * mu + beta) * x - dilution * p)
