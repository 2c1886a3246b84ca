"""An E. coli fed-batch in a stirred tank. A plausible composite, not validated on data.

The overflow kinetics follow Xu, Jahic and Enfors 1999, doi 10.1021/bp9801087, and kLa follows
van 't Riet 1979. Both were read in other people's implementations. The rest is assumed.
"""

import math

from sympy import Max, Min, exp

from fermloop.export.model import Expression, Model

HOUR, MINUTE = 3600, 60  # s
MILLI = 1000  # mmol in a mol, and L in a m3
MOLAR_VOLUME = 22.414  # L/mol at 0 degC and 101.325 kPa
O2_MASS, CO2_MASS, ACETATE_MASS = 0.032, 0.04401, 0.06  # g/mmol
CARBON_MASS = 0.03  # g of glucose or acetate per mmol of carbon; burning it takes 1 mmol of O2
AIR_O2, AIR_CO2 = 0.2095, 0.0004  # mole fractions, dry

model = Model("stirred-tank", "E. coli fed-batch with overflow, gas transfer, pH and a jacket")


def constant(name: str, value: float, unit: str, description: str) -> Expression:
    return model.parameter(name, value, unit, description, low=0)


feed = model.input("feed", 0, "L/h", "Glucose feed", low=0)
base = model.input("base", 0, "L/h", "Ammonia solution", low=0)
stirrer = model.input("stirrer", 400, "rpm", "Stirrer speed", low=0)
gas = model.input("gas", 3.5, "L/min", "Dry inlet gas at 0 degC and 101.325 kPa", low=0)
oxygen = model.input("oxygen", 0, "mol/mol", "Share of pure oxygen in the gas", low=0, high=1)
jacket = model.input("jacket", 37, "degC", "Setpoint of the jacket's thermostat")

volume = model.state("volume", 7, "L", "Broth volume", low=0)
x = model.state("x", 0.035, "g/L", "Biomass concentration", low=0)
s = model.state("s", 13.86, "g/L", "Glucose concentration", low=0, nominal=1)
acetate = model.state("acetate", 0.02, "g/L", "Acetate concentration", low=0, nominal=1)
o2 = model.state("o2", 0.21, "mmol/L", "Dissolved oxygen", low=0, output=False)
carbonate = model.state("carbonate", 0, "mmol/L", "Dissolved CO2 and bicarbonate", output=False)
ammonia = model.state("ammonia", 60, "mmol/L", "Ammonia and ammonium", low=0)
ph = model.state("ph", 7, "pH", "pH of the broth")
temperature = model.state("temperature", 37, "degC", "Broth temperature")
t_jacket = model.state("t_jacket", 37, "degC", "Jacket temperature", output=False)
do_probe = model.state("do_probe", 100, "%", "Oxygen probe, relative to saturation with air")
ph_probe = model.state("ph_probe", 7, "pH", "pH probe")
bubble_o2 = model.state("bubble_o2", AIR_O2, "mol/mol", "Dry O2 in the bubbles", output=False)
bubble_co2 = model.state(
    "bubble_co2", AIR_CO2, "mol/mol", "Dry CO2 in the bubbles", nominal=0.03, output=False
)
offgas_o2 = model.state("offgas_o2", AIR_O2, "mol/mol", "Dry O2 in the off-gas")
offgas_co2 = model.state("offgas_co2", AIR_CO2, "mol/mol", "Dry CO2 in the off-gas", nominal=0.03)

# The culture.
qs_max = constant("qs_max", 1.3, "g/(g.h)", "Greatest glucose uptake")
qo_max = constant("qo_max", 15.6, "mmol/(g.h)", "Greatest oxygen uptake")
qa_max = constant("qa_max", 0.06, "g/(g.h)", "Greatest acetate uptake")
m = constant("m", 0.04, "g/(g.h)", "Glucose used for maintenance")
k_s = constant("k_s", 0.05, "g/L", "Monod constant of glucose uptake")
k_o = constant("k_o", 0.002, "mmol/L", "Monod constant of oxygen uptake")
k_a = constant("k_a", 0.05, "g/L", "Monod constant of acetate uptake")
k_is = constant("k_is", 5, "g/L", "Acetate that halves the glucose uptake")
k_io = constant("k_io", 4, "g/L", "Acetate that halves the oxygen uptake")
y_xs = constant("y_xs", 0.51, "g/g", "Yield of biomass on respired glucose")
y_xs_overflow = constant("y_xs_overflow", 0.15, "g/g", "Yield of biomass on overflow glucose")
y_xa = constant("y_xa", 0.4, "g/g", "Yield of biomass on acetate")
y_as = constant("y_as", 0.667, "g/g", "Yield of acetate on fermented glucose")
c_x = constant("c_x", 40, "mmol/g", "Carbon in biomass")
n_x = constant("n_x", 8, "mmol/g", "Nitrogen in biomass")
alpha = model.parameter("alpha", 0.0495, "1/K", "Effect of temperature on uptake")
t_ref = model.parameter("t_ref", 37, "degC", "Reference temperature")
ph_low = constant("ph_low", 5, "pH", "Acid pH that about halves the uptake")
ph_high = constant("ph_high", 9, "pH", "Alkaline pH that about halves the uptake")

