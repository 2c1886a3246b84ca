"""A PI controller as an FMU, to stand for one that comes from Simulink or Modelica."""

from fermloop.api import Model

model = Model("pi", "PI controller with back-calculation against windup")

error = model.input("error", 0, description="Setpoint less measurement")
applied = model.input("applied", 0, description="The output in force, after the limits")
kp = model.parameter("kp", 1, description="Gain")
ti = model.parameter("ti", 1, "h", "Integral time", low=0)
integral = model.state("integral", 0, output=False)

output = model.output("output", kp * error + integral)
model.rate(integral, (kp * error + applied - output) / ti)
