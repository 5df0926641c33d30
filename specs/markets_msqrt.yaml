# yaml-language-server: $schema=spec.schema.json
description: Simulated data. Five of 45 markets get a true effect of 2.
data:
  path: ../data/markets.csv  # from: synthcli simulate msqrt
  unit: unit
  time: time
  outcome: outcome
treatment:
  column: treated
estimator: msqrt
