format: 1
description: The fed-batch with a wrong oxygen yield, learnt from late offline samples

step: 5 s                  # durations carry a unit: ms, s, min, h or d
duration: 10 h
seed: 0                    # of the noise in OUR and in the samples

plant:
  fmu: fedbatch
  # The oxygen yield is 10 % above the 0.7 that the estimator starts from.
  parameters: {x0: 0.5, s0: 0.02, w0: 5, y_ox: 0.77}
  inputs: {temperature: 37}

sensors:
  our: {source: plant.our, noise_variance: 0.005}
  weight: {source: plant.w}
  # A sample every hour. Its result shows for one step, 20 minutes later.
  biomass: {source: plant.x, period: 1 h, delay: 20 min, noise_relative: 0.05, hold: false}

# The paper's estimator, which cannot use the samples, is {kind: our, x0: 0.5}
estimator: {kind: ekf, x0: 0.5, delay: 20 min}

loop:
  measure: estimator.mu    # what the controller sees
  score: plant.mu          # what the KPIs judge
  actuate: plant.feed
  limits: [0, 2]           # kg/h
  initial: 0.0184

setpoint: {0 h: 0.5, 3 h: 0.3, 4 h: 0.5, 5 h: 0.4, 6 h: 0.3, 7 h: 0.5, 8 h: 0.1}

controller: ff-pi
controllers:               # gains count time in hours
  ff-pi: {kind: ff-pi}
  gs-pi: {kind: gs-pi, kappa0: 0.14, kappa1: 0.008, kappa2: 0.8}

events:
  - {at: 8 h, set: {plant.temperature: 32}}                # induction
  - {at: 7.5 h, for: 6 min, scale: {plant.feed: 0.5}}      # the pump falters
  - {at: 9 h, for: 6 min, scale: {plant.feed: 0.5}}
