format: 1
description: Growth-rate control of an E. coli fed-batch (Galvanauskas 2019)
step: 5 s
duration: 100 s
seed: 0
plant:
  fmu: fedbatch
  time_unit: s
  parameters: {x0: 0.5, s0: 0.02, w0: 5}
  inputs: {temperature: 37}
sensors:
  our: {source: plant.our, noise_variance: 0.005}
  weight: {source: plant.w}
estimator: {kind: our, x0: 0.5}
loop:
  measure: estimator.mu
  score: plant.mu
  actuate: plant.feed
  limits: [0.0, 2.0]
  initial: 0.0184
setpoint: {0 h: 0.5, 3 h: 0.3, 4 h: 0.5, 5 h: 0.4, 6 h: 0.3, 7 h: 0.5, 8 h: 0.1}
controller: pid
controllers:
  gs-pi: {kind: gs-pi, kappa0: 0.14, kappa1: 0.008, kappa2: 0.8}
  mfa: {kind: mfa, gain: 0.4, eta: 1.5}
  pid: {kind: pid, kp: 0.46, ki: 188, kd: 0}
  ff-pi: {kind: ff-pi, y_xs: 0.46, m: 0.0242, s_f: 151}
  manual:
    kind: manual
    profile:
      0 h: 0.0184
      1 min: {to: 0.07, ramp: 179 min}
      3 h: 0.05
      4 h: 0.11
      5 h: 0.14
      6 h: 0.16
      7 h: 0.36
      8 h: 0.12
events:
- at: 8 h
  set: {plant.temperature: 32}
- at: 7.5 h
  for: 6 min
  scale: {plant.feed: 0.5}
- at: 9 h
  for: 6 min
  scale: {plant.feed: 0.5}
record: []
