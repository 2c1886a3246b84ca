format: 1
description: A fed-batch that gets two boluses of glucose, and is sampled once

step: 1 min
duration: 10 h

plant:
  fmu: bolus.fmu          # made by: fermloop fmu build examples/model/bolus.py

events:
  - {at: 6 h, dose: {plant.bolus: 0.06}}
  - {at: 7 h, dose: {plant.sample: 0.05}}
  - {at: 8 h, dose: {plant.bolus: 0.1}}
