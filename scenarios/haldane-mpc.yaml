format: 1
description: Predictive control of the unstable steady state, from a noisy sensor and a wrong model

step: 0.1 h                # durations carry a unit: ms, s, min, h or d
duration: 60 h
seed: 0

plant:
  fmu: haldane
  parameters: {x0: 1, s0: 1}

sensors:
  x: {source: plant.x, delay: 0.1 h, noise_variance: 0.0001}

estimator:
  kind: fmu-ekf
  fmu: haldane
  parameters: &wrong {mu_max: 0.583, y_xs: 0.36}   # each is 10 % off
  signals: {dilution: controller.output}
  measurements:
    x: {signal: sensor.x, noise: 0.01, delay: 0.1 h}
  estimate: [mu_max]       # it takes up every lasting error, the pump's too
  drift: {x: 0.001, s: 0.001, mu_max: 0.01}

loop:
  measure: estimator.x
  score: plant.x
  actuate: plant.dilution
  limits: [0, 0.6]         # 1/h
  initial: 0.3

setpoint: 0.9951           # g/L

controller: mpc
controllers:
  mpc:
    kind: mpc
    fmu: haldane
    parameters: *wrong
    manipulate: [dilution]
    signals: {mu_max: estimator.mu_max}   # the states are estimator.x and estimator.s by default
    step: 0.2 h
    horizon: 10
    controlled: x
    move_penalty: 0.5

events:                    # the pump delivers a fifth too much
  - {at: 30 h, scale: {plant.dilution: 1.2}}
