"""Lee and Ramirez 1994, as modified by Tholudur and Ramirez 1997."""

from fermloop.export.model import Model

model = Model("lee-ramirez", "Fed-batch that makes an induced foreign protein (Lee and Ramirez)")

v = model.state("v", 1, "L", "Volume", low=0)
x = model.state("x", 0.1, "g/L", "Biomass concentration", low=0)
s = model.state("s", 40, "g/L", "Glucose concentration", low=0)
p = model.state("p", 0, "g/L", "Protein concentration", low=0)
i = model.state("i", 0, "g/L", "Inducer concentration", low=0, nominal=0.01)
shock = model.state("shock", 1, "", "Share of the growth rate that the inducer has not yet hit")
recovery = model.state("recovery", 0, "", "Share of the growth rate that has adapted to it")
used = model.state("inducer_fed", 0, "L", "Inducer solution fed so far", low=0)

feed = model.input("feed", 0, "L/h", "Glucose feed", low=0, high=1)
inducer = model.input("inducer", 0, "L/h", "Inducer feed", low=0, high=1)

s_f = model.parameter("s_f", 100, "g/L", "Glucose in its feed", low=0)
i_f = model.parameter("i_f", 4, "g/L", "Inducer in its feed", low=0)
y_xs = model.parameter("y_xs", 0.51, "g/g", "Yield of biomass on glucose", low=0)
k_s = model.parameter("k_s", 14.35, "g/L", "Saturation constant", low=0)
k_i = model.parameter("k_i", 111.5, "g/L", "Glucose inhibition constant", low=0)
price = model.parameter("price", 0, "g/L", "Cost of inducer solution, in protein", low=0)

# The other numbers are the published fits of the kinetics, in g/L and 1/h.
uptake = s / (k_s + s + s**2 / k_i)
mu = model.output("mu", uptake * (shock + 0.22 * recovery / (0.22 + i)), "1/h", "Growth rate")
adaptation = 0.09 * i / (0.034 + i)
dilution = (feed + inducer) / v
model.output("profit", p * v - price * used, "g", "Protein made, less the cost of the inducer")

model.rate(v, feed + inducer)
model.rate(x, (mu - dilution) * x)
model.rate(s, s_f * feed / v - dilution * s - mu * x / y_xs)
model.rate(p, 0.233 * uptake * (0.0005 + i) / (0.022 + i) * x - dilution * p)
model.rate(i, i_f * inducer / v - dilution * i)
model.rate(shock, -adaptation * shock)
model.rate(recovery, adaptation * (1 - recovery))
model.rate(used, inducer)
