"""An aerated, jacketed vessel with a steady culture. The constants are invented."""

from fermloop.api import Model

model = Model("vessel", "Oxygen and heat in a stirred vessel whose culture burns what it is fed")

do = model.state("do", 40, "%", "Dissolved oxygen")
uptake = model.state("uptake", 0.1, "L/h", "Feed that the culture takes up", low=0)
t = model.state("t", 36, "degC", "Temperature of the broth")
tj = model.state("tj", 33, "degC", "Temperature of the jacket")

feed = model.input("feed", 0.1, "L/h", "Feed", low=0, high=1)
stirrer = model.input("stirrer", 550, "rpm", "Stirrer speed", low=0, high=1200)
gas = model.input("gas", 4, "L/min", "Air flow", low=0, high=12)
valve = model.input("valve", 0.03, "", "Opening of the cooling valve", low=0, high=1)

demand = model.parameter("demand", 66000, "%/L", "Oxygen that the feed consumes", low=0)
heat = model.parameter("heat", 120, "K/L", "Heat that the feed releases", low=0)
coolant = model.parameter("coolant", 15, "degC", "Temperature of the coolant")

kla = model.output("kla", stirrer * (gas + 6) / 50, "1/h", "Oxygen transfer coefficient")

model.rate(uptake, 30 * (feed - uptake))
model.rate(do, kla * (100 - do) - demand * uptake)
model.rate(t, heat * uptake + 4 * (tj - t))
model.rate(tj, 20 * (t - tj) + 120 * valve * (coolant - tj))
