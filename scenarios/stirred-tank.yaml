format: 1
description: An E. coli fed-batch with phases, five loops and a slow off-gas analyser

step: 10 s                 # durations carry a unit: ms, s, min, h or d
duration: 20 h
seed: 0                    # of the sensor noise and the MFA's first weights

plant:
  fmu: stirred-tank        # a plausible composite, not validated on data
  time_unit: s             # what one unit of the FMU's time means
  parameters: {volume0: 7, x0: 0.035, s0: 13.86}           # L, g/L and g/L

sensors:                   # also: bias, drift, resolution
  do: {source: plant.do_probe, noise_variance: 0.04}       # the probes' lags are in the model
  ph: {source: plant.ph_probe, noise_variance: 4.0e-6}
  temperature: {source: plant.temperature, noise_variance: 4.0e-4}
  weight: {source: plant.weight}
  gas: {source: plant.gas}
  enrichment: {source: plant.oxygen}
  # The analyser gives dry mole fractions, with 50 ppm of noise on O2 and 20 ppm on CO2.
  o2: {source: plant.offgas_o2, lag: 60 s, delay: 60 s, period: 2 min, noise_variance: 2.5e-9}
  co2: {source: plant.offgas_co2, lag: 60 s, delay: 60 s, period: 2 min, noise_variance: 4.0e-10}

offgas:                    # gives estimator.our and estimator.cer in g/h, and estimator.rq
  o2: sensor.o2
  co2: sensor.co2
  flow: sensor.gas
  enrichment: sensor.enrichment
  lag: 60 s                # of the analyser
  delay: 90 s              # of the sample line, and 30 s for the headspace

estimator: {kind: our, our: estimator.our, x0: 0.035, y_ox: 0.81, m_ox: 0.043}

phases:
  - {name: batch, set: {controller.output: 0}, until: oxygen.output > 0.5}
  # When the glucose is gone, the oxygen uptake drops and the probe's reading jumps.
  - {name: depletion, until: sensor.do > 45, held: 20 s, at_most: 6 h}
  - {name: feed, set: {controller.mode: auto}}

loop:                      # the growth loop
  measure: estimator.mu    # what the controller sees
  score: plant.mu          # what the KPIs judge
  actuate: plant.feed
  limits: [0, 0.6]         # L/h
  hold: 10 min             # on bad data, keep the feed for this long,
  fallback: 0.02           # and then go to one that no culture of this size overflows on
setpoint: 0.25             # 1/h. Above 0.45 or so, glucose overflows into acetate

controller: exponential
controllers:               # gains count time in hours
  exponential:             # open loop: the feed for growth at the setpoint, from 45 g of biomass
    {kind: exponential, phase: feed, biomass: 45, y_xs: 0.51, m: 0.04, s_f: 520}
  mu-imc:                  # allows for the analyser, and cuts the feed when glucose overflows
    kind: mu-imc
    our: estimator.our
    lag: 100 s             # of the headspace and the analyser together
    delay: 60 s
    max_surplus: 0.5       # g/kg of glucose that OUR does not account for, before it cuts the feed
    y_xs: 0.51
    m: 0.04
    y_ox: 0.81             # this and m_ox as in the estimator
    m_ox: 0.043
    s_f: 520
    mu_max: 0.64
    k_s: 0.05
  # These four are retuned for the analyser. Nothing in them guards against overflow.
  gs-pi: {kind: gs-pi, our: estimator.our, kappa0: 0.025, kappa1: 0.105, kappa2: 0.1}
  mfa: {kind: mfa, gain: 0.16, eta: 0.26}
  pid: {kind: pid, kp: 0.16, ki: 3}
  ff-pi: {kind: ff-pi, response: 5 min, y_xs: 0.51, m: 0.04, s_f: 520, mu_max: 0.64, k_s: 0.05}

loops:
  oxygen:                  # split range: first the stirrer, then the gas flow, then pure oxygen
    measure: sensor.do
    setpoint: 30           # % of saturation with air
    controller: {kind: pid, kp: 0.004, ti: 40 s}
    actuate:
      plant.stirrer: {over: [0, 1], to: [400, 1000]}       # rpm
      plant.gas: {over: [1, 2], to: [3.5, 10.5]}           # L/min
      plant.oxygen: {over: [2, 3], to: [0, 0.2]}           # share of the gas
  cutback:                 # override: once the oxygen loop can give no more, it lowers the feed
    measure: sensor.do
    setpoint: 20
    controller: {kind: pid, kp: -0.001, ti: 60 s}
    actuate: plant.feed
    limits: [0, 0.6]
  ph:
    measure: sensor.ph
    setpoint: 7
    controller: {kind: pid, kp: 1, ti: 10 min}
    actuate: plant.base
    limits: [0, 0.15]      # L/h
  temperature:
    measure: sensor.temperature
    setpoint: 37
    controller: {kind: pid, kp: 4, ti: 10 min}
    actuate: plant.jacket
    limits: [10, 55]

select: {plant.feed: min}  # the lower of the growth loop's and the cutback's demands

alarms:                    # overflow releases CO2 without taking up oxygen
  overflow:
    when: estimator.rq > 1.1 and phase.feed > 0.5
    held: 10 min
    text: The culture is overfed and makes acetate

events: []                 # such as {at: 14 h, for: 20 min, dropout: plant.feed}
record: []                 # further plant variables, such as plant.kla
# require: {ph.mae: 0.01}  # upper bounds on KPIs; a run that misses one exits with 1
