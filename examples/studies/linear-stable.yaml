format: 1
description: A unit step on the stable steady state's linear model (Rajinikanth 2012, Table 5)

step: 0.01 h
duration: 101 h

plant:                     # the exact linearisation of haldane, from dilution to biomass
  fmu: linear
  parameters: {numerator: [-1.530163], denominator: [1, 2.262012], delay: 0.1 h}

loop: {measure: plant.y, actuate: plant.u, initial: 0}

setpoint: {0 h: 0, 1 h: 1}

controller: mopso
controllers:
  zn: {kind: pid, kp: -1.6722, ki: -1.858, kd: -0.3762, filter: 10, derivative_on: error}
  skogestad: {kind: pid, kp: -0.3268, ki: -0.3268, kd: -0.1634, filter: 10, derivative_on: error}
  ga: {kind: pid, kp: -1.244, ki: -1.398, kd: -0.2427, filter: 10, derivative_on: error}
  mopso: {kind: pid, kp: -0.5612, ki: -2.0712, kd: 0.0133, filter: 10, derivative_on: error}
  # Not in the paper: from fermloop tune, with a peak sensitivity of at most 2.
  tuned: {kind: pid, kp: -3.7347, ki: -8.1538, kd: -0.15689, filter: 10, derivative_on: error}
