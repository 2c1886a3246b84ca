# fermloop sweep examples/studies/step-and-noise.yaml
format: 1
description: Both of the paper's laws over step and OUR noise (Galvanauskas 2019)
scenario: fedbatch         # a built-in name, or a path relative to this file

grid:                      # the last two keys are the axes of the heat maps
  controller: [gs-pi, mfa]
  step: [1 s, 2 s, 3 s, 5 s, 7.5 s, 10 s, 12 s, 15 s]
  sensors.our.noise_variance: [0, 0.005, 0.01, 0.02, 0.03, 0.04, 0.05]

kpis: [mae, output_travel]
