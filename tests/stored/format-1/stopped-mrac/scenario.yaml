format: 1
description: Shape the CO2 curve of a kefir batch with the stirrer (Ritonja 2021)
step: 1 min
duration: 20 min
seed: 0
plant:
  fmu: kefir
  parameters: {x1_0: 0.001, x2_0: 0.003, x3_0: 0, mu_m: 4.5, s_m: 0.036, alpha: 1.2, beta: 0.0075}
loop:
  measure: plant.co2
  actuate: plant.speed
  limits: [0.0, 400.0]
  initial: 80.0
setpoint:
  model:
    numerator: [0.16]
    denominator: [1, 0.8, 0.16]
  command: 0.0045
controller: mrac
controllers:
  mrac:
    kind: mrac
    model:
      numerator: [0.16]
      denominator: [1, 0.8, 0.16]
    command: setpoint.command
    gamma: 100000000.0
    gamma_p: 100000000.0
    sigma: 0.95
  pid: {kind: pid, kp: 140300, ti: 50.8}
  mrac-mit:
    kind: mrac
    adaptation: mit
    model:
      numerator: [0.16]
      denominator: [1, 0.8, 0.16]
    command: setpoint.command
    gamma: 1000000000.0
    kp: 140300
  mfa: {kind: mfa, gain: 140300, eta: 3e-08}
  manual: {kind: manual}
