format: 1
description: A continuous culture with three steady states, without control (Prasad; Rajinikanth 2012)

step: 0.01 h               # durations carry a unit: ms, s, min, h or d
duration: 40 h

plant:
  fmu: haldane             # k1: 0 among the parameters gives Monod kinetics
  # From (1, 1) the culture settles at x = 1.53 g/L. From (0.75, 2) it washes out.
  parameters: {x0: 1, s0: 1}
  inputs: {dilution: 0.3, feed_substrate: 4}      # 1/h and g/L
