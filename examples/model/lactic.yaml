format: 1
description: Hold the acid in a continuous culture by its dilution rate

step: 3 min
duration: 60 h

plant:
  fmu: lactic.fmu          # made by: fermloop fmu build examples/model/lactic.py

sensors:
  acid: {source: plant.p, delay: 12 min, noise_variance: 0.0004}

loop:
  measure: sensor.acid
  score: plant.p
  actuate: plant.dilution
  limits: [0.05, 0.45]
  initial: 0.3

setpoint: {0 h: 15, 10 h: 20}

controller: pid
controllers:               # more dilution means less acid, so the gains are negative
  pid: {kind: pid, kp: -0.005, ki: -0.001}

events:
  - {at: 35 h, scale: {plant.mu_max: 0.85}}   # the culture weakens
