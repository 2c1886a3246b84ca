"""The batch bioreactor among do-mpc's examples, with its time taken as hours."""

from fermloop.export.model import Model

model = Model("batch-bioreactor", "Fed-batch with substrate inhibition and a steady product rate")

x = model.state("x", 1, "g/L", "Biomass concentration")
# The product goes on using substrate that is not there, so this state has no limit at zero.
s = model.state("s", 0.5, "g/L", "Substrate concentration")
p = model.state("p", 0, "g/L", "Product concentration")
v = model.state("v", 120, "L", "Volume", low=0)

feed = model.input("feed", 0, "L/h", "Feed rate", low=0)

mu_max = model.parameter("mu_max", 0.02, "1/h", "Scale of the specific growth rate", low=0)
k_m = model.parameter("k_m", 0.05, "g/L", "Saturation constant", low=0)
k_i = model.parameter("k_i", 5, "g/L", "Substrate inhibition constant", low=0)
q_p = model.parameter("q_p", 0.004, "g/(g.h)", "Specific production rate", low=0)
y_xs = model.parameter("y_xs", 0.5, "g/g", "Yield of biomass on substrate", low=0)
y_ps = model.parameter("y_ps", 1.2, "g/g", "Yield of product on substrate", low=0)
s_f = model.parameter("s_f", 200, "g/L", "Substrate in the feed", low=0)

mu = model.output("mu", mu_max * s / (k_m + s + s**2 / k_i), "1/h", "Specific growth rate")

model.rate(x, (mu - feed / v) * x)
model.rate(s, feed / v * (s_f - s) - mu * x / y_xs - q_p * x / y_ps)
model.rate(p, q_p * x - feed / v * p)
model.rate(v, feed)
