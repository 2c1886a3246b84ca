# fermloop sweep examples/studies/wrong-constants.yaml
format: 1
description: ff-pi and gs-pi on a plant whose yield and greatest growth rate are 10 % off
scenario: fedbatch

set: {seed: 1000}

grid:
  controller: [gs-pi, ff-pi]
  plant.parameters.y_xs: [0.414, 0.46, 0.506]
  plant.parameters.mu_max: [0.6633, 0.737, 0.8107]

seeds: 10