# The liquids.
s_f = constant("s_f", 520, "g/L", "Glucose in the feed")
n_base = constant("n_base", 13400, "mmol/L", "Ammonia in the base")
phosphate = constant("phosphate", 700, "mmol", "Phosphate buffer in the vessel")
pk_ammonia = constant("pk_ammonia", 8.9, "1", "pK of ammonium")
pk_phosphate = constant("pk_phosphate", 6.8, "1", "pK of dihydrogen phosphate")
pk_acetate = constant("pk_acetate", 4.76, "1", "pK of acetic acid")
pk_co2 = constant("pk_co2", 6.3, "1", "pK of dissolved CO2")
solubility_o2 = constant("solubility_o2", 1.07, "mmol/(L.bar)", "Solubility of O2")
solubility_co2 = constant("solubility_co2", 24.6, "mmol/(L.bar)", "Solubility of CO2")
density = constant("density", 1, "kg/L", "Density of the broth")
heat_capacity = constant("heat_capacity", 4180, "J/(L.K)", "Heat capacity of all liquids")

# The vessel.
pressure = constant("pressure", 0.938, "bar", "Pressure of the gas without its water vapour")
power_number = constant("power_number", 5, "1", "Power number of the stirrer")
d_stirrer = constant("d_stirrer", 0.07, "m", "Diameter of the stirrer")
d_vessel = constant("d_vessel", 0.21, "m", "Diameter of the vessel")
kla_factor = constant("kla_factor", 0.002, "1/s", "kLa at 1 W/m3 and a gas velocity of 1 m/s")
kla_power = constant("kla_power", 0.7, "1", "Exponent of the power per volume in kLa")
kla_velocity = constant("kla_velocity", 0.2, "1", "Exponent of the gas velocity in kLa")
kla_co2 = constant("kla_co2", 0.9, "1", "kLa of CO2 relative to that of O2")
holdup = constant("holdup", 20, "mmol", "Gas in the bubbles")
headspace = constant("headspace", 240, "mmol", "Gas in the headspace")
heat_o2 = constant("heat_o2", 460, "J/mmol", "Heat released per oxygen taken up")
ua_jacket = constant("ua_jacket", 40, "W/K", "Heat transfer to the jacket")
ua_room = constant("ua_room", 1, "W/K", "Heat transfer to the room")
t_room = model.parameter("t_room", 22, "degC", "Temperature of the room, the feed and the base")
lag_jacket = constant("lag_jacket", 90, "s", "Time constant of the jacket")
lag_do = constant("lag_do", 20, "s", "Time constant of the oxygen probe")
lag_ph = constant("lag_ph", 10, "s", "Time constant of the pH probe")


def protonated(pk: Expression) -> Expression:
    """The share of a weak acid that holds its proton at the broth's pH."""
    return 1 / (1 + exp(math.log(10) * (ph - pk)))


# Uptake, in g/(g h). Glucose beyond the respiratory capacity overflows into acetate, and spare
# capacity burns acetate. The effect of the pH is scaled to 1 midway between its two limits.
ph_effect = (1 + 2 * 10 ** ((ph_low - ph_high) / 2)) / (
    1 + 10 ** (ph_low - ph) + 10 ** (ph - ph_high)
)
activity = exp(alpha * (temperature - t_ref)) * ph_effect
uptake = qs_max * activity * s / (s + k_s) / (1 + acetate / k_is)
capacity = CARBON_MASS * qo_max * activity * o2 / (o2 + k_o) / (1 + acetate / k_io)
# The shares of each pathway's carbon that become biomass.
share, share_overflow, share_acetate = (CARBON_MASS * c_x * y for y in (y_xs, y_xs_overflow, y_xa))
model.require(Max(share, share_overflow, share_acetate) < 1, "a yield exceeds the carbon balance")
# What would be burnt for energy if there were oxygen enough, and what is. Glucose comes first.
demand = (1 - share) * uptake + share * Min(uptake, m)
acetate_demand = (1 - share_acetate) * qa_max * acetate / (acetate + k_a)
glucose_burnt, burnt = Min(demand, capacity), Min(demand + acetate_demand, capacity)
for_growth = Max(glucose_burnt - m, 0) / (1 - share)
overflow = uptake - glucose_burnt - share * for_growth
acetate_uptake = (burnt - glucose_burnt) / (1 - share_acetate)
acetate_release = y_as * (1 - share_overflow) * overflow
mu = y_xs * for_growth + y_xs_overflow * overflow + y_xa * acetate_uptake

