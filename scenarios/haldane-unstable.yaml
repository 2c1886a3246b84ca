format: 1
description: Hold a continuous culture at its unstable steady state (Prasad)

step: 0.01 h               # durations carry a unit: ms, s, min, h or d
duration: 60 h
seed: 0                    # of the MFA's first weights

plant:
  fmu: haldane
  parameters: {x0: 1, s0: 1}                      # assumed
  inputs: {feed_substrate: 4}

loop:
  measure: plant.x
  actuate: plant.dilution
  limits: [0, 0.6]         # 1/h; assumed
  initial: 0.3

setpoint: 0.9951           # g/L: the unstable steady state at a dilution of 0.3 /h

controller: pid
controllers:               # gains count time in hours, and carry the plant's sign
  pid: {kind: pid, kp: -5.2, ti: 0.8272}                           # Table 3: IMC with λ = 0.4 h
  pid-2013: {kind: pid, kp: -6.864, ti: 0.6158}                    # Table 3, second row
  pid-2007: {kind: pid, kp: -7.2535, ti: 0.4919, td: 0.00446}      # Table 3, third row
  mfa: {kind: mfa, gain: -4, eta: 0.003}
  mrac:
    kind: mrac
    model: &lag {numerator: [1], denominator: [1, 1]}
    gamma: -2
    sigma: 0.001
  mrac-mit: {kind: mrac, adaptation: mit, model: *lag, gamma: -2, kp: -4}
  manual: {kind: manual}   # open loop: the culture leaves the point

events:
  - {at: 30 h, set: {plant.feed_substrate: 4.4}}  # a richer feed; assumed
