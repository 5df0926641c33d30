name: auto_block
description: null
data:
  encoding: null
  delimiter: ','
  decimal: null
  header_row: 1
  sheet: null
  time_format: null
  path: input.csv
  dataset: null
  layout: long
  unit: unit
  time: time
  outcome: outcome
  from: null
  to: null
  missing: error
treatment:
  units: null
  start: null
  column: treated
donors:
  include: null
  exclude: []
estimator: auto
options:
  exog_covariates: []
  lagged_outcome: null
  standardize: false
alpha: 0.05
seed: 0
calibrate: true
checks: []
expect: {}
plots:
  formats:
  - png
  title: null
  gap_title: null
  xlabel: null
  ylabel: null
  width: 7.0
  height: 4.2
  dpi: 200
