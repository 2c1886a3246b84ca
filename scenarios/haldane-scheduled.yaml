format: 1
description: From the unstable to the stable steady state with scheduled gains (Rajinikanth 2012)

step: 0.01 h               # durations carry a unit: ms, s, min, h or d
duration: 140 h
seed: 0                    # of the MFA's first weights

plant:
  fmu: haldane
  parameters: {x0: 1, s0: 1}                      # assumed
  inputs: {feed_substrate: 4}

sensors:
  x: {source: plant.x, delay: 0.1 h}

loop:
  measure: sensor.x        # what the controller sees
  score: plant.x           # what the KPIs judge
  actuate: plant.dilution
  limits: [0, 0.6]         # 1/h; assumed
  initial: 0.3

# In g/L. The paper counts sampling instants, taken here as 0.1 h each.
setpoint: &setpoint {0 h: 0.9951, 70 h: 1.5302}

controller: gs-pid
controllers:               # gains count time in hours, and carry the plant's sign
  gs-pid:
    kind: gs-pid
    signal: setpoint       # or any sensor or estimate
    filter: 10             # of the derivative, in 1/h
    table:                 # the MOPSO rows of Tables 4 and 5
      - {at: 0.9951, kp: -0.5499, ki: -0.0638, kd: -0.2018}
      - {at: 1.5302, kp: -0.5612, ki: -2.0712, kd: 0.0133}
  gs-pid-tuned:            # not in the paper: from fermloop tune, for a sensor without noise
    kind: gs-pid
    filter: 10
    table:
      - {at: 0.9951, kp: -4.5699, ki: -19.137, kd: -0.28797}
      - {at: 1.5302, kp: -4.1656, ki: -10.701, kd: -0.00083814}
  pid-unstable: {kind: pid, kp: -0.5499, ki: -0.0638, kd: -0.2018, filter: 10}   # one row alone
  pid: {kind: pid, kp: -5.2, ti: 0.8272}                                         # Prasad's first PI
  mfa: {kind: mfa, gain: -3, eta: 0.003}
  mrac:
    kind: mrac
    model: &lag {numerator: [1], denominator: [0.3, 1]}
    gamma: -1
    sigma: 0.001
  mrac-mit: {kind: mrac, adaptation: mit, model: *lag, gamma: -1, kp: -3}
  mpc:                     # not in the paper: it knows the true state, and the setpoint ahead
    kind: mpc
    fmu: haldane
    manipulate: [dilution]
    signals: {x: plant.x, s: plant.s}
    step: 0.1 h
    horizon: 15
    controlled: x
    error: absolute
    preview: *setpoint
    gain_correction: 1
  manual: {kind: manual}   # open loop

events:                    # the pump delivers a fifth too much
  - {at: 30 h, for: 40 h, scale: {plant.dilution: 1.2}}
  - {at: 100 h, scale: {plant.dilution: 1.2}}
