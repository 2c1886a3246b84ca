format: 1
description: Growth-rate control of the fed-batch through an off-gas analyser that is minutes late

step: 5 s                  # durations carry a unit: ms, s, min, h or d
duration: 10 h
seed: 0                    # of the sensor noise and the MFA's first weights

plant:
  fmu: fedbatch            # a built-in model, or a path relative to this file
  time_unit: s             # what one unit of the FMU's time means
  # The paper prints no initial state, so this one is assumed.
  parameters: {x0: 0.5, s0: 0.02, w0: 5}
  inputs: {temperature: 37}

sensors:
  # The headspace is the lag, the sample line the delay, and a shared analyser the period.
  our: {source: plant.our, noise_variance: 0.005, lag: 60 s, delay: 60 s, period: 2 min}
  weight: {source: plant.w}

estimator: {kind: our, x0: 0.5}

loop:
  measure: estimator.mu    # what the controller sees
  score: plant.mu          # what the KPIs judge
  actuate: plant.feed
  limits: [0, 2]           # kg/h
  initial: 0.0184

# In 1/h. The times are the paper's, and the values are assumed.
# A ramp is written as  3 h: {to: 0.3, ramp: 10 min}
setpoint: {0 h: 0.5, 3 h: 0.3, 4 h: 0.5, 5 h: 0.4, 6 h: 0.3, 7 h: 0.5, 8 h: 0.1}

controller: mu-imc
controllers:               # gains count time in hours
  mu-imc:
    kind: mu-imc
    lag: 60 s              # what the law assumes of the analyser; it sees the period itself
    delay: 60 s
    response: 12 min       # how fast it corrects a wrong yield
    max_surplus: 1         # g/kg of glucose that OUR does not account for, before it cuts the feed
    y_xs: 0.46
    m: 0.0242
    s_f: 151
  # These four are tuned as in fedbatch, for an instant sensor. Here they limit-cycle.
  gs-pi: {kind: gs-pi, kappa0: 0.14, kappa1: 0.008, kappa2: 0.8}
  mfa: {kind: mfa, gain: 0.4, eta: 1.5}
  pid: {kind: pid, kp: 0.46, ki: 188, kd: 0}
  ff-pi: {kind: ff-pi, y_xs: 0.46, m: 0.0242, s_f: 151}
  ff-pi-slow: {kind: ff-pi, response: 1 h}                 # slow enough to be stable
  manual:                  # open loop: roughly the feed that these setpoints need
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
  - {at: 8 h, set: {plant.temperature: 32}}                # induction
  - {at: 7.5 h, for: 6 min, scale: {plant.feed: 0.5}}      # the pump falters
  - {at: 9 h, for: 6 min, scale: {plant.feed: 0.5}}

record: []                 # further plant variables
# require: {mae: 0.01}     # upper bounds on KPIs; a run that misses one exits with 1
