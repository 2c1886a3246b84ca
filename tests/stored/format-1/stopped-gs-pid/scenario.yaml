format: 1
description: haldane-scheduled with a noisy biomass sensor (Rajinikanth 2012)
step: 36 s
duration: 12 min
seed: 0
plant:
  fmu: haldane
  parameters: {x0: 1, s0: 1}
  inputs: {feed_substrate: 4}
sensors:
  x: {source: plant.x, noise_variance: 0.01, delay: 6 min, period: 6 min}
loop:
  measure: sensor.x
  score: plant.x
  actuate: plant.dilution
  limits: [0.0, 0.6]
  initial: 0.3
setpoint: {0 h: 0.9951, 70 h: 1.5302}
controller: gs-pid
controllers:
  gs-pid:
    kind: gs-pid
    signal: setpoint
    filter: 10
    table:
    - {at: 0.9951, kp: -0.5499, ki: -0.0638, kd: -0.2018}
    - {at: 1.5302, kp: -0.5612, ki: -2.0712, kd: 0.0133}
  pid-unstable: {kind: pid, kp: -0.5499, ki: -0.0638, kd: -0.2018, filter: 10}
  pid: {kind: pid, kp: -5.2, ti: 0.8272}
  mfa: {kind: mfa, gain: -3, eta: 0.003}
  mrac:
    kind: mrac
    model:
      numerator: [1]
      denominator: [0.3, 1]
    gamma: -1
    sigma: 0.001
  mrac-mit:
    kind: mrac
    adaptation: mit
    model:
      numerator: [1]
      denominator: [0.3, 1]
    gamma: -1
    kp: -3
  manual: {kind: manual}
events:
- at: 30 h
  for: 40 h
  scale: {plant.dilution: 1.2}
- at: 100 h
  scale: {plant.dilution: 1.2}