# Gas exchange, in mmol/(L h).
o2_uptake = burnt * x / CARBON_MASS
co2_release = ((uptake + acetate_uptake - acetate_release) / CARBON_MASS - c_x * mu) * x
power = power_number * MILLI * density * (stirrer / MINUTE) ** 3 * d_stirrer**5  # W
velocity = gas / (MILLI * MINUTE) / (math.pi * d_vessel**2 / 4)  # m/s
kla = HOUR * kla_factor * (MILLI * power / volume) ** kla_power * velocity**kla_velocity
o2_transfer = kla * (solubility_o2 * pressure * bubble_o2 - o2)
free_co2 = protonated(pk_co2)
co2_transfer = kla_co2 * kla * (carbonate * free_co2 - solubility_co2 * pressure * bubble_co2)
inflow = gas * MINUTE * MILLI / MOLAR_VOLUME  # mmol/h
outflow = inflow + (co2_transfer - o2_transfer) * volume

model.output("mu", mu, "1/h", "Specific growth rate")
model.output("biomass", x * volume, "g", "Biomass in the vessel")
model.output("weight", density * volume, "kg", "Broth weight")
model.output("our", O2_MASS * o2_uptake * volume, "g/h", "Oxygen uptake rate")
model.output("cer", CO2_MASS * co2_release * volume, "g/h", "CO2 evolution rate of the cells")
inlet_o2 = model.output("inlet_o2", AIR_O2 + (1 - AIR_O2) * oxygen, "mol/mol", "Inlet O2")
inlet_co2 = model.output("inlet_co2", AIR_CO2 * (1 - oxygen), "mol/mol", "Inlet CO2")
model.local("kla", kla, "1/h", "Oxygen transfer coefficient")

dilution = (feed + base) / volume
acetate_change = (acetate_release - acetate_uptake) * x
ammonia_change = n_base * base / volume - n_x * mu * x
carbonate_change = co2_release - co2_transfer
model.rate(volume, feed + base)
model.rate(x, (mu - dilution) * x)
model.rate(s, s_f * feed / volume - uptake * x - dilution * s)
model.rate(acetate, acetate_change - dilution * acetate)
model.rate(o2, o2_transfer - o2_uptake - dilution * o2)
model.rate(carbonate, carbonate_change - dilution * carbonate)
model.rate(ammonia, ammonia_change - dilution * ammonia)

# The charge balance, differentiated: the charge that arrives, over the buffer capacity.
ammonium, acetic_acid = protonated(pk_ammonia), protonated(pk_acetate)
buffers = (
    (ammonia, ammonium),
    (phosphate / volume, protonated(pk_phosphate)),
    (acetate / ACETATE_MASS, acetic_acid),
    (carbonate, free_co2),
)
buffer_capacity = math.log(10) * sum(total * acid * (1 - acid) for total, acid in buffers)
charge = (
    ammonium * ammonia_change
    - (1 - acetic_acid) * acetate_change / ACETATE_MASS
    - (1 - free_co2) * carbonate_change
)
model.rate(ph, charge / buffer_capacity)

model.rate(bubble_o2, (inflow * inlet_o2 - outflow * bubble_o2 - o2_transfer * volume) / holdup)
model.rate(bubble_co2, (inflow * inlet_co2 - outflow * bubble_co2 + co2_transfer * volume) / holdup)
model.rate(offgas_o2, outflow * (bubble_o2 - offgas_o2) / headspace)
model.rate(offgas_co2, outflow * (bubble_co2 - offgas_co2) / headspace)

heating = power + ua_jacket * (t_jacket - temperature) + ua_room * (t_room - temperature)  # W
warming = (heat_o2 * o2_uptake + HOUR * heating / volume) / heat_capacity
model.rate(temperature, warming + dilution * (t_room - temperature))
model.rate(t_jacket, HOUR / lag_jacket * (jacket - t_jacket))
saturation = 100 * o2 / (solubility_o2 * pressure * AIR_O2)
model.rate(do_probe, HOUR / lag_do * (saturation - do_probe))
model.rate(ph_probe, HOUR / lag_ph * (ph - ph_probe))
