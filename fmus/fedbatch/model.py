"""Galvanauskas, Simutis and Vaitkus 2019, doi 10.3390/pr7110810: equations 1 to 9, Table 1."""

from sympy import exp

from fermloop.export.model import Model

model = Model("fedbatch", "Fed-batch E. coli that makes a recombinant protein (Galvanauskas 2019)")

# The paper prints no initial state: these are assumed.
x = model.state("x", 0.5, "g/kg", "Biomass concentration", low=0)
# The limit is what stops maintenance from using glucose that is not there.
s = model.state("s", 0.02, "g/kg", "Glucose concentration", low=0, saturates=True)
p = model.state("p", 0, "U/g", "Specific protein activity", low=0)
w = model.state("w", 5, "kg", "Broth weight", low=0)

feed = model.input("feed", 0, "kg/h", "Feed rate", low=0)
temperature = model.input("temperature", 37, "degC", "Broth temperature")
sampling = model.input("sampling", 0, "kg/h", "Flow of broth drawn off as samples", low=0)

mu_max = model.parameter("mu_max", 0.737, "1/h", "Greatest specific growth rate", low=0)
k_s = model.parameter("k_s", 0.01, "g/kg", "Monod constant", low=0)
k_i = model.parameter("k_i", 93.8, "g/kg", "Glucose inhibition constant", low=0)
alpha = model.parameter("alpha", 0.0495, "1/K", "Effect of temperature on growth")
t_ref = model.parameter("t_ref", 37, "degC", "Reference temperature")
y_xs = model.parameter("y_xs", 0.46, "g/g", "Yield of biomass on glucose", low=0)
m = model.parameter("m", 0.0242, "g/(g.h)", "Glucose used for maintenance", low=0)
s_f = model.parameter("s_f", 151, "g/kg", "Glucose concentration in the feed", low=0)
y_ox = model.parameter("y_ox", 0.7, "g/g", "Oxygen used for growth", low=0)
m_ox = model.parameter("m_ox", 0.05, "g/(g.h)", "Oxygen used for maintenance", low=0)
k_m = model.parameter("k_m", 751, "U/g", "Scale of the protein activity", low=0)
k_mu = model.parameter("k_mu", 0.61, "1/h", "Monod constant of protein accumulation", low=0)
k_imu = model.parameter("k_imu", 0.0174, "1/h", "Inhibition of protein accumulation", low=0)
t_px = model.parameter("t_px", 1.5, "h", "Time constant of protein accumulation", low=0)

growth = mu_max * s / (k_s + s) * k_i / (k_i + s) * exp(alpha * (temperature - t_ref))
mu = model.output("mu", growth, "1/h", "Specific growth rate")
model.output("our", (y_ox * mu + m_ox) * x * w, "g/h", "Oxygen uptake rate")
p_max = mu * k_m / (k_mu + mu + mu**2 / k_imu)

model.rate(x, mu * x - feed * x / w)
model.rate(s, -(mu / y_xs + m) * x + feed * (s_f - s) / w)
model.rate(p, (p_max - p) / t_px)
# Equation 4 adds a flow that is negative; here a sample is a positive flow out.
model.rate(w, feed - sampling)
