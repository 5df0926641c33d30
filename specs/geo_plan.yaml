# yaml-language-server: $schema=spec.schema.json
description: Simulated data. Which of 30 markets to advertise in, and for how long?
data:
  path: ../data/geo_history.csv  # half a year of daily sales, a column for each market
  layout: wide
  time: date
  outcome: sales
alpha: 0.1
design:
  durations: [14, 28]
  sizes: [2, 3, 4]
  cost_per_unit: 12
  budget: 40000
  max_share: 0.25
