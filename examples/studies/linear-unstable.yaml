format: 1
description: A unit step on the unstable steady state's linear model (Rajinikanth 2012, Table 4)

step: 0.01 h
duration: 101 h

plant:                     # the exact linearisation of haldane, from dilution to biomass
  fmu: linear
  parameters: {numerator: [-0.995103], denominator: [1, -0.169836], delay: 0.1 h}

loop: {measure: plant.y, actuate: plant.u, initial: 0}

setpoint: {0 h: 0, 1 h: 1}

controller: mopso
controllers:
  mopso: {kind: pid, kp: -0.5499, ki: -0.0638, kd: -0.2018, filter: 10, derivative_on: error}
  bfo: {kind: pid, kp: -0.5374, ki: -0.0702, kd: -0.0537, filter: 10, derivative_on: error}
  pso: {kind: pid, kp: -0.491, ki: -0.0501, kd: -0.1201, filter: 10, derivative_on: error}
  # Not in the paper: from fermloop tune, with a peak sensitivity of at most 2.
  tuned: {kind: pid, kp: -6.1014, ki: -4.6549, kd: -0.030748, filter: 10, derivative_on: error}
