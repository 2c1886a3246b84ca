format: 1
description: Secreted protein from a fed-batch, a benchmark of optimal control (Park and Ramirez)

# fermloop optimize park-ramirez --maximize plant.product --input plant.feed=0:2

step: 30 s                 # durations carry a unit: ms, s, min, h or d
duration: 15 h

plant:
  fmu: park-ramirez
  inputs: {feed: 0.5}      # L/h
