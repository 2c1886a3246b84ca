format: 1
description: The fed-batch under a kind that only the Rust controller knows
step: 5 s
duration: 4 h
plant:
  fmu: fedbatch
  parameters: {x0: 0.5, s0: 0.02, w0: 5}
sensors:
  our: {source: plant.our, noise_variance: 0.005}
  weight: {source: plant.w}
estimator: {kind: our, x0: 0.5}
loop: {measure: estimator.mu, score: plant.mu, actuate: plant.feed, limits: [0, 2], initial: 0.0184}
setpoint: {0 h: 0.5, 3 h: 0.3}
controllers:
  mine: {kind: rust-pi, kp: 0.1, ki: 20}
