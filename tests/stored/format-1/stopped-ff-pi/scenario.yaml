format: 1
description: The fed-batch with a wrong oxygen yield, learnt from late offline samples
step: 5 s
duration: 100 s
seed: 0
plant:
  fmu: fedbatch
  parameters: {x0: 0.5, s0: 0.02, w0: 5, y_ox: 0.77}
  inputs: {temperature: 37}
sensors:
  our: {source: plant.our, noise_variance: 0.005}
  weight: {source: plant.w}
  biomass: {source: plant.x, noise_relative: 0.05, delay: 20 min, period: 1 h, hold: false}
estimator: {kind: ekf, x0: 0.5, delay: 20 min}
loop:
  measure: estimator.mu
  score: plant.mu
  actuate: plant.feed
  limits: [0.0, 2.0]
  initial: 0.0184
setpoint: {0 h: 0.5, 3 h: 0.3, 4 h: 0.5, 5 h: 0.4, 6 h: 0.3, 7 h: 0.5, 8 h: 0.1}
controller: ff-pi
controllers:
  ff-pi: {kind: ff-pi}
  gs-pi: {kind: gs-pi, kappa0: 0.14, kappa1: 0.008, kappa2: 0.8}
events:
- at: 8 h
  set: {plant.temperature: 32}
- at: 7.5 h
  for: 6 min
  scale: {plant.feed: 0.5}
- at: 9 h
  for: 6 min
  scale: {plant.feed: 0.5}
