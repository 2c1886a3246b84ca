# fermloop sweep examples/studies/mfa-starts.yaml
format: 1
description: Ten random starts of the MFA's weights (Galvanauskas 2019, Figure 12)
scenario: fedbatch

set:
  controller: mfa
  sensors.our.noise_variance: 0      # so that the seed changes nothing but the weights

seeds: 10
