format: 1
description: The kefir batch with other grains and milk, under the same controllers (Ritonja 2021)

step: 60 s                 # durations carry a unit: ms, s, min, h or d
duration: 30 h
seed: 0                    # of the MFA's first weights

plant:
  fmu: kefir               # the stirrer acts through Table 2
  # Table 6. The start is assumed.
  parameters: {x1_0: 0.001, x2_0: 0.003, x3_0: 0, mu_m: 10.598, s_m: 0.036, alpha: 0.842, beta: 0.012}

loop:
  measure: plant.co2
  actuate: plant.speed
  limits: [0, 400]         # 1/min
  initial: 80

setpoint:                  # equation 5: a critically damped rise to 0.0045 g/L
  model: &reference {numerator: [0.16], denominator: [1, 0.8, 0.16]}
  command: 0.0045

controller: mrac
controllers:               # gains count time in hours
  mrac:                    # equations 22 to 24
    kind: mrac
    model: *reference
    command: setpoint.command
    gamma: 1.0e+8
    gamma_p: 1.0e+8
    sigma: 0.95
  mrac-tuned:              # not in the paper: from fermloop tune, within the PI's travel
    kind: mrac
    model: *reference
    command: setpoint.command
    gamma: 5.8487e+5
    gamma_p: 4.9279e+8
    sigma: 0.95
  pid: {kind: pid, kp: 140300, ti: 50.8}          # the paper's PI
  mrac-mit:
    kind: mrac
    adaptation: mit
    model: *reference
    command: setpoint.command
    gamma: 1.0e+9
    kp: 140300
  mfa: {kind: mfa, gain: 140300, eta: 3.0e-8}
  manual: {kind: manual}   # open loop, at 80 /min
