# yaml-language-server: $schema=spec.schema.json
description: Simulated data. Autoregressive, spatially dependent stations, of which 15 get a true effect of 2.
data:
  path: ../data/stations.csv  # from: synthcli simulate dscar
  unit: unit
  time: time
  outcome: outcome
treatment:
  column: treated
estimator: dscar
options:
  exog_covariates: [x1, x2]
