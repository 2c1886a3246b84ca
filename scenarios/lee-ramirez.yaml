format: 1
description: Induced protein with two feeds, a benchmark of optimal control (Lee and Ramirez)

# fermloop optimize lee-ramirez --maximize plant.profit --input plant.feed --input plant.inducer

step: 45 s                 # durations carry a unit: ms, s, min, h or d
duration: 10 h

plant:
  fmu: lee-ramirez
  parameters: {price: 0}   # of the inducer. The published cases are 0, 2.5 and 5
  inputs: {feed: 0.05, inducer: 0.05}             # L/h, each from 0 to 1
