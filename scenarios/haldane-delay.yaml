format: 1
description: The unstable steady state behind a measurement delay of one hour (Madu 2022)

step: 0.01 h               # durations carry a unit: ms, s, min, h or d
duration: 100 h
seed: 0                    # of the MFA's first weights

plant:
  fmu: haldane
  parameters: {x0: 0.9951, s0: 1.5122}            # the unstable steady state
  inputs: {feed_substrate: 4}

sensors:
  x: {source: plant.x, delay: 1 h}

loop:
  measure: sensor.x        # what the controller sees
  score: plant.x           # what the KPIs judge
  actuate: plant.dilution
  limits: [0, 0.6]         # 1/h; assumed
  initial: 0.3

setpoint: {0 h: 0.9951, 5 h: 1.1, 50 h: 0.9951}   # g/L; assumed

controller: pid
controllers:               # gains count time in hours, and carry the plant's sign
  # With this delay, the loop is stable only for kp between about -0.2 and -1.4.
  pid: {kind: pid, kp: -0.6, ki: -0.06, kd: -0.2, filter: 10, setpoint_weight: 0.3}
  gs-pid:
    kind: gs-pid
    signal: sensor.x
    interpolate: true
    filter: 10
    setpoint_weight: 0.3
    table:                 # the plant's gain grows with the biomass
      - {at: 0.9, kp: -0.66, ki: -0.066, kd: -0.22}
      - {at: 1.2, kp: -0.5, ki: -0.05, kd: -0.17}
  # The first row of the paper's Table 3. Like all its rows, it is unstable with the delay.
  pid-printed: {kind: pid, kp: -5, ki: -1, kd: -3}
  mfa: {kind: mfa, gain: -0.5, eta: 0.0012}
  mrac:
    kind: mrac
    model: &lag {numerator: [1], denominator: [3, 1]}
    gamma: -0.02
    kp: -0.45
  mrac-mit: {kind: mrac, adaptation: mit, model: *lag, gamma: -0.02, kp: -0.5}
  manual: {kind: manual}   # open loop
