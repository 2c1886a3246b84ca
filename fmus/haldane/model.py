"""The continuous culture of Rajinikanth and Latha 2012, doi 10.5402/2012/413657."""

from fermloop.export.model import Model

model = Model("haldane", "Continuous culture with substrate inhibition; k1 = 0 gives Monod")

x = model.state("x", 1, "g/L", "Biomass concentration", low=0)
s = model.state("s", 1, "g/L", "Substrate concentration", low=0)

dilution = model.input("dilution", 0.3, "1/h", "Dilution rate", low=0)
feed_substrate = model.input("feed_substrate", 4, "g/L", "Substrate in the feed", low=0)

mu_max = model.parameter("mu_max", 0.53, "1/h", "Scale of the specific growth rate", low=0)
k_m = model.parameter("k_m", 0.12, "g/L", "Saturation constant", low=0)
k1 = model.parameter("k1", 0.4545, "L/g", "Substrate inhibition", low=0)
y_xs = model.parameter("y_xs", 0.4, "g/g", "Yield of biomass on substrate", low=0)

mu = model.output("mu", mu_max * s / (k_m + s + k1 * s**2), "1/h", "Specific growth rate")

model.rate(x, (mu - dilution) * x)
model.rate(s, dilution * (feed_substrate - s) - mu * x / y_xs)
