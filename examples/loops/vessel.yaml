format: 1
description: A cascade, a split range and an override on one vessel

step: 10 s
duration: 4 h

plant:
  fmu: vessel.fmu          # made by: fermloop fmu build examples/loops/vessel.py

sensors:
  uptake: {source: plant.uptake}
  do: {source: plant.do}
  t: {source: plant.t}
  tj: {source: plant.tj}

# The top-level loop asks for more feed than the vessel can supply oxygen for.
loop: {measure: sensor.uptake, actuate: plant.feed, limits: [0, 1]}
setpoint: {0 h: 0.1, 0.5 h: {to: 0.5, ramp: 1 h}, 2.5 h: 0.15}
controller: pid
controllers:
  pid: {kind: pid, kp: 0.5, ti: 2 min}

loops:
  oxygen:                  # split range: first the stirrer, then the air
    measure: sensor.do
    setpoint: 40
    setpoint_limits: [5, 80]
    controller: {kind: pid, kp: 0.005, ti: 30 s}
    actuate:
      plant.stirrer: {over: [0, 1], to: [400, 1000]}
      plant.gas: {over: [1, 2], to: [4, 10]}
  cutback:                 # override: less oxygen than 20 % gives less feed
    measure: sensor.do
    setpoint: 20
    period: 30 s
    controller: {kind: pid, kp: -0.004, ti: 2 min}
    actuate: plant.feed
    limits: [0, 1]
  broth:                   # cascade: its output is the jacket's setpoint
    measure: sensor.t
    setpoint: 36
    limits: [10, 50]
    controller: {kind: pid, kp: 3, ti: 15 min}
  jacket:
    measure: sensor.tj
    setpoint: broth.output
    controller: {kind: pid, kp: -0.03, ti: 90 s}
    actuate: plant.valve
    limits: [0, 0.15]

select: {plant.feed: min}

events:
  - {at: 3 h, set: {oxygen.setpoint: 50}}
  - {at: 3.5 h, for: 6 min, scale: {plant.stirrer: 0.8}}
