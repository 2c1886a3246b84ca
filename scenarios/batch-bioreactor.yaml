format: 1
description: Economic predictive control of a fed-batch, with every state known (do-mpc's example)

step: 1 h                  # durations carry a unit: ms, s, min, h or d
duration: 150 h

plant:
  fmu: batch-bioreactor

loop:                      # it has no setpoint: the goal is the most product
  measure: plant.p
  actuate: plant.feed
  limits: [0, 0.2]         # L/h
  initial: 0
  fallback: 0

controller: mpc
controllers:
  mpc:
    kind: mpc
    fmu: batch-bioreactor  # the controller's own instance
    manipulate: [feed]
    signals: {x: plant.x, s: plant.s, p: plant.p, v: plant.v}   # the true state, as in the example
    step: 1 h
    horizon: 20
    cost: {p: -1}
    move_penalty: 1
    constraints: {x: [0, 3.7], s: [-0.01, null], p: [0, 3]}
    bumpless: false        # the first move comes at the start
