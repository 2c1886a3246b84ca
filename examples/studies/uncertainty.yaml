# fermloop sweep examples/studies/uncertainty.yaml
format: 1
description: The plant within the uncertainties of Table 1 (Galvanauskas 2019)
scenario: fedbatch

grid:
  controller: [gs-pi, mfa, ff-pi]

# The table's ± is taken as one standard deviation. Estimator and laws keep their nominal values.
random:
  plant.parameters.mu_max: normal(0.737, 0.01)
  plant.parameters.k_s: normal(0.01, 0.005, 0.001)      # cut off below, to stay positive
  plant.parameters.k_i: normal(93.8, 12.7)
  plant.parameters.alpha: normal(0.0495, 0.0025)
  plant.parameters.y_xs: normal(0.46, 0.01)
  plant.parameters.m: normal(0.0242, 0.004, 0)
  plant.parameters.y_ox: normal(0.7, 0.01)
  plant.parameters.m_ox: normal(0.05, 0.0025)
  plant.parameters.k_m: normal(751, 27)
  plant.parameters.k_mu: normal(0.61, 0.03)
  plant.parameters.k_imu: normal(0.0174, 0.0012)
  plant.parameters.t_px: normal(1.5, 0.1)
samples: 100

kpis: [mae, final.plant.p]
